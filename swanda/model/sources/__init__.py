"""The source terms of the action balance, one to a file: their formulas, and their definitions in JAX."""

from swanda.domain.physics import Physics
from swanda.model.sea import Term
from swanda.model.sources import breaking, dcta, komen, quadruplets, st6, triads, westhuysen, wind
from swanda.model.sources.friction import friction
from swanda.model.sources.vegetation import vegetation

SINKS = friction, vegetation


def compiled_terms(physics: Physics, windy: bool) -> dict[str, Term]:
    """The terms that the physics switches on and that the compiled solver holds, by name."""
    growing = windy and physics.wind_growth and physics.generation != "st6"
    terms: dict[str, tuple[Term, object]] = {
        "breaking": (breaking.breaking, physics.breaking),
        **{sink.name: (sink.__call__, getattr(physics, sink.name)) for sink in SINKS},
        "wind": (wind.exponential_growth, growing),
        "seeding": (wind.linear_growth, growing and physics.linear_growth > 0),
        "komen": (komen.komen_whitecapping, physics.whitecapping and physics.generation == "komen"),
        "westhuysen": (
            westhuysen.westhuysen_whitecapping,
            physics.whitecapping and physics.generation == "westhuysen",
        ),
        "quadruplets": (quadruplets.quadruplets, physics.quadruplets),
        "triads": (dcta.dcta if physics.triad_dcta else triads.triads, physics.triads),
    }
    return {name: term for name, (term, on) in terms.items() if on}


def outer_terms(physics: Physics, windy: bool) -> dict[str, Term]:
    """The terms that the physics switches on and whose derivatives only JAX works out, by name."""
    wanted = physics.generation == "st6" and (physics.whitecapping or (windy and physics.wind_growth))
    return {"st6": st6.st6} if wanted else {}
