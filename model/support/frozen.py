"""The base of every block of settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from model.errors import suggestion


class Frozen(BaseModel):
    """An immutable block of settings that refuses unknown keys and suggests the right one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"the key {key!r} is not known. {suggestion(str(key), cls.model_fields)}")
        return given
