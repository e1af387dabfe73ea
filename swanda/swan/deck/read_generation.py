"""The commands of the deep-water terms: wind input, whitecapping, swell dissipation and quadruplets."""

from swanda.domain.physics import STANDARD_WHITECAPPING
from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import Description
from swanda.swan.deck.read_physics import choose, fixed, other_scheme, scaled

_STRENGTH = "whitecapping_coefficient"


def drag_law(deck: Description, command: Command) -> None:
    law = command.keyword("WU", "FIT", "SWELL")
    if law == "SWELL":
        deck.lacks(command, "the drag law SWELL", "wind_growth")
    elif law:
        deck.physics["wind_drag"] = law.lower()


def _whitecapping_scheme(deck: Description, command: Command, scheme: str, named: bool) -> None:
    """A coefficient can be put into the command only if that has ``named`` its scheme."""
    standard = usual = STANDARD_WHITECAPPING[scheme]
    if command.name.startswith("WCAP") and scheme == deck.whitecapping == "komen":
        # SWAN keeps the coefficient that GEN3 KOMEN has given.
        usual = deck.physics[_STRENGTH] or standard
    deck.whitecapping = scheme
    strength = scaled(deck, command, _STRENGTH, cds2=usual) if named else command.positive("cds2", usual)
    deck.physics[_STRENGTH] = None if strength == standard else strength
    fixed(deck, command, "whitecapping", **({"stpm": 3.02e-3} if scheme == "komen" else {"br": 1.75e-3}))


def _st6(deck: Description, command: Command) -> None:
    deck.wind_input = deck.whitecapping = "st6"
    deck.physics[_STRENGTH] = None
    settings = deck.physics["st6"] = dict(deck.physics["st6"])
    settings["a1"] = scaled(deck, command, "st6.a1", a1sds=2.8e-6)
    settings["a2"] = scaled(deck, command, "st6.a2", a2sds=3.5e-5)
    settings |= {"p1": command.real("p1sds", 4.0), "p2": command.real("p2sds", 4.0), "wind_scaling": 32.0}
    settings["swell"] = settings["swell"] if "swell" in deck.choices else "ardhuin"
    taken, lacking = ("UP", "HWANG", "VECTAU", "U10P"), ("DOWN", "FAN", "ECMWF", "SCATAU", "TRUE10", "DEB")
    while word := command.keyword(*taken, *lacking):
        if word == "U10P":
            settings["wind_scaling"] = command.positive("windscaling", 32.0)
        elif word in lacking:
            option = command.tokens[command.at - 1].value
            if word != "DEB" or command.real("cdfac", 1.0) != 1:
                deck.lacks(command, f"ST6 with {option}", "whitecapping" if word == "DOWN" else "wind_growth")


def generation(deck: Description, command: Command) -> None:
    choose(deck, command, "wind_growth", "whitecapping")
    if not command.name.startswith("GEN3"):
        deck.physics["quadruplets"] = deck.physics["whitecapping"] = False
        other_scheme(deck, command, "wind_growth", "first- and second-generation wind growth")
        return
    named = command.keyword("KOM", "WESTH", "JANS", "ST6", "BAB", "YAN")
    # If another keyword stands in place of the package, SWAN keeps the coefficients that it had.
    package = named or (None if command.has("word") else "WESTH")
    if package in ("JANS", "BAB", "YAN"):
        what = f"the package {command.tokens[1].value} (the engine has KOMEN, WESTHUYSEN and ST6)"
        if package == "JANS":
            scaled(deck, command, _STRENGTH, cds1=4.5)
            remark = "under Janssen's input, SWAN's waves may change by a quarter as the wind turns by 4°"
            deck.note("caution", command, remark, "wind_growth")
        deck.lacks(command, what, "wind_growth")
        other_scheme(deck, command, "whitecapping", what)
        return
    if package == "ST6":
        _st6(deck, command)
    elif package:
        deck.wind_input = "komen" if package == "KOM" else "westhuysen"
        _whitecapping_scheme(deck, command, deck.wind_input, bool(named))
    if command.keyword("DRAG"):
        drag_law(deck, command)
    if command.keyword("AGROW"):
        deck.physics["linear_growth"] = command.real("a", 0.0015)


def whitecapping(deck: Description, command: Command) -> None:
    choose(deck, command, "whitecapping")
    if command.keyword("KOM"):
        _whitecapping_scheme(deck, command, "komen", named=True)
        fixed(deck, command, "whitecapping", powst=2)
        deck.physics["whitecapping_delta"] = command.real("delta", 1.0)
        # The power acts only on the share that delta gives to the wavenumber.
        fixed(deck, command, "whitecapping" if deck.physics["whitecapping_delta"] else "nothing", powk=1)
    elif (named := command.keyword("AB")) or not command.has("word"):
        _whitecapping_scheme(deck, command, "westhuysen", bool(named))
        if command.keyword("CUR"):
            other_scheme(deck, command, "whitecapping", "enhanced dissipation on a current")
    else:
        if command.keyword("JANS"):
            scaled(deck, command, _STRENGTH, cds1=4.5)
        other_scheme(deck, command, "whitecapping", f"the scheme {command.tokens[1].value}")


def swell_dissipation(deck: Description, command: Command) -> None:
    deck.choices["swell"] = command
    scheme = command.keyword("ARD", "ZIE", "ROG")
    if scheme == "ROG":
        deck.lacks(command, "the swell dissipation of Rogers")
        command.skip_rest()
        return
    name, argument = ("zieger", "b1") if scheme == "ZIE" else ("ardhuin", "cdsv")
    given = {"swell": name, "swell_coefficient": command.real(argument, None) or None}
    deck.physics["st6"] = deck.physics["st6"] | given


def negative_input(deck: Description, command: Command) -> None:
    deck.choices["swell"] = command
    deck.physics["st6"] = deck.physics["st6"] | {"negative_input": command.real("rdcoef")}


def quadruplets(deck: Description, command: Command) -> None:
    deck.forget("quadruplets")
    method = command.integer("iquad", 2 if deck.physics["quadruplets"] else 0)
    deck.physics["quadruplets"] = method > 0
    # These four are one approximation, solved in different ways.
    if method not in (0, 1, 2, 3, 8):
        deck.lacks(command, f"iquad = {method} (the engine has the DIA)", "quadruplets")
    fixed(deck, command, "quadruplets", **{"lambda": 0.25}, cnl4=3e7, csh1=5.5, csh2=0.833, csh3=-1.25)


def limiter(deck: Description, command: Command) -> None:
    fixed(deck, command, "quadruplets", ursell=10, qb=1)
