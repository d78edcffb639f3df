"""Rewriting any supported input as a STAR-layout file, or as a skim."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from netcumulants.analysis import Analysis
from netcumulants.config.loading import ConfigLike, load_config
from netcumulants.errors import ConfigError
from netcumulants.io.batch import EventBatch, check_momenta
from netcumulants.io.paths import Inputs, PathLike
from netcumulants.io.reading import probe_all, read_batches
from netcumulants.io.root_probe import CONVERSION_RECORD, provenance
from netcumulants.io.source import Needs
from netcumulants.io.writer import star_layout, write_tree
from netcumulants.skim import write_skim


def convert(
    files: Inputs,
    output: PathLike,
    *,
    config: ConfigLike | None = None,
    skim: ConfigLike | None = None,
    compression: str | None = None,
    progress: Callable[[float], None] | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> int:
    """Write the events of `files` to one ROOT file, and return their number.

    By default the file has the STAR layout, and the ``[input]`` table of `config` says how to read. With
    `skim`, it holds only what that config can select. `warn` hears what is suspicious about the input.
    """
    if config is not None and skim is not None:
        raise ConfigError("a skim is read with its own config, so give only that one")
    analysis = None if skim is None else Analysis(skim)
    settings = (analysis.config if analysis else load_config(config or {})).input
    sources, path, done = probe_all(files, settings), Path(output), 0.0
    if path.exists() and any("://" not in source.path and path.samefile(source.path) for source in sources):
        raise ConfigError(f"{path} is also an input, and converting would overwrite it")

    whole = max(sum(source.work for source in sources), 1)

    def advance(work: float) -> None:
        nonlocal done
        done += work
        if progress:
            progress(min(done / whole, 1.0))

    if analysis:
        return write_skim(analysis, sources, path, compression or "lz4", advance)

    carried: list[str] = []

    def batches() -> Iterator[EventBatch]:
        for source in sources:
            if source.skim:
                raise ConfigError(f"{source.path} is a skim, and a STAR-layout file of it would pass for whole events")
            notes = set(source.notes)
            for batch in read_batches(source, settings, Needs(tracks=frozenset({"phi"} & source.layout.tracks.keys()))):
                if charged := [kind.code for kind in batch.species if kind.charge and not kind.pdg]:
                    raise ConfigError(
                        f"{source.path} has charged particles with no PDG code ({charged[0]}), and the STAR layout "
                        "would lose their charge: run on the file itself, or use --skim"
                    )
                notes |= {
                    f"the unknown species code {kind.code} is written as 0" for kind in batch.species if not kind.pdg
                }
                yield star_layout(check_momenta(batch))
                advance(source.work_of(batch))
            for note in sorted(notes):
                warn(f"{source.path}: {note}")
                carried.append(f"converted from {source.path}: {note}")

    identity = " ".join(["converted", *(source.identity for source in sources)])
    return write_tree(
        path,
        "urqmd",
        batches(),
        identity=identity,
        compression=compression or "zlib",
        notes=lambda entries: provenance(CONVERSION_RECORD, sources, entries, notes=carried),
    )
