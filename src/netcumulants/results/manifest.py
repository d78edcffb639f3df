"""Which files of an output folder an earlier result wrote, and so which ones a new result may replace or remove."""

import itertools
import json
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from netcumulants.errors import OutputError
from netcumulants.sums.storage import is_own_archive
from netcumulants.support.ownership import check_replaceable, file_digest, is_among

SUMMARY_FILE = "run.json"
# A summary of the first release has no digests, and vouches only for names such as that release wrote.
_FIRST_RELEASE_NAME = re.compile(
    r"[\w-]+\.(png|pdf)|(cumulants|closure|closure_summary|variations|systematics|pid)\.csv|hepdata/\w+\.yaml"
    r"|sums\.npz|resolved_config\.toml|report\.html|cumulants\.root"
)


def _listed(folder: Path, summary_file: str) -> dict[str, str | None]:
    """The digest of each file that our summary lists. Someone else's run.json lists none."""
    try:
        summary = json.loads((folder / summary_file).read_bytes())
        proof = {"digests"} if "digests" in summary else {"events", "inputs", "skipped_files", "warnings"}
        if not {"netcumulants_version", "files", *proof} <= summary.keys():
            return {}
        listed = summary.get("digests") or dict.fromkeys(filter(_FIRST_RELEASE_NAME.fullmatch, summary["files"]))
        inside = {name for name in listed if (folder / name).resolve().is_relative_to(folder.resolve())}
        return {name: listed[name] for name in inside} | {summary_file: None}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


class Manifest:
    """`inputs` are the files that the new result is made from."""

    def __init__(self, folder: Path, inputs: Collection[str], summary_file: str = SUMMARY_FILE) -> None:
        self._folder, self._inputs, self._listed = folder, inputs, _listed(folder, summary_file)

    def check(self, names: Iterable[str]) -> None:
        """Refuse to write over somebody else's file."""
        for name in names:
            if (self._folder / name).is_dir():
                raise OutputError(f"cannot write {self._folder / name}: a folder has that name")
            if name not in self._listed:
                check_replaceable(self._folder / name, is_own_archive)

    def _is_expendable(self, name: str) -> bool:
        path, digest = self._folder / name, self._listed.get(name)
        return not is_among(path, self._inputs) and (digest is None or file_digest(path) == digest)

    def to_keep(self, names: Iterable[str]) -> dict[str, str]:
        """A new name for each file in the way that is an input, or that someone has edited since we wrote it."""
        kept = {}
        for name in names:
            if (self._folder / name).is_file() and not self._is_expendable(name):
                options = (Path(name).with_suffix(f".kept{n}{Path(name).suffix}") for n in itertools.count(1))
                kept[name] = next(option for option in options if not (self._folder / option).exists()).as_posix()
        return kept

    def stale(self, names: Collection[str]) -> list[Path]:
        """What only the earlier result had."""
        left = (name for name in self._listed if name not in names and (self._folder / name).is_file())
        return [self._folder / name for name in left if self._is_expendable(name)]
