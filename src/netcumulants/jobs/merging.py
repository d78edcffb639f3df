"""Adding the sums of finished jobs."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netcumulants.config.fingerprint import first_difference, flatten
from netcumulants.cumulants.binned import BinnedSums
from netcumulants.errors import ConfigError, MergeError
from netcumulants.io.paths import PathLike
from netcumulants.results.folder import write_result
from netcumulants.results.result import Result
from netcumulants.sums.state import Sums, joined, reconfigured
from netcumulants.sums.storage import load_sums, sums_file
from netcumulants.support.keyed_random import text_key


def merge(
    folders: Iterable[PathLike], overrides: Mapping[str, Any] | None = None, *, output: PathLike | None = None
) -> Result:
    """Add the sums of finished jobs. No event is read.

    Parameters
    ----------
    folders
        Output folders, or files that `Sums.save` wrote.
    overrides
        A partial config that changes what is made of the sums: the classes, corrections, ratios, systematics,
        figures or output.
    output
        A folder for the result.

    Returns
    -------
    The result of all the events together.

    Examples
    --------
    >>> nc.run({"centrality": {"percentiles": [0, 80]}}, "events.root").sums.save("job.npz")
    >>> len(nc.merge(["job.npz"], {"centrality": {"percentiles": [0, 10, 40, 80]}}).cumulants())
    3
    """
    total, first, stored = None, "", None
    folders = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    for folder in folders:
        sums = load_sums(folder)
        if total is None or (sums.config, sums.attached) != stored:
            stored, settings = (sums.config, sums.attached), reconfigured(sums, overrides)[0]
            settings = replace(settings, streams={}, replicas={}, participants={})
        sums = replace(sums, config=settings.config, attached=settings.attached)
        try:
            total = sums if total is None else joined(total, sums, BinnedSums.absorb)
        except MergeError as error:
            raise MergeError(f"cannot add {folder} to {first}: {error}") from None
        if total.config is not sums.config and (difference := first_difference(_shown(total), _shown(sums))):
            raise MergeError(f"{first} and {folder} have different settings: {difference}. Choose one with --config")
        first = first or os.fspath(folder)
    if total is None:
        raise ConfigError("there is nothing to merge")
    result = Result(total)
    if output is not None:
        # The sums of a single job go into the new folder whole, so nothing is lost if they are replaced.
        read = [str(sums_file(folder)) for folder in folders] if len(folders) > 1 else []
        result.warnings += write_result(result.estimates, result.sums, Path(output), read)
    return result


def _shown(sums: Sums) -> dict[str, Any]:
    """The settings that turn sums into numbers."""
    tables = ("centrality", "cumulants", "systematics", "corrections", "collision")
    texts = {path: f"the table with digest {text_key(text)[0]:x}" for path, text in sums.attached.items()}
    return {
        key: texts.get(value, value) if isinstance(value, str) else value
        for key, value in flatten(sums.config).items()
        if key.partition(".")[0] in tables or ".corrections." in key
    } | {"the calibration and response tables": sorted(texts.values())}
