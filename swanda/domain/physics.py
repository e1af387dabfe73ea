"""The physical and numerical choices that both engines follow."""

from typing import Literal

from pydantic import Field

from swanda.settings.section import Section

# ST6 has two strengths of its own, and takes the coefficient as a factor on both.
STANDARD_WHITECAPPING = {"komen": 2.36e-5, "westhuysen": 5e-5, "st6": 1.0}
USUAL_GAMMA = 0.73
_FRICTION_NAMES = {
    "jonswap": "friction_coefficient",
    "collins": "collins_coefficient",
    "madsen": "madsen_roughness",
}


class Obstacle(Section):
    """A dam or breakwater, narrower than a cell, that lets through part of the waves that cross its line."""

    line: tuple[tuple[float, float], ...] = Field(min_length=2)
    """Its corner points, as x and y in the coordinates of the grid."""
    kind: Literal["constant", "goda", "dangremond"] = "constant"
    """The transmission: constant, or that of a dam after Goda et al. (1967) or d'Angremond et al. (1996)."""
    transmission: float = Field(0.0, ge=0, le=1)
    """The constant ratio of the wave height behind it to that in front."""
    height: float = 0.0
    """A dam's crest, in m above the datum."""
    alpha: float = Field(2.6, gt=0)
    """Goda's α, which follows the shape of the dam."""
    beta: float = 0.15
    """Goda's β, likewise."""
    slope: float = Field(26.0, gt=0, le=90)
    """The slope of d'Angremond's dam, in degrees."""
    crest_width: float = Field(10.0, gt=0)
    """The width of its crest, in m."""


class Plants(Section):
    """A layer of stiff plants."""

    height: float = Field(ge=0)
    """Its thickness, in m."""
    diameter: float = Field(ge=0)
    """That of a stem, in m."""
    stems: float = Field(1.0, ge=0)
    """Their number on a square metre."""
    drag: float = Field(1.0, ge=0)
    """Their drag coefficient."""


class ST6(Section):
    """The settings of the wind input, whitecapping and swell dissipation of Rogers et al. (2012)."""

    a1: float = Field(4.7e-7, ge=0)
    """The strength of the local whitecapping, SWAN's a1sds."""
    a2: float = Field(6.6e-6, ge=0)
    """The strength of the cumulative whitecapping, SWAN's a2sds."""
    p1: float = Field(4.0, ge=1)
    """The power of the local whitecapping."""
    p2: float = Field(4.0, ge=1)
    """The power of the cumulative whitecapping."""
    wind_scaling: float = Field(28.0, gt=0)
    """The multiple of the friction velocity that stands in for the wind speed, SWAN's U10PROXY."""
    swell: Literal["ardhuin", "zieger", "none"] = "none"
    """The dissipation of swell, SWAN's SSWELL."""
    swell_coefficient: float | None = Field(None, gt=0)
    """Its strength. By default 1.2 with Ardhuin's and 0.00025 with Zieger's."""
    negative_input: float = Field(0.0, ge=0, le=1)
    """The damping by an opposing wind as a share of the growth by a following one, SWAN's NEGATINP."""


class Physics(Section):
    """The terms of the action balance, and their coefficients."""

    breaking: bool = True
    """Depth-induced breaking (Battjes and Janssen 1978)."""
    breaking_alpha: float = Field(1.0, gt=0)
    """The rate of dissipation by breaking."""
    breaking_gamma: float = Field(USUAL_GAMMA, gt=0)
    """The ratio of the highest wave to the depth."""
    breaking_bkd: tuple[float, float, float, float] | None = None
    """SWAN's gamma0, a1, a2 and a3, for an index that follows the bed's slope and kd (Salmon et al. 2015).
    `breaking_gamma` over 0.73 is then a factor on the first two."""
    friction: bool = True
    """Bottom friction."""
    friction_law: Literal["jonswap", "collins", "madsen"] = "jonswap"
    """The law of Hasselmann et al. (1973), of Collins (1972) or of Madsen et al. (1988)."""
    friction_coefficient: float = Field(0.038, gt=0)
    """The coefficient of JONSWAP friction, in m²/s³."""
    collins_coefficient: float = Field(0.015, gt=0)
    """The drag coefficient of Collins's friction."""
    madsen_roughness: float = Field(0.05, gt=0)
    """The roughness length of the bed in Madsen's friction, in m."""
    vegetation: tuple[Plants, ...] = ()
    """Layers of plants from the bed upward (Suzuki et al. 2012): everywhere, or by a deck's field."""
    obstacles: tuple[Obstacle, ...] = ()
    """Dams and breakwaters. They reflect nothing."""
    refraction: bool = True
    """Turning by depth and current gradients."""
    diffraction: tuple[float, int] | None = None
    """Diffraction (Holthuijsen et al. 2003), with SWAN's smpar and smnum, which smooth the waves for it."""
    frequency_shift: bool = True
    """Shifting of relative frequency by currents."""
    generation: Literal["komen", "westhuysen", "st6"] = "westhuysen"
    """The formulation of wind input and whitecapping."""
    st6: ST6 = ST6()
    """The settings of the formulation st6."""
    wind_growth: bool = True
    """Exponential growth, wherever the case has a wind."""
    wind_drag: Literal["fit", "wu"] = "fit"
    """The drag law: that of Zijlema et al. (2012), or of Wu (1982). ST6 always takes that of Hwang (2011)."""
    linear_growth: float = Field(0.0, ge=0)
    """The coefficient of linear growth from a calm sea. SWAN suggests 0.0015."""
    whitecapping: bool = False
    """Dissipation by whitecapping."""
    whitecapping_coefficient: float | None = Field(None, gt=0)
    """Its strength, SWAN's cds2. By default 2.36e-5 with Komen's formulation and 5e-5 with Westhuysen's."""
    whitecapping_delta: float = Field(1.0, ge=0, le=1)
    """The weight of the wavenumber in Komen's whitecapping."""
    quadruplets: bool = False
    """Four-wave interactions (DIA). They need a wind."""
    triads: bool = False
    """Three-wave interactions (LTA)."""
    triad_coefficient: float = Field(0.05, gt=0)
    """The strength of the triads."""
    triad_cutoff: float = Field(2.5, gt=0)
    """Triads feed frequencies up to this multiple of the mean."""
    triad_dcta: float = Field(0.0, ge=0)
    """The strength of the DCTA, usually 4.4. Unless it is 0, that scheme replaces the LTA and its two coefficients."""
    triad_ursell: float = Field(0.63, gt=0)
    """The Ursell number that scales the biphase."""
    triad_threshold: float = Field(0.1, ge=0)
    """The Ursell number below which there are no triads, SWAN's urslim."""
    setup: bool = False
    """Wave set-up, on transects."""
    min_depth: float = Field(0.05, gt=0)
    """Nodes no deeper than this, in m, are dry."""
    gravity: float = Field(9.81, gt=0)
    """In m/s²."""
    water_density: float = Field(1025.0, gt=0)
    """In kg/m³."""

    @property
    def whitecapping_strength(self) -> float:
        return self.whitecapping_coefficient or STANDARD_WHITECAPPING[self.generation]

    @property
    def mapped(self) -> set[str]:
        """The processes that may have a map. As in SWAN, JONSWAP's friction has none."""
        active = {"friction": self.friction and self.friction_law != "jonswap", "vegetation": self.vegetation}
        return {name for name in active if active[name]}

    @property
    def friction_name(self) -> str:
        """The name of the coefficient that the friction law in use reads, here and in a ``Forcing``."""
        return _FRICTION_NAMES[self.friction_law]


class Numerics(Section):
    """How the action balance is solved."""

    max_iterations: int = Field(50, ge=1)
    """The most sweeps of the grid for one stationary solution."""
    tolerance: float | None = Field(None, gt=0, lt=1)
    """The relative change at which the built-in engine stops iterating. By default it follows the precision."""
    propagation: Literal["bsbt", "sordup", "stelling"] = "bsbt"
    """The scheme in space: first-order BSBT, or SWAN's own defaults of higher order. SORDUP serves only without time
    steps. Stelling and Leendertse's needs steps in which waves cross few cells. Triangles always take BSBT."""
    directional_upwinding: float = Field(0.5, ge=0, le=1)
    """0 for central differences in direction, 1 for upwind."""
    diagnostic_tail: bool = False
    """Whether simulated Hs and Tm01 count an f⁻⁴ tail beyond the last frequency, as SWAN's own output does."""
    time_step: float | None = Field(None, gt=0)
    """In seconds, for time stepping. Without it, each time is a stationary solution."""

    @property
    def second_order(self) -> bool:
        """Whether stationary solutions take SORDUP, and any time steps the scheme of Stelling and Leendertse."""
        return self.propagation == "stelling" or (self.propagation == "sordup" and not self.time_step)

    @property
    def first_order(self) -> "Numerics":
        """These with the scheme in space that has derivatives."""
        return self.model_copy(update={"propagation": "bsbt"})
