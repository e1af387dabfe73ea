"""The physical and numerical choices that both engines follow."""

from typing import Literal

from pydantic import Field

from swanda.settings.section import Section


class Physics(Section):
    """The terms of the action balance, and their coefficients."""

    breaking: bool = True
    """Depth-induced breaking (Battjes and Janssen 1978)."""
    breaking_alpha: float = Field(1.0, gt=0)
    """The rate of dissipation by breaking."""
    breaking_gamma: float = Field(0.73, gt=0)
    """The ratio of the highest wave to the depth."""
    friction: bool = True
    """JONSWAP bottom friction."""
    friction_coefficient: float = Field(0.038, gt=0)
    """The friction coefficient, in m²/s³."""
    refraction: bool = True
    """Turning by depth and current gradients."""
    frequency_shift: bool = True
    """Shifting of relative frequency by currents."""
    generation: Literal["komen", "westhuysen"] = "westhuysen"
    """The formulation of wind input and whitecapping."""
    wind_growth: bool = True
    """Exponential growth, wherever the case has a wind."""
    wind_drag: Literal["fit", "wu"] = "fit"
    """The drag law: that of Zijlema et al. (2012), or of Wu (1982)."""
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
    triad_ursell: float = Field(0.63, gt=0)
    """The Ursell number that scales the biphase."""
    setup: bool = False
    """Wave set-up, on transects."""
    min_depth: float = Field(0.05, gt=0)
    """Nodes no deeper than this, in m, are dry."""
    gravity: float = Field(9.81, gt=0)
    """In m/s²."""
    water_density: float = Field(1025.0, gt=0)
    """In kg/m³."""


class Numerics(Section):
    """How the action balance is solved."""

    max_iterations: int = Field(50, ge=1)
    """The most sweeps of the grid for one stationary solution."""
    tolerance: float | None = Field(None, gt=0, lt=1)
    """The relative change at which the JAX engine stops iterating. By default it follows the precision."""
    solver: Literal["auto", "march", "sweeps"] = "auto"
    """The JAX engine's method. The march keeps only shoreward waves; auto picks it if that loses little."""
    directional_upwinding: float = Field(0.5, ge=0, le=1)
    """0 for central differences in direction, 1 for upwind."""
    diagnostic_tail: bool = False
    """Whether simulated Hs and Tm01 count an f⁻⁴ tail beyond the last frequency, as SWAN's own output does."""
    time_step: float | None = Field(None, gt=0)
    """In seconds, for time stepping. Without it, each time is a stationary solution."""
