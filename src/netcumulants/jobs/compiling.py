"""`netcumulants compile`: running small jobs of every kind, so that their kernels land in a shared folder."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from netcumulants.errors import NetcumulantsError
from netcumulants.support.atomic import check_writable
from netcumulants.support.kernels import KERNELS_VARIABLE

_F14_EVENT = """UQMD version: 30400 1000 30400 output_file 14
projectile: (mass, char) 197 79 target: (mass, char) 197 79
impact_parameter_real/min/max(fm): 1.0
event# 1 total_time(fm/c): 200
pvec:
1 200
1 1 1 1 1 1 1 1
200.0 1.0 1.0 1.0 1.0 0.5 0.1 0.1 0.138 101 2 1 1 3 20
"""
_TRIED_CHUNKS = 4


def _rehearse(config: str | None = None, file: str | None = None) -> None:
    import netcumulants as nc
    from netcumulants.analysis.analysis import add_source
    from netcumulants.io.reading import probe

    with tempfile.TemporaryDirectory() as scratch:
        toy, tracks, text = (Path(scratch, name) for name in ("toy.root", "tracks.root", "events.f14"))
        nc.simulate(toy, 600)
        nc.simulate(tracks, 600, detector=True)
        text.write_text(_F14_EVENT * 200)
        jobs = [
            ("paper", toy),
            ("lossless_pid", toy),
            ("paper", text),
            ("net_proton_data", tracks),
            ("full_chain", tracks),
        ]
        for name, path in jobs:
            settings = nc.load_config(nc.shipped(f"configs/{name}.toml")).model_dump(exclude_unset=True)
            # Small chunks make several tasks, whose sums are then added.
            settings["input"] = settings.get("input", {}) | {"chunk_particles": 5 if path == text else 500}
            nc.run(settings | {"scans": {}, "figures": {}}, path, workers=1)
            nc.run(nc.shipped(f"configs/{name}.toml"), path, workers=1).sums.save(Path(scratch, "sums.npz"))
    if config and file:
        analysis = nc.Analysis(config)
        source = probe(file, analysis.config.input)
        share = _TRIED_CHUNKS * analysis.config.input.chunk_particles / max(source.work, 1)
        stop = source.entries and min(source.entries, int(share * source.entries) + 1)
        add_source(analysis.empty(), analysis, source, 0, stop)


def compile_into(folder: Path, config: str | None = None, file: str | None = None) -> None:
    """Numba chooses its folder on import, so this needs a new process."""
    if (config is None) != (file is None):
        raise NetcumulantsError("--config and --file go together")
    check_writable(folder)
    environment = {name: value for name, value in os.environ.items() if name != KERNELS_VARIABLE}
    environment["NUMBA_CACHE_DIR"] = str(folder.absolute())
    command = [sys.executable, "-m", __name__, *filter(None, (config, file))]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise NetcumulantsError(done.stderr.strip().rpartition("\n")[2] or "the compiling process was stopped")


if __name__ == "__main__":
    try:
        _rehearse(*sys.argv[1:])
    except NetcumulantsError as error:
        sys.exit(" ".join(str(error).split()))
