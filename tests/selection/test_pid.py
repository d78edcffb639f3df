import math

import awkward as ak
import numpy as np
import pytest
from helpers import MASSES, SIGNIFICANCE, aleph, assert_same_table, counted_tracks
from scipy import stats

import netcumulants as nc

ACCEPTANCE = {"pt": [0.4, 1.6], "eta": [-0.5, 0.5]}
S3 = {"method": "cuts", "nsigma": 2, "rejection": 2}


def test_the_masks_are_the_papers():
    values = [-2.5, -1.0, 2.0, 2.5]
    pion, kaon, proton = (ak.unflatten(grid.ravel(), 16) for grid in np.meshgrid(values, values, values))
    nsigmas = {"pion": pion, "kaon": kaon, "proton": proton}
    assert ak.all(nc.nsigma_masks(nsigmas, 2)["kaon"] == (kaon == -1))
    rejected = nc.rejection_masks(nsigmas)
    assert ak.all(rejected["proton"] == ((kaon == 2.5) & (pion == 2.5)))
    assert ak.all(rejected["kaon"] == ((proton == -2.5) & (pion == 2.5)))
    assert ak.all(rejected["pion"] == ((kaon == -2.5) & (proton == -2.5)))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (None, [[0, 1, 0], [1, 0, 0], [0, 0, 1]]),
        ("drop", [[0, 0, 0], [0, 0, 0], [0, 0, 1]]),
        ("all", [[1, 1, 1], [1, 1, 0], [0, 0, 1]]),
    ],
)
def test_a_track_that_passes_two_hypotheses(rule, expected):
    nsigmas = {"pion": [1.5, 1.0, 7.0], "kaon": [-0.2, -1.0, 4.0], "proton": [-1.0, -5.0, 1.9]}
    arrays = {family: ak.Array([values]) for family, values in nsigmas.items()}
    masks = nc.resolve_overlaps(nc.nsigma_masks(arrays), arrays, *[rule] if rule else [])
    assert np.array([mask[0].tolist() for mask in masks.values()]).T.tolist() == expected

    tracks = counted_tracks([[1, 1, 1]], charge=1, **{f"nsigma_{family}": values for family, values in nsigmas.items()})
    config = {
        "pid": {"method": "cuts", "nsigma": 2} | ({"overlap": rule} if rule else {}),
        "cumulants": {"variables": ["pi", "k", "p"], "order": 1},
    }
    assert (
        list(nc.Analysis(config).process(tracks).result().cumulants()[0].values()) == np.sum(expected, axis=0).tolist()
    )


def test_s3_never_reads_the_truth(events):
    config = {"acceptance": ACCEPTANCE, "pid": S3}
    simulated = nc.Analysis(config | {"detector": {"simulate": True}}).process(events).result()

    tracks = ak.values_astype(events.tracks, np.float64)
    measured = {name: tracks[name] for name in ("px", "py", "pz", "charge")} | {
        "dedx": nc.simulate_signals(events).dedx
    }
    stored = {f"nsigma_{family}": values for family, values in nc.nsigma(measured["dedx"], tracks.p).items()}
    wrong = {"pdg": ak.values_astype(tracks.charge * 2212, np.int32)}
    for columns in (measured, measured | wrong, measured | stored | {"dedx": measured["dedx"] * 9}):
        blind = ak.with_field(events, ak.zip(columns), "tracks")
        assert_same_table(nc.Analysis(config).process(blind).result(), simulated)
    with pytest.raises(nc.ConfigError, match="no species codes"):
        nc.Analysis(config | {"pid": S3 | {"method": "truth"}}).process(ak.zip(measured))


def test_selections_purities_and_histograms_equal_the_masks_applied_by_hand(events):
    selections = {"B2": {"rejection": 2}, "S1": {"nsigma": 2}, "S2": {"nsigma": 2, "rejection": 2}, "S3": S3}
    config = {
        "acceptance": ACCEPTANCE,
        "detector": {"simulate": True},
        "cumulants": {"variables": ["k_sum"], "order": 1},
        "selections": {name: {"pid": pid} for name, pid in selections.items()},
    }
    result = nc.Analysis(config).process(events).result()
    tracks, inside = ak.values_astype(events.tracks, np.float64), nc.acceptance_mask(events, **ACCEPTANCE)
    nsigmas = nc.nsigma(nc.simulate_signals(events).dedx, tracks.p)
    true, near, clean = inside & (abs(tracks.pdg) == 321), abs(nsigmas["kaon"]) < 2, nc.rejection_masks(nsigmas)["kaon"]
    by_hand = {"B2": true & clean, "S1": true & near, "S2": true & near & clean, "S3": inside & near & clean}
    purities = result.to_dataframe("pid").query("species == 'kaon'").set_index("selection")
    for name, mask in by_hand.items():
        assert result.cumulants(name)[0]["c[k_sum]"] == pytest.approx(ak.sum(mask) / len(events))
        assert purities.purity[name] == pytest.approx(ak.sum(mask & true) / ak.sum(mask))
        assert purities.kept_fraction[name] == pytest.approx(ak.sum(mask & true) / ak.sum(true))
    histograms = result.pid_histograms()
    assert (histograms["dedx"].sum(), histograms["nsigma"]["kaon", "kaon", :].sum()) == (ak.sum(inside), ak.sum(true))


def test_other_charged_particles_contaminate_cuts_but_not_truth():
    sigmas = counted_tracks([[2000]], pdg=3222, pt=1.2)
    config = {
        "detector": {"simulate": True},
        "cumulants": {"variables": ["p"], "order": 1},
        "selections": {
            method: {"pid": {"method": method, "nsigma": 2, "species": ["proton"]}} for method in ("truth", "cuts")
        },
    }
    result = nc.Analysis(config).process(sigmas).result()
    offset = math.log(aleph(1.2, 1.18937) / aleph(1.2, MASSES["proton"])) / 0.075
    chance = stats.norm.cdf(2 - offset) - stats.norm.cdf(-2 - offset)
    assert result.cumulants("truth")[0]["c[p]"] == 0
    assert stats.binomtest(int(result.cumulants("cuts")[0]["c[p]"]), 2000, chance).pvalue > SIGNIFICANCE
