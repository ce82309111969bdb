"""What all tables of settings share: strict numbers, and no unknown keys."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# Strict, so that `true` is not taken for 1.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
