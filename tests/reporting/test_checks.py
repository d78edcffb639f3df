"""The checks that come with every pass."""

import awkward as ak
import numpy as np
import uproot
from helpers import analysed, cli, read_csv, warned

import netcumulants as nc
from netcumulants.selection.bad_runs import bad_runs

CUTS = {"event": {"b": [0, 12]}, "track": {"soft": "pt < 1", "phi": [0, 9]}}
CONFIG = {
    "acceptance": {"pt": [0.4, 1.6], "y": 0.5},
    "cuts": CUTS,
    "centrality": {"edges": [20, 100, 1000], "min_events": 100},
    "cumulants": {"variables": ["p"]},
}


def test_each_is_what_numpy_counts(events):
    found = analysed(CONFIG, events).checks()
    kept = events[events.b < 12]
    tracks = ak.values_astype(kept.tracks[abs(kept.tracks.pdg) == 2212], np.float64)
    steps = [tracks := tracks[(tracks.pt > 0.4) & (tracks.pt < 1.6) & (abs(tracks.rapidity) < 0.5)]]
    steps += [tracks := tracks[tracks.pt < 1], tracks := tracks[tracks.phi >= 0]]
    multiplicity, net = nc.multiplicity(kept).to_numpy(), ak.sum(tracks.charge, axis=1).to_numpy()

    assert found["track flow"].values().tolist() == [ak.count(own.pt) for own in steps]
    assert found["event flow"].values().tolist() == [len(events), len(events), len(kept), (multiplicity >= 20).sum()]
    values, edges = found["multiplicity"].to_numpy()
    np.testing.assert_array_equal(values, np.histogram(multiplicity, edges)[0])
    values, edges = found["distribution of p"]["[100, 1000)", :].to_numpy()
    np.testing.assert_array_equal(values, np.histogram(net[multiplicity >= 100], edges)[0])
    values, *edges = found["acceptance"].to_numpy()
    np.testing.assert_array_equal(
        values, np.histogram2d(*(ak.flatten(x).to_numpy() for x in (tracks.rapidity, tracks.pt)), edges)[0]
    )
    pools = [net[np.digitize(multiplicity, found["c[p] by multiplicity"].axes[0].edges) == n + 1] for n in range(3)]
    np.testing.assert_allclose(found["c[p^2] by multiplicity"].values()[:3], [own.var(ddof=1) for own in pools])
    np.testing.assert_allclose(found["c[p] by multiplicity"].variances()[:3], [own.var() / len(own) for own in pools])


def test_the_bad_runs_are_proposed_and_the_checks_merge_and_survive_a_skim(tmp_path):
    for seed in (1, 2):
        nc.simulate(tmp_path / f"{seed}.root", 2000, seed, detector=True, compression="none")
    assert cli("init", tmp_path, "--from", tmp_path / "1.root", "--template", "net_proton_data").exit_code == 0
    config, files = tmp_path / "analysis.toml", [tmp_path / "1.root", tmp_path / "2.root"]
    for file in files:
        nc.run(config, file, workers=1).sums.save(file.with_suffix(".npz"))
    merged = nc.merge([file.with_suffix(".npz") for file in files], output=tmp_path / "out")
    proposed = nc.load_config({"cuts": {"bad_runs_file": tmp_path / "out" / "proposed_bad_runs.txt"}}).cuts
    assert bad_runs(proposed) == (7, 13)
    assert not warned(merged, "outliers")
    uncut = nc.load_config(config).model_dump(exclude_unset=True, exclude={"cuts", "variations", "scans", "figures"})
    assert warned(nc.run(uncut, files, workers=1), "runs 7, 13 are outliers")
    runs = np.concatenate(
        [uproot.concatenate(f"{file}:tracks", "run", "abs(vz) < 30", library="np")["run"] for file in files]
    )
    assert (
        read_csv(tmp_path / "out" / "runs.csv").query("mean_of == 'pT'").events.tolist()
        == np.bincount(runs)[1:].tolist()
    )
    nc.convert(files, tmp_path / "skim.root", skim=config)
    for name, histogram in nc.run(config, tmp_path / "skim.root", workers=1).checks().items():
        np.testing.assert_allclose(histogram.values(), merged.checks()[name].values(), rtol=1e-9)


def test_checks_that_saw_only_some_events_are_left_out(events):
    without = nc.Analysis(CONFIG | {"output": {"checks": False}}).process(events[:100])
    found = (nc.Analysis(CONFIG).process(events[100:200]) + without).result().checks()
    assert found["event flow"]["reading"] == 200
    assert not found.keys() & {"acceptance", "distribution of p", "track flow"}
