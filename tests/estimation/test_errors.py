"""The statistical errors, against the scatter of pseudo-experiments."""

import numpy as np
import pulls
import pytest
from helpers import counted_tracks, with_columns

import netcumulants as nc


def test_pulls_with_the_bin_width_correction():
    # With 1,500 experiments the mean is known to 0.026 and the width to 0.02.
    found = pulls.pull_table(events=50_000, order=4, experiments=1500)
    assert {"c[p^2]", "c[p^4]", "c[p^4]/c[p^2]", "c[p^2]/c[p]"} <= found.keys()
    for name, (mean, width) in found.items():
        assert abs(mean) < 0.1, name
        assert 0.9 < width < 1.1, name


@pytest.mark.parametrize("convention", ["ratio-of-averages", "average-of-ratios"])
def test_errors_of_ratios_and_of_shifts_match_the_scatter(convention):
    config = {
        "centrality": {"branch": "mult", "edges": [0, 2]},
        "cuts": {"track": {"dca": [0, 2]}, "event": {"vz": [-1, 1]}},
        "cumulants": {"variables": ["p"], "ratios": ["c[p^2]/c[p]"], "ratio_convention": convention},
        "variations": {"dca": {"cuts": {"track": {"dca": [0, 1]}}}, "vz": {"cuts": {"event": {"vz": [-0.8, 1.2]}}}},
    }
    analysis, rng, tables = nc.Analysis(config), np.random.default_rng(0), []
    for _ in range(400):
        mult = rng.integers(0, 2, 2000)
        counts = rng.poisson(np.array([[4, 0.4, 1], [6, 0.6, 3]])[mult])
        tracks = counted_tracks(counts, pdg=[2212, 2212, -2212], dca=[0.5, 1.5, 0.5])
        events = with_columns(tracks, mult=mult, vz=rng.uniform(-1.2, 1.2, 2000))
        tables.append(analysis.process(events).result().to_dataframe("variations").query("quantity != 'c[p]'"))
    for value, error in (("value", "error"), ("shift", "shift_error")):
        scatter = np.std([table[value] for table in tables], axis=0)
        # The scatter of 400 values is known to 3.5%.
        np.testing.assert_allclose(np.mean([table[error] for table in tables], axis=0), scatter, rtol=0.14)
