"""The warnings of a result."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from netcumulants.config.schema import Config
from netcumulants.estimation.estimates import ClassResult
from netcumulants.io.source import frame_warning
from netcumulants.sums import Sums
from netcumulants.sums.state import NO_COLLISION, OTHER_SPECIES, READ, UNKNOWN_SPECIES, counts_of

# By order: the events that a class, and on average each of its pools, needs for errors good to 10%.
# docs/method.md has the pseudo-experiments behind them.
_TRUSTED = {2: (1_000, 50), 4: (20_000, 300), 6: (1_000_000, 10_000)}


def _sample_size(config: Config, classes: Sequence[ClassResult]) -> list[str]:
    order = config.cumulants.order
    warnings = []
    if empty := [m.label for m in classes if not m.events]:
        warnings.append(f"no events fall in the classes {', '.join(empty)}")
    filled = [m for m in classes if m.events]
    for degree, (per_class, per_pool) in _TRUSTED.items():
        if degree - 1 > order:
            break
        orders = "errors" if degree == 2 else f"errors at order {degree - 1} and above"
        if small := [m.label for m in filled if m.events < per_class]:
            warnings.append(
                f"too few events (under {per_class}) to trust the {orders} in the classes {', '.join(small)}"
            )
        filled = [m for m in filled if m.events >= per_class]
        if thin := [m.label for m in filled if m.events < per_pool * m.pools]:
            warnings.append(
                f"the {orders} may be too small in the classes {', '.join(thin)}, whose multiplicity bins are "
                f"sparse: raise [centrality] min_events to {per_pool}"
            )
    return warnings


def _inputs(sums: Sums) -> list[str]:
    paths_by_note: dict[str, list[str]] = defaultdict(list)
    for record in sums.inputs.values():
        notes = [*record.notes, frame_warning(*record.pions)]
        if record.entries is not None and record.entries_read < record.entries:
            notes.append("only some of its entries are in the sums")
        for note in filter(None, notes):
            paths_by_note[note].append(record.path)
    return [
        f"{paths[0]}{f' and {len(paths) - 1} more' if len(paths) > 1 else ''}: {note}"
        for note, paths in paths_by_note.items()
    ] + [f"skipped a bad file: {why if path in why else f'{path}: {why}'}" for path, why in sums.skipped.items()]


def _species(counts: Mapping[str, int]) -> list[str]:
    warnings = []
    if unknown := counts_of(counts, UNKNOWN_SPECIES):
        listed = "; ".join(
            f"{code} ({unknown[code]} times)" for code in sorted(unknown, key=lambda c: -unknown[c])[:12]
        )
        warnings.append(
            f"{sum(unknown.values())} particles have unknown species codes, and count as neutral unless the file "
            f"stores their charge: {listed}"
        )
    for selection, count in counts_of(counts, OTHER_SPECIES).items():
        warnings.append(
            f"selection {selection}: {count} charged tracks are not π, K or p, "
            "but its response shares them out among those three"
        )
    return warnings


def collect_warnings(sums: Sums, config: Config, nominal: Sequence[Sequence[ClassResult]]) -> list[str]:
    warnings = [*sums.notes, *_inputs(sums), *_species(sums.counts)]
    if 0 < sums.counts.get(READ, 0) == sums.counts.get(NO_COLLISION):
        warnings.append(
            "the input marks every event as having no collision; [input] keep_no_collision = true keeps them"
        )
    for classes in nominal:
        warnings += _sample_size(config, classes)
    return list(dict.fromkeys(warnings))
