"""The commands of the physics and numerics. Defaults move between SWAN's versions, so none is relied on."""

from swanda.domain.physics import USUAL_GAMMA, Numerics, Obstacle, Physics
from swanda.errors import InputError
from swanda.swan.wording import named, number, numbers


def st6_strengths(physics: Physics) -> tuple[float, float]:
    """SWAN's a1sds and a2sds."""
    factor = physics.whitecapping_coefficient or 1.0
    return factor * physics.st6.a1, factor * physics.st6.a2


def whitecapping_command(physics: Physics) -> str:
    strength, delta = physics.whitecapping_strength, physics.whitecapping_delta
    if not physics.whitecapping:
        return "OFF WCAPPING"
    if physics.generation == "komen":
        return f"WCAPPING KOMEN {named(cds2=strength, stpm=3.02e-3, powst=2, delta=delta, powk=1)}"
    return (
        "$ whitecapping is part of ST6"
        if physics.generation == "st6"
        else f"WCAPPING AB {named(cds2=strength, br=1.75e-3)}"
    )


def _package_commands(physics: Physics, growth: str) -> list[str]:
    strength, drag, st6 = physics.whitecapping_strength, f"DRAG {physics.wind_drag.upper()}", physics.st6
    if physics.generation == "komen":
        return [f"GEN3 KOMEN {named(cds2=strength, stpm=3.02e-3)} {drag}{growth}"]
    if physics.generation == "westhuysen":
        return [f"GEN3 WESTHUYSEN {named(cds2=strength, br=1.75e-3)} {drag}{growth}"]
    coefficients = numbers(*st6_strengths(physics), st6.p1, st6.p2)
    swell = st6.swell_coefficient or (1.2 if st6.swell == "ardhuin" else 0.00025)
    return [
        f"GEN3 ST6 {coefficients} UP HWANG VECTAU U10PROXY {number(st6.wind_scaling)}{growth}",
        # Without this command SWAN takes Ardhuin's dissipation.
        "SSWELL ZIEGER 0" if st6.swell == "none" else f"SSWELL {st6.swell.upper()} {number(swell)}",
        *([f"NEGATINP {number(st6.negative_input)}"] if st6.negative_input else []),
    ]


def generation_commands(physics: Physics, windy: bool) -> list[str]:
    """GEN3 and the deep-water terms that it switches on."""
    growth = f" AGROW {number(physics.linear_growth)}" if physics.linear_growth and windy else ""
    return [
        *_package_commands(physics, growth),
        # SWAN takes quadruplets only beside wind growth, so then a calm stands in for no wind.
        *([] if windy or physics.quadruplets else ["OFF WINDGROWTH"]),
        whitecapping_command(physics),
        f"QUADRUPL iquad=2 lambda=0.25 {named(cnl4=3e7, csh1=5.5, csh2=0.833, csh3=-1.25)}"
        if physics.quadruplets
        else "OFF QUADRUPL",
    ]


def breaking_command(physics: Physics) -> str:
    if not physics.breaking:
        return "OFF BREAKING"
    if physics.breaking_bkd:
        gamma0, a1, a2, a3 = physics.breaking_bkd
        factor = physics.breaking_gamma / USUAL_GAMMA
        return f"BREAKING BKD {numbers(physics.breaking_alpha, factor * gamma0, factor * a1, a2, a3)}"
    return f"BREAKING CONSTANT {named(alpha=physics.breaking_alpha, gamma=physics.breaking_gamma)}"


def friction_command(physics: Physics) -> str:
    if not physics.friction:
        return "$ no bottom friction"
    law = {"jonswap": "JONSWAP CONSTANT cfjon", "collins": "COLLINS cfw", "madsen": "MADSEN kn"}
    return f"FRICTION {law[physics.friction_law]}={number(getattr(physics, physics.friction_name))}"


def vegetation_commands(physics: Physics) -> list[str]:
    """SWAN counts whole stems, so their number goes into the drag coefficient."""
    layers = (numbers(each.height, each.diameter, 1, each.stems * each.drag) for each in physics.vegetation)
    return [f"VEGETATION 1 {' '.join(layers)}"] if physics.vegetation else []


def _transmission(obstacle: Obstacle) -> str:
    if obstacle.kind == "goda":
        return f"DAM GODA {named(hgt=obstacle.height, alpha=obstacle.alpha, beta=obstacle.beta)}"
    if obstacle.kind == "dangremond":
        return f"DAM DANGREMOND {numbers(obstacle.height, obstacle.slope, obstacle.crest_width)}"
    return f"TRANSM {number(obstacle.transmission)}"


def obstacle_commands(physics: Physics) -> list[str]:
    return [
        f"OBSTACLE {_transmission(obstacle)} LINE {' '.join(numbers(*point) for point in obstacle.line)}"
        for obstacle in physics.obstacles
    ]


def triad_command(physics: Physics) -> str:
    """Scheme 11 is Eldeberky's LTA. In SWAN 41.51 the keyword LTA selects an extended one."""
    if not physics.triads:
        return "$ no triads"
    lta = named(itriad=11, trfac=physics.triad_coefficient, cutfr=physics.triad_cutoff)
    scheme = named(itriad=5, trfac=physics.triad_dcta) if physics.triad_dcta else lta
    return f"TRIAD {scheme} {named(urcrit=physics.triad_ursell, urslim=physics.triad_threshold)}"


def diffraction_commands(physics: Physics) -> list[str]:
    return [f"DIFFRACTION 1 {numbers(*physics.diffraction)}"] if physics.diffraction else []


def physics_commands(physics: Physics, windy: bool) -> list[str]:
    return [
        *generation_commands(physics, windy),
        breaking_command(physics),
        friction_command(physics),
        *vegetation_commands(physics),
        triad_command(physics),
        *obstacle_commands(physics),
        *diffraction_commands(physics),
        *(["SETUP"] if physics.setup else []),
        *([] if physics.refraction else ["OFF REFRAC"]),
        *([] if physics.frequency_shift else ["OFF FSHIFT"]),
        # SWAN's check counts the outgoing waves too, and only warns.
        "OFF BNDCHK",
    ]


def numerics_commands(numerics: Numerics, stepping: bool, accuracy: float) -> list[str]:
    """The scheme, and a stopping rule: ``accuracy`` is the relative change of Hs that ends the iteration."""
    if not 0 < accuracy < 1:
        raise InputError(f"the accuracy is {accuracy:g}", cure="Give a share between 0 and 1, such as 0.001.")
    rule = named(dabs=accuracy / 2, drel=accuracy, curvat=accuracy / 2, npnts=99.5)
    return [
        # Steps that stand for stationary times are far too long for SWAN's own scheme.
        *([] if numerics.second_order and stepping <= bool(numerics.time_step) else ["PROP BSBT"]),
        f"NUMERIC STOPC {rule} STAT mxitst={numerics.max_iterations} alfa=0 limiter=0.1",
        *([f"NUMERIC STOPC {rule} NONSTAT mxitns={numerics.max_iterations} limiter=0.1"] if stepping else []),
        f"NUMERIC DIRIMPL {named(cdd=numerics.directional_upwinding)} SIGIMPL css=0.5",
    ]
