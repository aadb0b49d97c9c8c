"""What all config sections share."""

from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Port: TypeAlias = Annotated[int, Field(ge=1, le=65535)]
Vector: TypeAlias = tuple[float, float, float]
PositiveVector: TypeAlias = tuple[Positive, Positive, Positive]


class Section(BaseModel):
    """A key's docstring is its description in the JSON Schema and in the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
