"""Which error covariances a case uses."""

from typing import Literal, Self

from pydantic import Field, model_validator

from swanda.settings.section import Section
from swanda.settings.values import File


class CovarianceSettings(Section):
    """The structure of the errors, and the table that gives their sizes and time scales."""

    kind: Literal["distance", "published", "fitted", "ensemble", "hybrid"] = "fitted"
    """Distance alone, the functions of Veeramony et al. (2018), those functions fitted anew, an ensemble's
    own covariance, or a blend of the last two."""
    table: File | None = None
    """A look-up table or a fit, for "fitted" and "hybrid". Without it, the packaged fit to SWAN."""
    ensemble: File | None = None
    """An ensemble store, for "ensemble" and "hybrid"."""
    ensemble_weight: float = Field(0.5, ge=0, le=1)
    """The ensemble's share of the variance in a hybrid."""
    region: str | None = None
    """The table's region whose time scales apply, such as "ATL-NE". By default that in which a spherical mesh
    lies, and else the median of all."""
    storm_height: float = Field(3.0, gt=0)
    """While the incoming Hs is above this, in m, the table's time scale for storms applies."""

    cross_shore_length: float | None = Field(None, gt=0)
    """The correlation length of the model error across the shore, in m; for "distance", in all directions.
    By default half the width of the water, and at least 500."""
    alongshore_length: float | None = Field(None, gt=0)
    """The correlation length along the shore, in m. Without it, the length of the grid."""
    depth_length: float | None = Field(None, gt=0)
    """The correlation length in depth, in m. Without it, the table's."""
    frequency_length: float | None = Field(None, gt=0)
    """The correlation length in ln f. Without it, the table's."""
    direction_length: float | None = Field(None, gt=0)
    """The correlation length in direction, in degrees. Without it, the table's."""
    direction_spread: float = Field(30.0, ge=0)
    """The standard deviation, in degrees, of the direction from which waves missing at the boundary come."""
    period_spread: float = Field(0.25, ge=0)
    """The standard deviation of the logarithm of their period, beyond that in the table's wave climate."""
    localisation: float = Field(3.0, gt=0)
    """An ensemble's correlations are tapered over this multiple of the correlation lengths."""

    space_rank: int = Field(48, ge=1)
    """The modes of the model error in space."""
    model_frequency_rank: int = Field(3, ge=1)
    """Its modes in frequency."""
    frequency_rank: int = Field(10, ge=1)
    """The modes of each boundary error in frequency."""
    direction_rank: int = Field(11, ge=1)
    """Their modes in direction."""

    @model_validator(mode="after")
    def _has_ensemble(self) -> Self:
        if self.kind in ("ensemble", "hybrid") and self.ensemble is None:
            raise ValueError(f'kind = "{self.kind}" needs `ensemble`, a folder from `swanda ensemble run`')
        return self
