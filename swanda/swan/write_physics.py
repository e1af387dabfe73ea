"""The commands of the physics and numerics. Defaults move between SWAN's versions, so none is relied on."""

from swanda.domain.physics import Numerics, Physics
from swanda.errors import InputError
from swanda.swan.wording import named, number

STANDARD_WHITECAPPING = {"komen": 2.36e-5, "westhuysen": 5e-5}


def generation_commands(physics: Physics, windy: bool) -> list[str]:
    """GEN3 and the deep-water terms that it switches on."""
    delta = physics.whitecapping_delta
    strength = physics.whitecapping_coefficient or STANDARD_WHITECAPPING[physics.generation]
    if physics.generation == "komen":
        package = f"KOMEN {named(cds2=strength, stpm=3.02e-3)}"
        whitecapping = f"WCAPPING KOMEN {named(cds2=strength, stpm=3.02e-3, powst=2, delta=delta, powk=1)}"
    else:
        package = f"WESTHUYSEN {named(cds2=strength, br=1.75e-3)}"
        whitecapping = f"WCAPPING AB {named(cds2=strength, br=1.75e-3)}"
    growth = f" AGROW {number(physics.linear_growth)}" if physics.linear_growth and windy else ""
    return [
        f"GEN3 {package} DRAG {physics.wind_drag.upper()}{growth}",
        # SWAN takes quadruplets only beside wind growth, so then a calm stands in for no wind.
        *([] if windy or physics.quadruplets else ["OFF WINDGROWTH"]),
        whitecapping if physics.whitecapping else "OFF WCAPPING",
        f"QUADRUPL iquad=2 lambda=0.25 {named(cnl4=3e7, csh1=5.5, csh2=0.833, csh3=-1.25)}"
        if physics.quadruplets
        else "OFF QUADRUPL",
    ]


def breaking_command(physics: Physics) -> str:
    if not physics.breaking:
        return "OFF BREAKING"
    return f"BREAKING CONSTANT {named(alpha=physics.breaking_alpha, gamma=physics.breaking_gamma)}"


def friction_command(physics: Physics) -> str:
    if not physics.friction:
        return "$ no bottom friction"
    return f"FRICTION JONSWAP CONSTANT {named(cfjon=physics.friction_coefficient)}"


def triad_command(physics: Physics) -> str:
    """Scheme 11 is Eldeberky's LTA. In SWAN 41.51 the keyword LTA selects an extended one."""
    if not physics.triads:
        return "$ no triads"
    coefficients = named(
        trfac=physics.triad_coefficient, cutfr=physics.triad_cutoff, urcrit=physics.triad_ursell
    )
    return f"TRIAD itriad=11 {coefficients} urslim=0.1"


def physics_commands(physics: Physics, windy: bool) -> list[str]:
    return [
        *generation_commands(physics, windy),
        breaking_command(physics),
        friction_command(physics),
        triad_command(physics),
        *(["SETUP"] if physics.setup else []),
        *([] if physics.refraction else ["OFF REFRAC"]),
        *([] if physics.frequency_shift else ["OFF FSHIFT"]),
        # SWAN's check counts the outgoing waves too, and only warns.
        "OFF BNDCHK",
    ]


def numerics_commands(numerics: Numerics, stepping: bool, accuracy: float) -> list[str]:
    """BSBT, and a stopping rule: ``accuracy`` is the relative change of Hs that ends the iteration."""
    if not 0 < accuracy < 1:
        raise InputError(f"the accuracy is {accuracy:g}", cure="Give a share between 0 and 1, such as 0.001.")
    rule = named(dabs=accuracy / 2, drel=accuracy, curvat=accuracy / 2, npnts=99.5)
    return [
        "PROP BSBT",
        f"NUMERIC STOPC {rule} STAT mxitst={numerics.max_iterations} alfa=0 limiter=0.1",
        *([f"NUMERIC STOPC {rule} NONSTAT mxitns={numerics.max_iterations} limiter=0.1"] if stepping else []),
        f"NUMERIC DIRIMPL {named(cdd=numerics.directional_upwinding)} SIGIMPL css=0.5",
    ]
