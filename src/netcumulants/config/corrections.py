"""The table [corrections]. Each adds a stage of its own name, which includes those before it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from netcumulants.config.fields import Finite, Positive, Section
from netcumulants.config.streams import CORRECTION_STAGES
from netcumulants.cumulants.pileup import MAX_FRACTION

LOSS_KEYS = ("spread", "moments", "beta_binomial", "hypergeometric", "response")


class Nonbinomial(Section):
    spread: Annotated[Finite, Field(ge=0, le=0.3)] | None = None
    moments: Annotated[list[Positive], Field(min_length=1)] | None = None
    beta_binomial: tuple[Positive, Positive] | None = None
    hypergeometric: tuple[Positive, Positive] | None = None
    response: str | None = None

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if sum(getattr(self, key) is not None for key in LOSS_KEYS) != 1:
            raise ValueError(f"give exactly one of {', '.join(LOSS_KEYS)}")
        if self.moments and (
            abs(self.moments[0] - 1) > 1e-9 or (self.moments[1:2] == [1] and set(self.moments) != {1})
        ):
            raise ValueError("moments is E[ξ], E[ξ²] and so on, so it starts with a single 1")
        if self.hypergeometric and self.hypergeometric[0] > self.hypergeometric[1]:
            raise ValueError("hypergeometric is [kept, total], so the smaller number comes first")
        return self


class Pileup(Section):
    fraction: Annotated[Finite, Field(ge=0, le=MAX_FRACTION)]


class Volume(Section):
    method: Literal["npart", "glauber", "reference"]
    reference: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.method == "reference") != (self.reference is not None):
            raise ValueError('method = "reference" and reference, the name of a count, go together')
        return self


class Corrections(Section):
    nonbinomial: Nonbinomial | None = None
    pileup: Pileup | None = None
    volume: Volume | None = None

    @property
    def stages(self) -> tuple[str, ...]:
        return tuple(stage for stage in CORRECTION_STAGES if getattr(self, stage))
