"""The tables that say what is shown and exported."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from netcumulants.config.fields import Finite, FiniteRange, Positive, Section, Strings, Whole


class Canonical(Section):
    antiproton_acceptance: Annotated[Positive, Field(le=1)]


class Baselines(Section):
    skellam: bool = False
    canonical: Canonical | None = None


class Style(Section):
    """The keys that every figure has. A table of ranges is by quantity."""

    title: str = ""
    quantities: Strings | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    text: str | None = None
    x_label: str | None = None
    x_range: FiniteRange | None = None
    y_range: FiniteRange | dict[str, FiniteRange] | None = None
    log_x: bool | None = None
    log_y: bool | Strings = False


class Figure(Style):
    kind: Literal["centrality", "scan", "comparison", "pid"] = "centrality"
    selections: Strings | None = None
    stages: Strings | None = None
    scan: str | None = None
    centrality_class: Annotated[Whole, Field(ge=0)] | None = None


class Hepdata(Section):
    comment: str
    reaction: str | None = None
    energy: Positive | None = None
    selections: Strings | None = None
    quantities: Strings | None = None


class Output(Section):
    title: str = "Mixed cumulants"
    root: bool = False
    checks: bool = True
    hepdata: Hepdata | None = None


class Published(Section):
    file: str
    quantity: str
    label: str | None = None
    column: str | None = None
    where: dict[str, str | Finite] = Field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.label or Path(self.file).stem


class ComparisonSettings(Style):
    centrality: str | None = None
    selection: str | None = None
    published: list[Published] = Field(default_factory=list)
    hepdata: Hepdata = Field(default_factory=lambda: Hepdata(comment="Cumulants, compared by netcumulants."))
