import math
import tomllib

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
import yaml
from detector_job import CONFIG, NOMINAL, SHIPPED, SMALL
from helpers import (
    assert_same_table,
    assert_standard_normal,
    changed,
    cli,
    counted_tracks,
    joint_cumulant,
    read_csv,
    with_columns,
    write_tree,
)
from hepdata_validator.full_submission_validator import FullSubmissionValidator

import netcumulants as nc
from netcumulants.config.overrides import merged
from netcumulants.simulation import reconstruction


@pytest.fixture(scope="module")
def small_tree(tmp_path_factory):
    path = tmp_path_factory.mktemp("detector") / "tracks.root"
    assert cli("simulate", "--detector", "--events", 3000, "--seed", 1, "--output", path).exit_code == 0
    return path


@pytest.fixture(scope="module")
def varied(small_tree):
    config = changed(SMALL, systematics={"edges": "own"}, variations=CONFIG["variations"], scans=CONFIG["scans"])
    return nc.run(config, small_tree, workers=1)


def test_the_shipped_maps_are_the_simulated_losses():
    with uproot.open(nc.shipped("data/tpc_efficiency.root")) as file:
        assert len(file.keys()) == 108
        for (kind, m, z, y), _ in np.ndenumerate(reconstruction.tpc_efficiency()[..., 0]):
            name = f"tpc_{('pion', 'kaon', 'proton')[kind // 2]}_{('plus', 'minus')[kind % 2]}_mult{m}_vz{z}_y{y}"
            np.testing.assert_array_equal(file[name].values(), reconstruction.tpc_efficiency()[kind, m, z, y])
    tof = pd.read_csv(nc.shipped("data/tof_efficiency.csv")).efficiency
    np.testing.assert_allclose(tof, reconstruction.tof_efficiency().ravel(), rtol=1e-12)


def test_the_shipped_analysis_recovers_the_generators_cumulants(large_sample, tmp_path):
    # The same seed gives the same collisions, before and after the detector.
    path = tmp_path / "tracks.root"
    nc.simulate(path, 100_000, seed=1, detector=True, compression="lz4")
    found = nc.run(NOMINAL, path, workers=1).to_dataframe().query("stage == 'corrected'")
    with uproot.open(path) as file:
        columns = file["tracks"].arrays(["run", "vz", "refMult3"])
    path.unlink()
    truth = nc.Analysis({key: NOMINAL[key] for key in ("acceptance", "centrality", "cumulants")})
    good, sums = (abs(columns.vz) < 30) & (columns.run != 7) & (columns.run != 13), truth.empty()
    for events in nc.iterate_events(large_sample, {"chunk_particles": 5_000_000}):
        sums += truth.process(ak.with_field(events, columns.refMult3[events.entry], "refMult3")[good[events.entry]])
    both = found.merge(
        sums.result().to_dataframe(), on=["centrality_low", "events", "quantity"], suffixes=("", "_true")
    )
    for name in ("c[p]", "c[p^2]", "c[p^3]", "c[p^4]", "c[p_plus]"):
        rows = both[both.quantity == name]
        assert len(rows) == 9
        # The corrected value is the true one plus independent noise from the losses.
        assert_standard_normal((rows.value - rows.value_true) / np.sqrt(rows.error**2 - rows.error_true**2))


def test_the_shipped_analysis_reads_no_truth_and_scaled_integers_work(small_tree, tmp_path):
    with uproot.open(small_tree) as file:
        tree = file["tracks"].arrays(["run", "vz", "refMult3", "pt", "eta", "dca", "nHitsFit", "nSigmaProton", "mass2"])
    blind = write_tree(tmp_path / "blind.root", {name: tree[name] for name in tree.fields})
    assert_same_table(nc.run(SMALL, blind), nc.run(SMALL, small_tree))

    # The same tracks twice: as thousandths with rapidity and a charge branch, and as the floats that these stand for.
    rapidity = np.arcsinh(abs(tree.pt) * np.sinh(tree.eta) / np.hypot(tree.pt, 0.938272))
    stored = {
        "pt": abs(tree.pt),
        "y": rapidity,
        "dca": tree.dca,
        "nSigmaProton": tree.nSigmaProton,
        "mass2": tree.mass2,
    }
    integers = {name: ak.values_astype(np.rint(values * 1000), np.int32) for name, values in stored.items()}
    rest = {name: tree[name] for name in ("run", "vz", "refMult3", "nHitsFit")} | {"q": np.sign(tree.pt)}
    roles = {"pt": "pt", "y": "y", "dca": "dca", "nsigma_proton": "nSigmaProton", "tof_m2": "mass2"}
    results = []
    for scale, columns in ((0.001, integers), (1, {name: values / 1000 for name, values in integers.items()})):
        mapping = {role: {"branch": branch, "scale": scale} for role, branch in roles.items()}
        config = changed(SMALL, input={"tracks": mapping | {"charge": "q", "hits": "nHitsFit"}})
        results.append(nc.run(config, write_tree(tmp_path / f"{scale}.root", columns | rest)))
    assert_same_table(*results)
    assert results[0].cumulants()[0]["c[p_plus]"] == pytest.approx(
        nc.run(SMALL, blind).cumulants()[0]["c[p_plus]"], rel=0.01
    )


def test_cuts_bad_runs_and_pid_that_changes_with_pt(tmp_path):
    (tmp_path / "bad.txt").write_text("# bad runs\r\n13, 14\r\n\r\n15  # tripped\r\n")
    tracks = counted_tracks(
        np.ones((5, 6), int),
        charge=1,
        pt=[0.5, 0.8, 0.8, 1.0, 0.5, 0.5],
        tof_m2=[np.nan, np.nan, 0.9, 0.25, 0.9, 0.9],
        nsigma_proton=[0, 0, 0, 0, 0, 2.5],
        dca=[0, 0, 0, 0, 1, 0],
    )
    config = {
        "cuts": {
            "bad_runs": [7],
            "bad_runs_file": tmp_path / "bad.txt",
            "event": {"vz": [-30, 30]},
            "track": {"dca": [0, 1]},
        },
        "pid": {"method": "cuts", "species": ["p"], "nsigma": 2, "tof_above": 0.8, "m2": {"p": [0.6, 1.2]}},
        "cumulants": {"variables": ["p"], "order": 1},
    }
    result = nc.Analysis(config).process(with_columns(tracks, run=[1, 7, 15, 2, 3], vz=[0, 0, 0, 30, -30])).result()
    assert result.cumulants()[0]["c[p]"] == 2
    assert [result.event_counts[key] for key in ("in a bad run", "failed the event cuts", "in the classes")] == [
        2,
        1,
        2,
    ]


@pytest.mark.parametrize("name", CONFIG["variations"])
def test_each_variation_equals_a_separate_run(varied, small_tree, name):
    override = {key: value for key, value in CONFIG["variations"][name].items() if key != "source"}
    alone = nc.run(merged(SMALL, override), small_tree, workers=1).to_dataframe().query("stage == 'corrected'")
    rows = varied.to_dataframe("variations").query("variation == @name")
    assert_same_table(rows[alone.columns].reset_index(drop=True), alone.reset_index(drop=True))
    assert rows["shift"].abs().max() > 0


def test_a_scan_point_equals_a_separate_run(varied, small_tree):
    alone = nc.run(changed(SMALL, acceptance={"y": [-0.2, 0.2]}), small_tree).to_dataframe().drop(columns="selection")
    assert_same_table(
        varied.to_dataframe().query("selection == 'default@y=0.2'")[alone.columns].reset_index(drop=True), alone
    )


@pytest.mark.parametrize("barlow", [False, True])
@pytest.mark.parametrize("combine", ["rms", "max"])
def test_the_combination_rule(varied, combine, barlow):
    result = varied.sums.result({"systematics": {"combine": combine, "barlow": barlow}})
    rows = result.to_dataframe("variations").query("quantity == 'c[p^2]' and centrality_low == 0")
    squares = np.maximum(rows["shift"] ** 2 - barlow * rows.shift_error**2, 0)
    by_source = squares.groupby(rows.source).agg("mean" if combine == "rms" else "max")
    table = result.to_dataframe().query("selection == 'default' and quantity == 'c[p^2]' and centrality_low == 0")
    np.testing.assert_allclose(table.systematic, [np.nan, math.sqrt(by_source.sum())])
    shares = (
        result.to_dataframe("systematics")
        .query("quantity == 'c[p^2]' and centrality_low == 0")
        .set_index("source")
        .share
    )
    np.testing.assert_allclose(shares[by_source.index], by_source / by_source.sum())


def test_scaling_the_efficiency_shifts_the_mean_and_its_error_in_proportion(varied):
    [row] = (
        varied.to_dataframe("variations")
        .query("variation == 'efficiency-up' and quantity == 'c[p]'")
        .head(1)
        .itertuples()
    )
    assert (row.shift, row.shift_error) == pytest.approx((-0.05 * row.value, 0.05 * row.error))


def test_independent_poisson_input_gives_skellam_ratios_of_one_and_no_factorial_cumulants():
    rng = np.random.default_rng(0)
    mult = rng.integers(0, 4, 400_000)
    tracks = counted_tracks(
        rng.poisson(np.outer(1 + mult, [0.6, 0.25]) * [0.8, 0.6]), pdg=[2212, -2212], eff=[0.8, 0.6]
    )
    ones = ["c[p^2]/c[p_sum]", *(f"c[p^{n}]/skellam[p^{n}]" for n in range(2, 7)), "c[p^5]/c[p]", "c[p^6]/c[p^2]"]
    zeros = ["f[p_plus^2]", "f[p_minus^3]/f[p_minus]", "f[p_plus^4]/f[p_plus]", "f[p_plus*p_minus]", "f[p_sum^2]"]
    config = {
        "centrality": {"branch": "mult"},
        "efficiency": {"branch": "eff"},
        "cumulants": {"variables": ["p", "p_plus"], "order": 6, "ratios": ones + zeros},
    }
    [found] = nc.Analysis(config).process(with_columns(tracks, mult=mult)).result().cumulants()
    for name in ones + zeros:
        assert_standard_normal([(found[name] - (name in ones)) / found.error(name)])


def test_factorial_cumulants_combinations_and_the_two_conventions():
    rng = np.random.default_rng(1)
    mult = np.repeat([0, 1], [300, 100])
    counts = rng.binomial(6, np.array([[0.5, 0.1], [0.8, 0.3]])[mult])
    ratios = ["f[p_plus^3]", "c[p_minus^2*p_sum]", "c[p^2]/c[p]", "sqrt(c[p^2]) * c[p^3] / c[p^2]^1.5"]
    config = {
        "centrality": {"branch": "mult"},
        "cumulants": {"variables": ["p", "p_plus"], "order": 3, "estimator": "plugin", "ratios": ratios},
    }
    sums = nc.Analysis(changed(config, centrality={"min_events": 1})).process(
        with_columns(counted_tracks(counts, pdg=[2212, -2212]), mult=mult)
    )

    def average(function):
        return sum(np.mean(mult == m) * function(*counts[mult == m].T) for m in (0, 1))

    c = joint_cumulant
    [found] = sums.result().cumulants()
    assert found[ratios[0]] == pytest.approx(average(lambda p, _: c(p, p, p) - 3 * c(p, p) + 2 * c(p)))
    assert found[ratios[1]] == pytest.approx(average(lambda p, a: c(a, a, p + a)))
    assert found[ratios[2]] == pytest.approx(average(lambda p, a: c(p - a, p - a)) / average(lambda p, a: c(p - a)))
    slope = np.array([{"c[p^3]": 1, "c[p^2]": -found[ratios[3]]}.get(name, 0) / found["c[p^2]"] for name in found])
    assert found.error(ratios[3]) == pytest.approx(math.sqrt(slope @ found.covariance @ slope))
    [other] = sums.result({"cumulants": {"ratio_convention": "average-of-ratios"}}).cumulants()
    assert other[ratios[2]] == pytest.approx(average(lambda p, a: c(p - a, p - a) / c(p - a)))


@pytest.mark.filterwarnings("ignore:unclosed file.*yaml:ResourceWarning")  # the validator leaves them open
def test_the_shipped_config_writes_a_valid_submission_and_root_file(small_tree, tmp_path):
    assert cli("run", SHIPPED, small_tree, "--output", tmp_path, "--workers", 1).exit_code == 0
    validator = FullSubmissionValidator()
    assert validator.validate(directory=str(tmp_path / "hepdata")), validator.get_messages()
    rows = read_csv(tmp_path / "cumulants.csv").query(
        "selection == 'default' and stage == 'corrected' and quantity == 'c[p^2]'"
    )
    table = yaml.safe_load((tmp_path / "hepdata" / "table1.yaml").read_text())
    place = tomllib.loads(SHIPPED.read_text())["output"]["hepdata"]["quantities"].index("c[p^2]")
    points = [
        [p["value"], *(e["symerror"] for e in p["errors"])] for p in table["dependent_variables"][place]["values"]
    ]
    np.testing.assert_allclose(points, rows[["value", "error", "systematic"]])
    with uproot.open(tmp_path / "cumulants.root") as file:
        histogram, twin = file["default/corrected/c_p2"], file["default/corrected/c_p2__systematic"]
        assert histogram.title == "c[p^2]"
        np.testing.assert_allclose(np.transpose([histogram.values(), histogram.errors(), twin.errors()]), points)
    assert {"ratios.pdf", "rapidity_window.png", "systematics.csv"} <= {path.name for path in tmp_path.iterdir()}
