"""The commands that choose the physics and the numerics."""

from math import isclose

from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import Description
from swanda.swan.wording import named
from swanda.swan.write_physics import STANDARD_WHITECAPPING

_SWITCHES = {
    "WINDG": "wind_growth",
    "QUAD": "quadruplets",
    "WCAP": "whitecapping",
    "BRE": "breaking",
    "REF": "refraction",
    "FSH": "frequency_shift",
    "BNDCHK": "",
}
# SWAN's default up to version 41.41, for which every deck with the old form of TRIAD was written.
_OLD_URSELL = 0.2


def fixed(deck: Description, command: Command, process: str | None, **standard: float) -> None:
    """Take coefficients of which the JAX engine has only the standard values."""
    for name, value in standard.items():
        given = command.real(name, value)
        if not isclose(given, value, rel_tol=1e-3):
            deck.lacks(command, f"{name} = {given:g} (the engine has {value:g})", process)


def _choose(deck: Description, command: Command, *processes: str) -> None:
    """A later choice replaces an earlier one, and with it what the engine lacked of that."""
    for process in processes:
        deck.choices[process] = command
        deck.doubts.pop(process, None)
        deck.physics[process] = True


def _other_scheme(deck: Description, command: Command, process: str, what: str) -> None:
    deck.lacks(command, what, process)
    command.skip_rest()


def drag_law(deck: Description, command: Command) -> None:
    law = command.keyword("WU", "FIT", "SWELL")
    if law == "SWELL":
        deck.lacks(command, "the drag law SWELL", "wind_growth")
    elif law:
        deck.physics["wind_drag"] = law.lower()


def _whitecapping_scheme(deck: Description, command: Command, scheme: str) -> None:
    deck.whitecapping = scheme
    strength = command.positive("cds2", STANDARD_WHITECAPPING[scheme])
    deck.physics["whitecapping_coefficient"] = None if strength == STANDARD_WHITECAPPING[scheme] else strength
    fixed(deck, command, "whitecapping", **({"stpm": 3.02e-3} if scheme == "komen" else {"br": 1.75e-3}))


def generation(deck: Description, command: Command) -> None:
    _choose(deck, command, "wind_growth", "whitecapping")
    if not command.name.startswith("GEN3"):
        deck.physics["quadruplets"] = deck.physics["whitecapping"] = False
        _other_scheme(deck, command, "wind_growth", "first- and second-generation wind growth")
        return
    package = command.keyword("KOM", "WESTH", "JANS", "ST6", "BAB", "YAN")
    # If another keyword stands in place of the package, SWAN keeps the coefficients that it had.
    package = package or (None if command.has("word") else "WESTH")
    if package not in ("KOM", "WESTH", None):
        what = f"the package {command.tokens[1].value} (the engine has KOMEN and WESTHUYSEN)"
        deck.lacks(command, what, "wind_growth")
        _other_scheme(deck, command, "whitecapping", what)
        return
    if package:
        deck.wind_input = "komen" if package == "KOM" else "westhuysen"
        _whitecapping_scheme(deck, command, deck.wind_input)
    if command.keyword("DRAG"):
        drag_law(deck, command)
    if command.keyword("AGROW"):
        deck.physics["linear_growth"] = command.real("a", 0.0015)


def whitecapping(deck: Description, command: Command) -> None:
    _choose(deck, command, "whitecapping")
    if command.keyword("KOM"):
        _whitecapping_scheme(deck, command, "komen")
        fixed(deck, command, "whitecapping", powst=2)
        deck.physics["whitecapping_delta"] = command.real("delta", 1.0)
        # The power acts only on the share that delta gives to the wavenumber.
        fixed(deck, command, "whitecapping" if deck.physics["whitecapping_delta"] else "nothing", powk=1)
    elif command.keyword("AB") or not command.has("word"):
        _whitecapping_scheme(deck, command, "westhuysen")
        if command.keyword("CUR"):
            _other_scheme(deck, command, "whitecapping", "enhanced dissipation on a current")
    else:
        _other_scheme(deck, command, "whitecapping", f"the scheme {command.tokens[1].value}")


def quadruplets(deck: Description, command: Command) -> None:
    deck.doubts.pop("quadruplets", None)
    method = command.integer("iquad", 2 if deck.physics["quadruplets"] else 0)
    deck.physics["quadruplets"] = method > 0
    # These four are one approximation, solved in different ways.
    if method not in (0, 1, 2, 3, 8):
        deck.lacks(command, f"iquad = {method} (the engine has the DIA)", "quadruplets")
    fixed(deck, command, "quadruplets", **{"lambda": 0.25}, cnl4=3e7, csh1=5.5, csh2=0.833, csh3=-1.25)


def limiter(deck: Description, command: Command) -> None:
    fixed(deck, command, "quadruplets", ursell=10, qb=1)


def breaking(deck: Description, command: Command) -> None:
    _choose(deck, command, "breaking")
    if not command.keyword("CON") and command.has("word") and not command.has("number", "alpha", "gamma"):
        _other_scheme(deck, command, "breaking", f"the breaker index {command.tokens[1].value}")
        return
    deck.physics["breaking_alpha"] = command.positive("alpha", 1.0)
    deck.physics["breaking_gamma"] = command.positive("gamma", 0.73)


def friction(deck: Description, command: Command) -> None:
    _choose(deck, command, "friction")
    command.keyword("JON")
    if not command.keyword("CON") and command.has("word") and not command.has("number", "cfjon"):
        what = f"{command.tokens[command.at].value} friction (the engine has constant JONSWAP friction)"
        _other_scheme(deck, command, "friction", what)
        return
    coefficient = command.real("cfjon", 0.038)
    deck.physics |= {"friction_coefficient": coefficient} if coefficient else {"friction": False}


def _lta(deck: Description, command: Command, strength: float, ursell: float) -> dict[str, float]:
    """The coefficients of Eldeberky's scheme."""
    values = {"trfac": command.positive("trfac", strength), "cutfr": command.real("cutfr", 2.5)}
    if command.has("name", "a") or (command.has("number") and len(command.tokens) - command.at > 2):
        # These two belong to another scheme, but stand here in the old form.
        command.real("a", None), command.real("b", None)
    command.keyword("BIPH")
    if command.keyword("WIT", "DEWIT"):
        _other_scheme(deck, command, "triads", "De Wit's biphase")
    command.keyword("ELD")
    values["urcrit"] = command.positive("urcrit", ursell)
    command.real("urslim", None)
    deck.physics |= {"triad_coefficient": values["trfac"], "triad_ursell": values["urcrit"]}
    deck.physics["triad_cutoff"] = values["cutfr"] if values["cutfr"] > 0 else 2.5
    return values


def triads(deck: Description, command: Command) -> None:
    """Until version 41.41 this command meant the LTA, with arguments that today's SWAN rejects."""
    _choose(deck, command, "triads")
    deck.substitutions = [found for found in deck.substitutions if not found.command.startswith("TRI")]
    words = {token.value for token in command.tokens[1:] if token.kind == "word"}
    keyed = any(word.startswith(("DCTA", "LTA", "SPB", "FTIM")) for word in words)
    old_form = not keyed and (
        command.has("number") or bool(words & {"A", "B"}) or ("CUTFR" in words and "ITRIAD" not in words)
    )
    # The oldest decks open with trfac, and later ones with a whole number for the scheme.
    numbered = command.has("name", "itriad") or (command.has("number") and command.tokens[1].value.isdigit())
    scheme = command.integer("itriad") if numbered else 1
    if old_form and scheme == 1:
        values = _lta(deck, command, 0.8 if numbered else 0.05, _OLD_URSELL)
        text = f"TRIAD itriad=11 {named(**values)}"
        deck.mend(command, text, f"this old form meant the LTA, and is read as {text}")
    elif scheme == 11:
        _lta(deck, command, 0.05, 0.63)
    else:
        for name in ("triad_coefficient", "triad_cutoff", "triad_ursell"):
            deck.physics.pop(name, None)
        asked = deck.source_of(command, 1) or "DCTA, which TRIAD alone selects in SWAN 41.51"
        deck.substitutes(
            command, f"the LTA with its standard coefficients stands in for {' '.join(asked.split())}"
        )
        command.skip_rest()


def wave_setup(deck: Description, command: Command) -> None:
    deck.choices["setup"] = command
    deck.physics["setup"] = True
    fixed(deck, command, None, supcor=0)


def switch_off(deck: Description, command: Command) -> None:
    if command.has("word") and not command.has("name", *_SWITCHES):
        deck.lacks(command, f"the switch {command.tokens[1].value}")
        command.skip_rest()
    # SWAN takes only one, and reads the rest of the line as another command.
    elif name := _SWITCHES[command.keyword(*_SWITCHES) or "BNDCHK"]:
        deck.physics[name] = False
        command.role = name


def propagation(deck: Description, command: Command) -> None:
    deck.choices["propagation"] = command
    deck.first_order = bool(command.keyword("BSBT", "BTBS"))
    if not deck.first_order:
        command.skip_rest()


def _stopping_rule(deck: Description, command: Command, names: tuple[str, ...]) -> None:
    for name in (*names, "npnts", "dtabs", "curvt"):
        command.real(name, None)
    mode = command.keyword("STAT", "NONST")
    if mode == "STAT":
        deck.most_iterations = command.integer("mxitst", deck.most_iterations)
        command.real("alfa", None)
    elif mode:
        deck.step_iterations = command.integer("mxitns", deck.step_iterations)
    command.real("limiter", None)


def numerics(deck: Description, command: Command) -> None:
    """Stopping rules and solver tolerances don't change the converged answer, so the engine keeps its own."""
    while part := command.keyword("STOPC", "ACCUR", "DIR", "SIGIM", "SIGEX", "CT", "CS", "REFRL", "SETUP"):
        if part in ("STOPC", "ACCUR"):
            names = ("dabs", "drel", "curvat") if part == "STOPC" else ("drel", "dhoval", "dtoval")
            _stopping_rule(deck, command, names)
        elif part == "DIR":
            deck.numerics["directional_upwinding"] = command.real("cdd", 0.5)
            deck.physics["refraction"] = True
        elif part in ("SIGIM", "SETUP"):
            if part == "SIGIM":
                fixed(deck, command, "current", css=0.5)
            for name in ("eps2", "outp", "niter"):
                command.real(name, None)
        else:
            what = f"the limiter {command.tokens[command.at - 1].value}"
            deck.lacks(command, what, "refraction" if part in ("CT", "REFRL") else "current")
            for name in ("cfl", "frlim", "power"):
                command.real(name, None)
