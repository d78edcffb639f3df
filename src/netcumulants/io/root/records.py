"""The strings that netcumulants stores beside the trees that it writes."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from netcumulants.collision import Collision
from netcumulants.errors import InputError
from netcumulants.io.source import Source
from netcumulants.io.streams import blaming

SKIM_RECORD, CONVERSION_RECORD = "netcumulants_skim", "netcumulants_conversion"
COLLISION_RECORD = "netcumulants_collision"
SKIM_TREE = "skim"
RECORD_VERSIONS = {SKIM_RECORD: 1, CONVERSION_RECORD: 1, COLLISION_RECORD: 1}
GENERATOR = "generator"


def read_record(file: Any, name: str, path: str) -> dict[str, Any]:
    """What netcumulants noted in a file that it wrote."""
    with blaming(path):
        record: dict[str, Any] = json.loads(str(file[name])) if name in file else {}
        if record and record["version"] > RECORD_VERSIONS[name]:
            raise InputError(f"{path} has format version {record['version']}: upgrade netcumulants to read it")
    return record


def provenance(kind: str, sources: Sequence[Source], entries: int, **record: Any) -> dict[str, str]:
    """The strings to store in a file made from `sources`. `kind` names its record."""
    origins = [identity for source in sources for identity in source.covers]
    record |= {"version": RECORD_VERSIONS[kind], "entries": entries, "sources": origins}
    names = {source.generator for source in sources}
    return {kind: json.dumps(record)} | ({GENERATOR: names.pop()} if len(names) == 1 and "" not in names else {})


def collision_record(collision: Collision) -> dict[str, str]:
    return {COLLISION_RECORD: json.dumps({"version": RECORD_VERSIONS[COLLISION_RECORD], **asdict(collision)})}


def read_generator(file: Any, path: str) -> str:
    with blaming(path):
        return str(file[GENERATOR]) if GENERATOR in file and file.classname_of(GENERATOR) == "TObjString" else ""
