"""The commands that choose the physics of shallow water, obstacles and the numerics."""

from math import isclose

from swanda.domain.physics import USUAL_GAMMA
from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import Description, Slot
from swanda.swan.wording import named

_SWITCHES = {
    "WINDG": "wind_growth",
    "QUAD": "quadruplets",
    "WCAP": "whitecapping",
    "BRE": "breaking",
    "REF": "refraction",
    "FSH": "frequency_shift",
    "BNDCHK": "",
}
_FRICTION_LAWS = {
    "JON": ("jonswap", "friction_coefficient", "cfjon"),
    "COLL": ("collins", "collins_coefficient", "cfw"),
    "MAD": ("madsen", "madsen_roughness", "kn"),
}
# SWAN's default up to version 41.41, for which every deck with the old form of TRIAD was written.
_OLD_URSELL = 0.2


def fixed(deck: Description, command: Command, process: str | None, **standard: float) -> None:
    """Take coefficients of which the built-in engine has only the standard values."""
    for name, value in standard.items():
        given = command.real(name, value)
        if not isclose(given, value, rel_tol=1e-3):
            deck.lacks(command, f"{name} = {given:g} (the engine has {value:g})", process)


def scaled(deck: Description, command: Command, coefficient: str, **defaults: float) -> float:
    """Take arguments that are in proportion to a coefficient of ``Physics``, and return the first."""
    slots = [Slot(command, name, command.real(name, default)) for name, default in defaults.items()]
    deck.slots[coefficient] = slots
    return slots[0].value


def choose(deck: Description, command: Command, *processes: str) -> None:
    for process in processes:
        deck.choices[process] = command
        deck.forget(process)
        deck.physics[process] = True
    if "whitecapping" in processes:
        deck.forget("st6")


def other_scheme(deck: Description, command: Command, process: str | None, what: str) -> None:
    deck.lacks(command, what, process)
    command.skip_rest()


# For the other breaker indices: the default alpha, and the arguments that the index is in proportion to.
_BREAKERS = {
    "BKD": (1.0, {"gamma0": 0.54, "a1": 7.59}),
    "RUE": (1.0, {"a": 0.76, "b": 0.29}),
    "TG": (1.0, {"gamma": 0.42}),
    "VAR": (1.5, {"gammin": 0.55, "gammax": 0.81, "gamneg": 0.73, "coeff1": 0.88}),
}


def breaking(deck: Description, command: Command) -> None:
    if command.keyword("WESTH"):
        command.skip_rest()
        command.role = "dropped"
        why = "only Deltares' build has Van der Westhuysen's breaking, so the command was dropped"
        deck.mend(command, None, why)
        return
    choose(deck, command, "breaking")
    physics = deck.physics
    physics["breaking_bkd"] = None
    if command.keyword("CON") or not command.has("word") or command.has("number", "alpha", "gamma"):
        physics["breaking_alpha"] = command.positive("alpha", 1.0)
        physics["breaking_gamma"] = command.positive("gamma", 0.73)
        if not command.has("name", "DIR", "FREQ"):
            return
        remark = f"plain breaking stands in for that with {command.tokens[command.at].value}"
        deck.note("substitution", command, remark, "breaking")
        for name in ("alpha", "gamma"):
            deck.slots[f"breaking_{name}"] = [Slot(command, name, physics[f"breaking_{name}"])]
        command.skip_rest()
        return
    what = f"the breaker index {command.tokens[1].value}"
    if scheme := command.keyword(*_BREAKERS):
        physics["breaking_alpha"] = scaled(deck, command, "breaking_alpha", alpha=_BREAKERS[scheme][0])
        scaled(deck, command, "breaking_gamma", **_BREAKERS[scheme][1])
    if scheme == "BKD":
        first = (slot.value for slot in deck.slots["breaking_gamma"])
        physics["breaking_bkd"] = *first, command.real("a2", -8.06), command.real("a3", 8.09)
        physics["breaking_gamma"] = USUAL_GAMMA
        if not command.peek():
            return
        what += f" with {command.tokens[command.at].value}"
    other_scheme(deck, command, "breaking", what)


def friction(deck: Description, command: Command) -> None:
    """A law that is named again keeps the coefficient that it had."""
    choose(deck, command, "friction")
    stem = command.keyword("JON", "COLL", "MAD") or "JON"
    law, name, argument = _FRICTION_LAWS[stem]
    deck.physics["friction_law"] = law
    if stem == "JON" and command.keyword("VAR"):
        scaled(deck, command, name, cfj1=0.038, cfj2=0.067)
        other_scheme(deck, command, "friction", "JONSWAP friction that is VARIABLE")
    elif (
        stem == "JON" and not command.keyword("CON") and command.has("word") and not command.has("", argument)
    ):
        other_scheme(deck, command, "friction", f"{command.tokens[command.at].value} friction")
    else:
        coefficient = command.real(argument, deck.physics[name])
        deck.physics |= {name: coefficient} if coefficient else {"friction": False}
        if stem == "COLL" and command.real("cfc", 0.0):
            deck.slots[name] = [Slot(command, argument, coefficient)]
            deck.lacks(command, "friction by the current", "friction")


def vegetation(deck: Description, command: Command) -> None:
    """Older versions had no number for the scheme, but only four for each layer."""
    choose(deck, command, "vegetation")
    deck.physics["vegetation"], layers = (), []
    data = command.tokens[1:]
    if data and len(data) % 4 == 0 and all(token.kind == "number" for token in data):
        deck.mend(command, "1 ", "this old form is read with iveg=1", (data[0].start, data[0].start))
    elif command.integer("iveg", 1) != 1:
        other_scheme(deck, command, None, "vegetation whose drag follows the frequency")
        return
    while command.has("number", "height"):
        layer = {"height": command.real("height"), "diameter": command.real("diamtr")}
        layers.append(layer | {"stems": command.real("nstems", 1.0), "drag": command.real("drag")})
    deck.physics["vegetation"] = tuple(layers)


def _transmission(command: Command) -> dict[str, float | str]:
    if not command.keyword("DAM"):
        # TRANS1D and TRANS2D begin alike, and are other laws.
        if not ((word := command.peek()) and word.value.startswith(("TRANS1", "TRANS2"))):
            command.keyword("TRANS")
        return {"transmission": command.real("trcoef", 0.0)}
    if command.keyword("GODA", "DANG") == "DANG":
        height, slope = command.real("hgt"), command.positive("slope")
        return {"kind": "dangremond", "height": height, "slope": slope, "crest_width": command.positive("Bk")}
    height, alpha = command.real("hgt"), command.positive("alpha", 2.6)
    return {"kind": "goda", "height": height, "alpha": alpha, "beta": command.real("beta", 0.15)}


def obstacle(deck: Description, command: Command) -> None:
    given, line = _transmission(command), []
    if command.keyword("REFL") and command.real("reflc", 1.0):
        other_scheme(deck, command, "obstacles", "obstacles that reflect")
        return
    command.keyword("RSPEC")
    if not command.keyword("LIN") and not command.has("number", "xp"):
        word = command.peek()
        other_scheme(deck, command, "obstacles", f"obstacles with {word.value if word else 'no line'}")
        return
    while command.has("number", "xp"):
        line.append((command.real("xp"), command.real("yp")))
    if (
        len(line) < 2
        or not 0 <= float(given.get("transmission", 0)) <= 1
        or float(given.get("slope", 0)) > 90
    ):
        raise command.error("an obstacle needs two points, a transmission up to 1 and a slope up to 90°")
    deck.choices.setdefault("obstacles", command)
    deck.physics["obstacles"] = (*deck.physics["obstacles"], given | {"line": line})


def _lta(deck: Description, command: Command, strength: float, ursell: float) -> dict[str, float]:
    """The coefficients of Eldeberky's scheme."""
    values = {"trfac": command.positive("trfac", strength), "cutfr": command.real("cutfr", 2.5)}
    if command.has("name", "a") or (command.has("number") and len(command.tokens) - command.at > 2):
        # These two belong to another scheme, but stand here in the old form.
        command.real("a", None), command.real("b", None)
    command.keyword("BIPH")
    if command.keyword("WIT", "DEWIT"):
        other_scheme(deck, command, "triads", "De Wit's biphase")
    command.keyword("ELD")
    values["urcrit"] = command.positive("urcrit", ursell)
    if (least := command.real("urslim", None)) is not None:
        deck.physics["triad_threshold"] = values["urslim"] = least
    deck.physics |= {"triad_coefficient": values["trfac"], "triad_ursell": values["urcrit"]}
    deck.physics["triad_cutoff"] = values["cutfr"] if values["cutfr"] > 0 else 2.5
    return values


def triads(deck: Description, command: Command) -> None:
    """Until version 41.41 this command meant the LTA, with arguments that today's SWAN rejects."""
    choose(deck, command, "triads")
    _standard_triads(deck)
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
        # With a number for the scheme, the coefficients are those of the LTA that still has that number.
        text = f"TRIAD itriad={1 if numbered else 11} {named(**values)}"
        deck.mend(command, text, f"this old form meant the LTA, and is read as {text}")
        if numbered:
            _standard_triads(deck)
            _stand_in(deck, command, "itriad=1")
    elif scheme == 11:
        _lta(deck, command, 0.05, 0.63)
    elif scheme == 5 or command.keyword("DCTA") or not (numbered or keyed):
        _dcta(deck, command)
    else:
        _stand_in(deck, command, deck.source_of(command, 1))
        command.skip_rest()


def _dcta(deck: Description, command: Command) -> None:
    """The default scheme of SWAN 41.51. The engine has its collinear form, with the standard tail and biphase."""
    deck.physics["triad_dcta"] = command.positive("trfac", 4.4)
    standard = isclose(command.real("p", 4 / 3), 4 / 3, rel_tol=0.01)
    for word in ("COLL", "BIPH", "ELD"):
        command.keyword(word)
    standard &= isclose(command.real("urcrit", 0.63), 0.63)
    deck.physics["triad_threshold"] = command.real("urslim", 0.1)
    if not standard or command.peek():
        remark = f"the standard collinear DCTA stands in for {' '.join(deck.source_of(command, 1).split())}"
        deck.note("substitution", command, remark, "triads")
        command.skip_rest()


def _standard_triads(deck: Description) -> None:
    for name in ("triad_dcta", "triad_coefficient", "triad_cutoff", "triad_ursell", "triad_threshold"):
        deck.physics.pop(name, None)


def _stand_in(deck: Description, command: Command, asked: str) -> None:
    remark = f"the LTA with its standard coefficients stands in for {' '.join(asked.split())}"
    deck.note("substitution", command, remark, "triads")


def diffraction(deck: Description, command: Command) -> None:
    deck.forget("diffraction")
    wanted, smoothing = command.real("idiffr", 1.0), (command.real("smpar", 0.0), command.integer("smnum", 0))
    deck.physics["diffraction"] = smoothing if wanted else None
    fixed(deck, command, "diffraction", cgmod=1)
    if wanted:
        remark = "diffraction gives other waves than SWAN's deep in a shadow, by a third or more"
        deck.note("substitution", command, remark, "diffraction")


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
    deck.first_order = bool(command.keyword("BSBT", "BTBS"))
    if not deck.first_order:
        if command.keyword("GSE") and command.real("waveage", 0.0):
            deck.note("substitution", command, "the correction of the garden-sprinkler effect is left out")
        command.skip_rest()


def _stopping_rule(deck: Description, command: Command, names: tuple[str, ...]) -> None:
    for name in (*names, "npnts", *(("dtabs", "curvt") if "dabs" in names else ())):
        command.real(name, None)
    deck.choices["stopping rule"] = command
    mode = command.keyword("STAT", "NONST")
    if mode == "STAT" or (mode is None and command.has("number", "mxitst")):
        deck.most_iterations = command.integer("mxitst", deck.most_iterations)
        command.real("alfa", None)
    elif mode or command.has("", "mxitns"):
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
