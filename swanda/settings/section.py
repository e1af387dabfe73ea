"""The base of every table in a settings file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen, hashable settings that refuse unknown keys and values that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
