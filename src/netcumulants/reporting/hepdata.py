"""A HEPData submission."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import yaml

from netcumulants.config.outputs import Hepdata
from netcumulants.config.settings import Acceptance
from netcumulants.errors import ConfigError
from netcumulants.estimation.estimates import ClassResult, Estimates, StreamResult
from netcumulants.reporting.labels import NPART_LABEL, quantity_label, stage_label

if TYPE_CHECKING:
    from netcumulants.reporting.comparison import Compared

_MAX_TABLE_NAME = 64
_ENERGY = {"name": "SQRT(S)/NUCLEON", "units": "GeV"}


class _Table(NamedTuple):
    name: str
    description: str
    reaction: str
    energies: list[float]
    data: dict[str, Any]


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


def _reaction(estimates: Estimates, settings: Hepdata) -> str:
    return settings.reaction or f"{(estimates.collision.system or 'Au+Au').upper().replace('+', ' ')} --> CHARGED X"


def _window(acceptance: Acceptance) -> list[dict[str, Any]]:
    return [
        {"name": name, "value": f"{bounds[0]:g} TO {bounds[1]:g}"} | ({"units": "GeV"} if name == "PT" else {})
        for (_, bounds), name in zip(acceptance, ("PT", "ETARAP", "YRAP"), strict=True)
        if bounds
    ]


def _data(
    axis: Mapping[str, Any], rows: Sequence[tuple[Estimates, ClassResult]], names: Iterable[str], qualifiers: list[Any]
) -> dict[str, Any]:
    first, columns = rows[0][0], []
    for name in names:
        label = quantity_label(first.quantities[first.names.index(name)], first.config.cumulants.order)
        places = [(found, estimates.names.index(name)) for estimates, found in rows]
        columns.append((label, [_point(m.values[i], m.errors[i], m.systematic[i]) for m, i in places]))
    if not all(math.isnan(found.npart) for _, found in rows):
        columns.append((NPART_LABEL, [_point(found.npart) for _, found in rows]))
    return {
        "independent_variables": [axis],
        "dependent_variables": [
            {"header": {"name": name}, "qualifiers": qualifiers, "values": values} for name, values in columns
        ],
    }


def _by_centrality(
    name: str, estimates: Estimates, stream: StreamResult, settings: Hepdata, names: Iterable[str]
) -> _Table:
    centrality, reaction = estimates.config.centrality, _reaction(estimates, settings)
    energies = [energy] if (energy := settings.energy or estimates.collision.energy) else []
    qualifiers = [
        {"name": "RE", "value": reaction},
        *(_ENERGY | {"value": own} for own in energies),
        *_window(estimates.acceptance(stream)),
    ]
    header = {"name": centrality.column} if centrality.edges else {"name": "Centrality", "units": "%"}
    axis = {"header": header, "values": list(map(_class_value, stream.classes))}
    description = f"Cumulants by centrality: selection {stream.key.selection}, stage {stage_label(stream.key.stage)}."
    data = _data(axis, [(estimates, found) for found in stream.classes], names, qualifiers)
    return _Table(name, description, reaction, energies, data)


class _Dumper(yaml.SafeDumper):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _write(comment: str, tables: Iterable[_Table], folder: Path) -> None:
    def dump(name: str, documents: list[Any]) -> None:
        text = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        (folder / name).write_text(text, encoding="utf-8")

    folder.mkdir()
    documents: list[Any] = [{"comment": comment}]
    for number, table in enumerate(tables, 1):
        dump(f"table{number}.yaml", [table.data])
        keywords = {"reactions": [table.reaction], "cmenergies": table.energies, "phrases": ["Cumulants"]}
        documents.append(
            {
                "name": f"Table {number} ({table.name})"[:_MAX_TABLE_NAME],
                "description": table.description,
                "keywords": [{"name": name, "values": values} for name, values in keywords.items() if values],
                "data_file": f"table{number}.yaml",
            }
        )
    dump("submission.yaml", documents)


def write_hepdata(estimates: Estimates, settings: Hepdata, folder: Path) -> None:
    names, selections = settings.quantities or estimates.names, settings.selections or estimates.selections
    _write(
        settings.comment,
        (_by_centrality(n, estimates, estimates.stream(n), settings, names) for n in selections),
        folder,
    )


def write_comparison(compared: "Compared", folder: Path) -> None:
    """A table against centrality for each result, and one against energy for each label that has several."""
    settings, tables = compared.settings.hepdata, []
    if settings.selections or settings.energy or set(settings.quantities or ()) - set(compared.shared):
        raise ConfigError("compare: hepdata takes a comment, a reaction, and quantities that all the results have")
    names = settings.quantities or [
        name for name in compared.settings.quantities or compared.shared if name in compared.shared
    ]
    for entry in compared.entries:
        name = f"{entry.label}, {entry.energy:g} GeV" if entry.energy > 0 else entry.label
        tables.append(_by_centrality(name, entry.estimates, entry.stream, settings, names))
    for label in dict.fromkeys(entry.label for entry in compared.entries):
        entries = sorted((e for e in compared.entries if e.label == label and e.energy > 0), key=lambda e: e.energy)
        if len(entries) > 1:
            reaction, energies = _reaction(entries[0].estimates, settings), [entry.energy for entry in entries]
            shared = [
                own for own in _window(entries[0].acceptance) if all(own in _window(e.acceptance) for e in entries)
            ]
            qualifiers = [
                {"name": "RE", "value": reaction},
                {"name": "Centrality", "value": compared.class_label},
                *shared,
            ]
            axis = {"header": _ENERGY, "values": [{"value": energy} for energy in energies]}
            data = _data(axis, [(e.estimates, e.in_class(compared.class_label)) for e in entries], names, qualifiers)
            tables.append(
                _Table(label, f"Cumulants by energy: {label}, {compared.class_label}.", reaction, energies, data)
            )
    _write(settings.comment, tables, folder)
