"""Adding the sums of finished jobs."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netcumulants.config.fingerprint import first_difference, flatten
from netcumulants.config.loading import plain
from netcumulants.config.overrides import with_overrides
from netcumulants.errors import ConfigError, MergeError
from netcumulants.io.paths import PathLike
from netcumulants.results.folder import write_result
from netcumulants.results.result import Result
from netcumulants.sums.state import Sums
from netcumulants.sums.storage import load_sums, sums_file


def merge(
    folders: Iterable[PathLike], overrides: Mapping[str, Any] | None = None, *, output: PathLike | None = None
) -> Result:
    """Add the sums of finished jobs. No event is read.

    Parameters
    ----------
    folders
        Output folders, or files that `Sums.save` wrote.
    overrides
        A partial config that changes what is made of the sums: the classes, ratios, systematics, figures or output.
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
    total, first = None, ""
    folders = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    for folder in folders:
        sums = load_sums(folder)
        sums = replace(sums, config=plain(with_overrides(sums.config, sums.fingerprint, overrides)))
        try:
            previous, total = total, sums if total is None else total + sums
        except MergeError as error:
            raise MergeError(f"cannot add {folder} to {first}: {error}") from None
        if previous and (difference := first_difference(_shown(previous), _shown(sums))):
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
    return flatten({table: sums.config[table] for table in ("centrality", "cumulants", "systematics")})
