"""A HEPData submission."""

import math
from pathlib import Path
from typing import Any

import yaml

from netcumulants.config.schema import Hepdata
from netcumulants.estimation.estimates import ClassResult, Estimates
from netcumulants.reporting.labels import quantity_label, stage_label

_MAX_TABLE_NAME = 64


def _class_value(found: ClassResult) -> dict[str, Any]:
    span = found.centrality
    low, high = (span.low, span.high) if math.isnan(span.percent_low) else (span.percent_low, span.percent_high)
    return {"low": low, "high": high} if not math.isnan(high - low) else {"value": found.label}


def _point(value: float, statistical: float = 0.0, systematic: float = 0.0) -> dict[str, Any]:
    if math.isnan(value):
        return {"value": "-"}
    errors = [
        {"symerror": float(e), "label": label} for label, e in (("stat", statistical), ("sys", systematic)) if e > 0
    ]
    return {"value": float(value)} | ({"errors": errors} if errors else {})


def _data_table(estimates: Estimates, settings: Hepdata, selection: str) -> dict[str, Any]:
    classes, centrality, names = estimates.stream(selection).classes, estimates.config.centrality, estimates.names
    qualifiers: list[dict[str, Any]] = [
        {"name": "RE", "value": settings.reaction},
        {"name": "SQRT(S)/NUCLEON", "value": settings.energy, "units": "GeV"},
    ]
    for (_, bounds), name in zip(
        estimates.selections[selection].settings.acceptance, ("PT", "ETARAP", "YRAP"), strict=True
    ):
        if bounds:
            qualifiers.append(
                {"name": name, "value": f"{bounds[0]:g} TO {bounds[1]:g}"} | ({"units": "GeV"} if name == "PT" else {})
            )
    columns = {
        quantity_label(name, estimates.config.cumulants.order): [
            _point(m.values[i], m.errors[i], m.systematic[i]) for m in classes
        ]
        for name in settings.quantities or names
        for i in [names.index(name)]
    }
    if not all(math.isnan(m.npart) for m in classes):
        columns[r"$\langle N_\mathrm{part} \rangle$"] = [_point(m.npart) for m in classes]
    header = {"name": centrality.column} if centrality.edges else {"name": "Centrality", "units": "%"}
    return {
        "independent_variables": [{"header": header, "values": list(map(_class_value, classes))}],
        "dependent_variables": [
            {"header": {"name": name}, "qualifiers": qualifiers, "values": values} for name, values in columns.items()
        ],
    }


class _Dumper(yaml.SafeDumper):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def write_hepdata(estimates: Estimates, settings: Hepdata, folder: Path) -> None:
    def dump(name: str, documents: list[Any]) -> None:
        text = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        (folder / name).write_text(text, encoding="utf-8")

    folder.mkdir()
    documents: list[Any] = [{"comment": settings.comment}]
    for number, selection in enumerate(settings.selections or estimates.selections, 1):
        stage = stage_label(estimates.stream(selection).key.stage)
        dump(f"table{number}.yaml", [_data_table(estimates, settings, selection)])
        keywords = {"reactions": settings.reaction, "cmenergies": settings.energy, "phrases": "Cumulants"}
        documents.append(
            {
                "name": f"Table {number} ({selection})"[:_MAX_TABLE_NAME],
                "description": f"Cumulants by centrality: selection {selection}, stage {stage}.",
                "keywords": [{"name": name, "values": [value]} for name, value in keywords.items()],
                "data_file": f"table{number}.yaml",
            }
        )
    dump("submission.yaml", documents)
