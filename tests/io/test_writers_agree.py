"""Readers agree with the programs that wrote the files in data/cases."""

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from helpers import CASES, analysed, counted_tracks, read_csv, with_columns, write_tree
from text_samples import f19, oscar

import netcumulants as nc

PROTONS = {"acceptance": {"pt": [0.4, 1.6]}, "cumulants": {"variables": ["p_sum"], "order": 1}}
VALUES = read_csv(CASES / "tf1.csv").set_index("name")
# ROOT itself cannot evaluate the first. The next two have lost their parameters' names, and the last are rare.
REFUSED = {"f", "renamed_p1p2p3", "renamed_pol", "landau", "cheb"}


@pytest.mark.parametrize(("name", "step"), [("leaf_f8", 2**-8), ("leaf_d20", 16 / 2**20)])
def test_packed_floats(name, step):
    found, exact = (ak.flatten(nc.read_events(CASES / f"{own}.root").tracks.px) for own in (name, "leaf_F"))
    np.testing.assert_allclose(found, exact, rtol=step, atol=step * (name == "leaf_d20"))
    assert nc.run(PROTONS, CASES / f"{name}.root").cumulants()[0]["c[p_sum]"] == pytest.approx(7.70, abs=0.005)


def test_a_charge_completes_unsigned_codes_and_contradicts_no_others(tmp_path):
    config = {"input": {"tracks": {"charge": "Charge"}}, "cumulants": {"variables": ["Q", "p"], "order": 1}}
    [found] = nc.run(config, CASES / "unsigned_codes.root").cumulants()
    assert (found["c[p]"], found["c[Q]"]) == pytest.approx((1.22, 3.52), abs=0.005)
    for codes, charges in (([211, -211], [-1, -1]), ([211, 2112], [1, 1]), ([211, 321], [1, 0])):
        with pytest.raises(nc.InputError, match="has the charge"):
            nc.run({}, counted_tracks([[1, 1]], pdg=codes, charge=charges))


def test_events_of_spectators_are_no_collisions(tmp_path):
    spectators = [(2212, 0.1, -0.1, 3.0), (2112, -0.2, 0.0, -3.0)] * 197
    scattered = [(2212, 0.5, -0.1, 1.0), (2112, -0.4, 0.3, -1.0)] * 197
    sample = [(14.0, spectators), (13.0, [*spectators, (211, 0.1, 0.1, 0.1)]), (1.0, scattered)]
    for text in (f19(sample), oscar(sample).replace(" scattering_projectile_target yes", "")):
        (tmp_path / "events").write_text(text)
        assert nc.read_events(tmp_path / "events").collided.tolist() == [False, True, True]
    columns = {
        name: [[row[n] for row in rows] for _, rows in sample] for n, name in enumerate(("pdgcode", "px", "py", "pz"))
    }
    path = write_tree(tmp_path / "smash.root", columns | {"impact_b": [14.0, 13.0, 1.0]})
    assert nc.read_events(path).collided.tolist() == [False, True, True]


def test_spectator_events_of_real_urqmd_are_found_without_their_flag(public, tmp_path):
    events = nc.read_events(public / "urqmd.auau.25gev.mbias.root")
    columns = {"PID": events.tracks.pdg, "pX": events.tracks.px, "pY": events.tracks.py, "pZ": events.tracks.pz}
    found = nc.read_events(write_tree(tmp_path / "unflagged.root", columns)).collided
    # Elastic collisions alone leave the 394 nucleons too, and cannot be told from none.
    assert found.tolist() == (ak.num(events.tracks) > 394).tolist()
    assert not ak.any(found[~events.collided])


@pytest.mark.parametrize("chunk", [1, 10**6])
@pytest.mark.parametrize(
    ("name", "count"), [("smash_list_modus.root", 3), ("smash20_steps.oscar", 3), ("smash31_ensembles.oscar", 4)]
)
def test_smash(name, count, chunk, monkeypatch):
    monkeypatch.setattr("netcumulants.io.text.reader._HEAD_BYTES", 300)
    events = nc.read_events(CASES / name, {"chunk_particles": chunk})
    assert (events.tracks.pdg.tolist(), events.collided.tolist()) == ([[2212, 211]] * count, [True] * count)


def test_an_unsplit_object_is_not_called_corrupt():
    for settings in ({}, {"tracks": dict.fromkeys(("px", "py", "pz", "pid"), "particles")}):
        with pytest.raises(nc.InputError, match=r"particles holds unsplit objects \(TClonesArray\)"):
            nc.read_events(CASES / "unsplit.root", settings)


@pytest.mark.parametrize("name", VALUES.index)
def test_an_efficiency_object_gives_roots_value_or_is_refused(name):
    tracks, settings = (
        counted_tracks([[1, 1, 1]], pdg=211, pt=[0.5, 0.9, 1.5]),
        {"file": CASES / "tf1.root", "name": name},
    )
    if name in REFUSED:
        with pytest.raises(nc.EfficiencyError, match=name):
            nc.track_efficiency(tracks, settings)
    else:
        np.testing.assert_allclose(nc.track_efficiency(tracks, settings)[0], VALUES.loc[name], rtol=1e-12)


def test_a_bayesian_tefficiency_gives_the_posterior_mean():
    with uproot.open(CASES / "tf1.root") as file:
        item = file["teff_bayes"]
        passed, total = (item.member(f"f{part}Histogram").values()[0] for part in ("Passed", "Total"))
        expected = (passed + item.member("fBeta_alpha")) / (
            total + item.member("fBeta_alpha") + item.member("fBeta_beta")
        )
    found = nc.track_efficiency(
        counted_tracks([[1]], pdg=211, pt=0.5), {"file": CASES / "tf1.root", "name": "teff_bayes"}
    )
    assert found[0, 0] == pytest.approx(expected)


def test_an_untitled_axis_that_cannot_be_pt_is_refused():
    histogram, tracks = (
        hist.Hist(hist.axis.Regular(2, -1, 1), data=np.array([0.5, 0.7])),
        counted_tracks([[1]], pdg=211, pt=0.5, eta=-0.5),
    )
    with pytest.raises(nc.EfficiencyError, match="from -1 to 1, so it cannot be pT"):
        nc.track_efficiency(tracks, {"objects": histogram})
    assert nc.track_efficiency(tracks, {"objects": histogram, "axes": ["eta"]}).tolist() == [[0.5]]


@pytest.mark.parametrize("value_type", [np.float32, np.float64])
@pytest.mark.parametrize("edge_type", [np.float32, np.float64])
def test_single_precision_on_an_edge(value_type, edge_type):
    edges = np.array([0.4, 0.7, 0.8, 1.6], edge_type)
    tracks = counted_tracks([[1, 1, 1]], pdg=2212, pt=np.array([0.4, 0.7, 0.8], value_type))
    histogram = hist.Hist(hist.axis.Variable(edges, name="pt"), data=np.array([0.5, 0.6, 0.7]))
    assert nc.track_efficiency(tracks, {"objects": histogram}).tolist() == [[0.5, 0.6, 0.7]]
    assert nc.acceptance_mask(tracks, pt=(0.4, 0.8)).tolist() == [[False, True, False]]
    events = with_columns(tracks, b=np.array([3.3], value_type), vz=np.array([0.7], value_type))
    config = {"centrality": {"estimator": "b", "edges": [0, 3.3, 5]}, "cuts": {"event": {"vz": [0.7, 1]}}}
    assert [found.events for found in analysed(config, events).cumulants()] == [0, 1]
