import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import PUBLIC
from hypothesis import settings

import netcumulants as nc

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public():
    if not PUBLIC.is_dir():
        pytest.skip("needs other people's event files in ../shared/public, which the project may not carry")
    return PUBLIC


@pytest.fixture(scope="session")
def events():
    """A few built-in events in memory."""
    return nc.generate(1500, seed=1)


@pytest.fixture(scope="session")
def sample_files(tmp_path_factory):
    """Three small files of built-in events."""
    folder = tmp_path_factory.mktemp("sample")
    for seed in range(3):
        nc.simulate(folder / f"part{seed}.root", 700, seed=seed)
    return sorted(folder.glob("*.root"))


@pytest.fixture(scope="session")
def large_sample(tmp_path_factory):
    """Enough built-in events for closure tests."""
    path = tmp_path_factory.mktemp("large") / "builtin.root"
    nc.simulate(path, 100_000, seed=1, compression="lz4")
    yield path
    path.unlink()
