"""A HEPData submission, and a ROOT file of the histograms."""

import math
import re
from pathlib import Path
from typing import Any

import uproot
import yaml

from netcumulants.config.schema import Hepdata
from netcumulants.config.variants import NOMINAL
from netcumulants.results.display import stage_label
from netcumulants.results.labels import quantity_label
from netcumulants.results.measurement import Measurement
from netcumulants.results.result import Result

_MAX_TABLE_NAME = 64


def _class_value(measurement: Measurement) -> dict[str, Any]:
    span = measurement.centrality
    low, high = (span.low, span.high) if math.isnan(span.percent_low) else (span.percent_low, span.percent_high)
    return {"low": low, "high": high} if math.isfinite(high - low) else {"value": measurement.label}


def _point(value: float, statistical: float = 0.0, systematic: float = 0.0) -> dict[str, Any]:
    if math.isnan(value):
        return {"value": "-"}
    errors = [
        {"symerror": float(e), "label": label} for label, e in (("stat", statistical), ("sys", systematic)) if e > 0
    ]
    return {"value": float(value)} | ({"errors": errors} if errors else {})


def _data_table(result: Result, settings: Hepdata, selection: str) -> dict[str, Any]:
    key, centrality = result._key(selection), result.config.centrality
    classes, systematic = result._measured[key], result._systematic(key)
    names = classes[0].cumulants.names
    qualifiers: list[dict[str, Any]] = [
        {"name": "RE", "value": settings.reaction},
        {"name": "SQRT(S)/NUCLEON", "value": settings.energy, "units": "GeV"},
    ]
    for (_, bounds), name in zip(result._nominal[selection].settings.acceptance, ("PT", "ETARAP", "YRAP"), strict=True):
        if bounds:
            qualifiers.append(
                {"name": name, "value": f"{bounds[0]:g} TO {bounds[1]:g}"} | ({"units": "GeV"} if name == "PT" else {})
            )
    columns = {
        quantity_label(name, result.config.cumulants.order): [
            _point(m.values[i], m.errors[i], s[i]) for m, s in zip(classes, systematic, strict=True)
        ]
        for name in settings.quantities or names
        for i in [names.index(name)]
    }
    if not all(math.isnan(m.fit.npart) for m in classes):
        columns[r"$\langle N_\mathrm{part} \rangle$"] = [_point(m.fit.npart) for m in classes]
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


def write_hepdata(result: Result, settings: Hepdata, folder: Path) -> None:
    def dump(name: str, documents: list[Any]) -> None:
        text = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        (folder / name).write_text(text, encoding="utf-8")

    folder.mkdir()
    documents: list[Any] = [{"comment": settings.comment}]
    for number, selection in enumerate(settings.selections or result._nominal, 1):
        stage = stage_label(result._key(selection)[2])
        dump(f"table{number}.yaml", [_data_table(result, settings, selection)])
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


def _object_name(text: str, taken: dict[str, str]) -> str:
    """A name that ROOT can use as an identifier, and that no other text has."""
    if text not in taken:
        name = re.sub(r"[\W_]+", "_", text.replace("/", "_over_").replace("^", ""), flags=re.ASCII).strip("_") or "x"
        taken[text] = name if name not in taken.values() else f"{name}__{len(taken)}"
    return taken[text]


def write_root(result: Result, path: Path) -> None:
    """A TH1D at selection/stage/quantity, titled with the quantity, and its twin with systematic errors."""
    selections: dict[str, str] = {"": "pid_histograms"}
    quantities: dict[str, str] = {}
    objects = {}
    for key, classes in result._measured.items():
        for place, quantity in enumerate(classes[0].cumulants.names if key[1] == NOMINAL else ()):
            name = f"{_object_name(key[0], selections)}/{key[2].replace('-', '_')}/{_object_name(quantity, quantities)}"
            objects[name] = histogram = result.to_hist(quantity, key[0], key[2])
            histogram.title = quantity
            if key in result._sources:
                objects[f"{name}__systematic"] = twin = histogram.copy()
                twin.view().variance = [errors[place] ** 2 for errors in result._systematic(key)]
    objects |= {f"pid_histograms/{name}": histogram for name, histogram in result.pid_histograms().items()}
    with path.open("w+b") as sink, uproot.recreate(sink) as file:
        file.update(objects)
