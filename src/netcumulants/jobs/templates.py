"""`netcumulants init`: a shipped config with the files that it needs, perhaps fitted to a file of events."""

import re
import tomllib
from pathlib import Path
from typing import Any

from netcumulants.analysis.analysis import Analysis, add_source
from netcumulants.config.calibration import CLASSES_FILE, DETAILS_FILE
from netcumulants.config.loading import normalise
from netcumulants.config.schema import Config, Input
from netcumulants.errors import ConfigError, NetcumulantsError, OutputError
from netcumulants.io.batch import SPECIES
from netcumulants.io.reading import probe, read_batches
from netcumulants.io.source import Needs
from netcumulants.io.tables.probing import UnknownLayoutError
from netcumulants.jobs.inspection import compact_toml, working_mapping
from netcumulants.support.atomic import check_writable, replacing
from netcumulants.support.resources import shipped

CONFIG_FILE = "analysis.toml"
_DATA = re.compile(r'"\.\./data/([^"]+)"')
_INPUT_TABLES = re.compile(r"^\[input[\].].*?(?=^\[(?!input[\].]))", re.MULTILINE | re.DOTALL)
_TRIED_ENTRIES = 50


def template_names() -> list[str]:
    return sorted(path.stem for path in shipped("configs").glob("*.toml"))


def _fault(text: str, file: str) -> str | None:
    """Why a shipped config cannot analyse the file's first events."""
    try:
        analysis = Analysis(normalise(Config, tomllib.loads(text), shipped("configs")))
        source = probe(file, analysis.config.input)
        if source.entries is not None:
            add_source(analysis.empty(), analysis, source, 0, min(source.entries, _TRIED_ENTRIES))
    except NetcumulantsError as error:
        return str(error)
    return None


def _reading(file: str) -> tuple[dict[str, Any], list[str], str]:
    """An ``[input]`` table for the file, remarks on it, and the template that suits it."""
    try:
        table, remarks, source = dict[str, Any](), list[str](), probe(file, Input())
    except UnknownLayoutError as error:
        if (found := working_mapping(file)) is None:
            raise ConfigError(f"no mapping can be guessed for {file}; `inspect` lists its branches ({error})") from None
        table, remarks = found[0], ["the mapping is guessed from the names of the branches: check it", *found[1]]
        source = probe(file, Input(**table))
    has_truth = SPECIES in getattr(next(read_batches(source, Input(**table), Needs()), None), "tracks", ())
    return table, remarks, "star_picodst" if source.layout.name == "picodst" else "paper" if has_truth else "starter"


def _with_input(text: str, table: dict[str, Any], remarks: list[str]) -> str:
    """The table goes after the first comment, in the place of the template's own."""
    head, _, body = _INPUT_TABLES.sub("", text).partition("\n\n")
    comments = "".join(f"# {' '.join(remark.split())}\n" for remark in remarks)
    return f"{head}\n\n{comments}{compact_toml({'input': table})}\n\n{body.lstrip()}"


def _fitted(template: str | None, file: str) -> tuple[str, str, list[str]]:
    file = file if "://" in file else str(Path(file).absolute())
    table, remarks, suited = _reading(file)
    template = template or suited
    text = shipped(f"configs/{template}.toml").read_text(encoding="utf-8")
    if (own := tomllib.loads(text).get("input")) and not _fault(text, file):
        table, remarks = own, []
    if fault := _fault(_with_input(text, table, []), file):
        remarks.append(f"this config needs an edit before it runs: {fault}")
    return template, _with_input(text, {"files": [file], **table}, remarks), remarks


def init(folder: Path, template: str | None = None, file: str | None = None) -> tuple[list[str], list[str]]:
    """The names of the files, and warnings. No file is written over."""
    if template not in (None, *template_names()):
        raise ConfigError(f"there is no template {template!r}; there are {', '.join(template_names())}")
    check_writable(folder)
    template, text, notes = _fitted(template, file) if file else (template or "paper", "", [])
    text = text or shipped(f"configs/{template}.toml").read_text(encoding="utf-8")
    needed = _DATA.findall(text)
    needed += [name.replace(CLASSES_FILE, DETAILS_FILE) for name in needed if name.endswith(CLASSES_FILE)]
    text = re.sub(rf"run (configs/)?{template}\.toml", f"run {CONFIG_FILE}", _DATA.sub(r'"\1"', text))
    contents = {CONFIG_FILE: text.encode()} | {name: shipped(f"data/{name}").read_bytes() for name in needed}
    for name, content in contents.items():
        if (path := folder / name).exists() and (not path.is_file() or path.read_bytes() != content):
            raise OutputError(f"{path} exists: move it, or choose another folder")
    for name, content in contents.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    if needed and file and not tomllib.loads(text)["efficiency"].get("simulate"):
        notes.append("the efficiencies are those of the built-in toy detector: put in your own")
    return list(contents), notes
