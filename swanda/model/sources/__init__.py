"""The source terms of the action balance, one to a file."""

from swanda.domain.physics import Physics
from swanda.model.sea import Term
from swanda.model.sources import breaking, friction, komen, quadruplets, triads, westhuysen, wind

_PACKAGES = {
    "komen": (wind.komen_wind, komen.komen_whitecapping),
    "westhuysen": (wind.yan_wind, westhuysen.westhuysen_whitecapping),
}


def chosen_terms(physics: Physics, windy: bool) -> tuple[Term, ...]:
    """The terms that the physics switches on."""
    growth, whitecapping = _PACKAGES[physics.generation]
    windy = windy and physics.wind_growth
    switches = {
        breaking.breaking: physics.breaking,
        friction.friction: physics.friction,
        growth: windy,
        wind.linear_growth: windy and physics.linear_growth > 0,
        whitecapping: physics.whitecapping,
        quadruplets.quadruplets: physics.quadruplets,
        triads.triads: physics.triads,
    }
    return tuple(term for term, on in switches.items() if on)


def default_coefficients(physics: Physics) -> dict[str, float]:
    """The coefficients that the terms read. The factors scale a whole term."""
    named = (
        "breaking_alpha",
        "breaking_gamma",
        "friction_coefficient",
        "linear_growth",
        "whitecapping_delta",
        "triad_coefficient",
        "triad_cutoff",
        "triad_ursell",
    )
    factors = dict.fromkeys(("wind_factor", "whitecapping_factor", "quadruplet_factor"), 1.0)
    return {name: getattr(physics, name) for name in named} | factors | {"derivative_damping": 0.0}
