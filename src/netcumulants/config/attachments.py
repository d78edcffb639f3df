"""The tables that turn sums into numbers. Their text is stored with the sums, which therefore open anywhere."""

import os
from collections.abc import Mapping
from typing import Any

from netcumulants.config.calibration import details_beside
from netcumulants.config.loading import named_files
from netcumulants.support.textfiles import read_text


def attached_paths(settings: Mapping[str, Any]) -> list[str]:
    calibrations = list(named_files(settings, ("calibration",)))
    return [*calibrations, *map(details_beside, calibrations), *named_files(settings, ("response",))]


def attachments(settings: Mapping[str, Any], known: Mapping[str, str]) -> dict[str, str]:
    """By path, for a config as `plain` gives it. A file that is not `known` is read."""
    optional = {details_beside(path) for path in named_files(settings, ("calibration",))}
    return {
        path: known[path] if path in known else read_text(path)
        for path in attached_paths(settings)
        if path in known or path not in optional or os.path.isfile(path)
    }
