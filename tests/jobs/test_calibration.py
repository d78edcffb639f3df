"""The Glauber model, its fit, and classes from a calibration."""

import json
import shutil

import awkward as ak
import hist
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import analysed, assert_same_table, changed, cli, counted_tracks, read_csv, warned, with_columns
from scipy import stats

import netcumulants as nc
from netcumulants.jobs.multiplicities import multiplicities_of
from netcumulants.simulation.glauber import collide, cross_section_at

TYPED = "Centrality low;Centrality high;Multiplicity low;Multiplicity high;Npart\r\n"
TYPED += "10%;40%;10;20;150,5\r\n0%;10%;20;;320,5\r\n"


def within_published(npart, rows):
    assert len(rows) == 9
    assert (np.abs(npart - rows.npart) <= np.maximum(rows.error, 0.02 * rows.npart)).all(), npart


def test_stars_measured_multiplicity_gives_the_official_edges_and_npart(public, tmp_path):
    source = f"{public / 'star_glauber_19gev.root'}:hRefMultCorr"
    done = cli("calibrate", source, "--system", "Au+Au", "--energy", 19.6, "--fit-from", 30, "--output", tmp_path)
    classes, official = read_csv(tmp_path / "centrality.csv"), np.array([296, 243, 165, 110, 70, 43, 24, 13, 6])
    assert (np.abs(classes.multiplicity_low - official) <= np.maximum(2, 0.03 * official)).all()
    within_published(classes.npart.to_numpy(), read_csv(public / "npart_published.csv").query("sqrt_snn == 19.6"))
    assert "moves by" in done.output
    assert set(read_csv(tmp_path / "thresholds.csv").fit_from) == {20, 30, 45, 60, 90}
    assert json.loads((tmp_path / "calibration.json").read_text())["x"] == pytest.approx(0.16, abs=0.02)
    assert (tmp_path / "fit.png").stat().st_size


@pytest.mark.slow
def test_the_model_gives_the_published_npart_at_other_energies(public):
    rng, published = np.random.default_rng(0), read_csv(public / "npart_published.csv")
    # Each with about the emission that its experiment fitted.
    for energy, system, x, mu, k in (
        (2760, "Pb+Pb", 0.11, 53, 2.9),
        (7.7, "Au+Au", 0.12, 0.89, 2),
        (39, "Au+Au", 0.12, 1.52, 2),
    ):
        collisions = collide(system, cross_section_at(energy), 600_000 if energy > 1000 else 100_000)
        ancestors = (1 - x) * collisions.npart / 2 + x * collisions.ncoll
        ranked = collisions.npart[
            np.argsort(-rng.negative_binomial(k * ancestors, k / (k + mu)) + rng.random(len(ancestors)))
        ]
        rows = published.query("sqrt_snn == @energy")
        means = [
            ranked[int(low * len(ranked) / 100) : int(high * len(ranked) / 100)].mean()
            for low, high in zip(rows.low, rows.high, strict=True)
        ]
        within_published(np.array(means), rows)


def test_the_mean_number_of_collisions_is_that_of_the_formula():
    """Over all impact parameters, ⟨Ncoll⟩·σ_AB = A·B·σ_NN whatever the shapes."""
    for system, pairs in (("p+Au", 197), ("U+U", 238**2), ("Ar+Sc", 40 * 45)):
        collisions = collide(system, 30, 30_000)
        assert collisions.ncoll.mean() * collisions.barns == pytest.approx(pairs * 0.03, rel=0.02)


def test_a_fit_that_fails_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("netcumulants.jobs.calibrating._TRIALS", 20_000)
    counts = np.arange(400)
    for events, message in (
        (1e7 * stats.norm.pdf(counts, 200, 30), "the fit failed"),
        (counts < 100, "fewer than 1000"),
    ):
        pd.DataFrame({"multiplicity": counts, "events": np.rint(events * 1.0)}).to_csv(tmp_path / "m.csv", index=False)
        with pytest.raises(nc.InputError, match=message):
            nc.calibrate(tmp_path / "m.csv", "Au+Au", 19.6, 30, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def sample():
    multiplicity = np.repeat([4, 12, 16, 25], [100, 100, 200, 100])
    return with_columns(counted_tracks(multiplicity[:, None] // 4, pdg=2212), mult=multiplicity)


BASE = {"centrality": {"branch": "mult", "percentiles": [0, 50]}, "cumulants": {"variables": ["p"]}}


def test_every_source_gives_the_same_distribution(sample, tmp_path):
    result, expected = analysed(BASE, sample), np.bincount(sample.mult)
    result.sums.save(tmp_path / "sums.npz")
    sample_table = pd.Series(expected, name="Events").rename_axis("RefMult")
    sample_table.to_csv(tmp_path / "m.txt", sep="\t")
    centred = hist.Hist.new.Reg(30, -0.5, 29.5).Double().fill(sample.mult)
    fine = hist.Hist.new.Reg(300, 0, 30).Double().fill(sample.mult + 0.55)
    for source in (result, tmp_path / "sums.npz", tmp_path / "m.txt", centred, fine):
        found, step = multiplicities_of(source)
        assert (found.tolist(), step) == (expected.tolist(), 1)


def test_a_typed_table_gives_labels_and_npart_at_run_or_at_merge_and_travels_with_the_sums(sample, tmp_path):
    (folder := tmp_path / "tables").mkdir()
    (folder / "official.csv").write_text(TYPED)
    (folder / "by_multiplicity.csv").write_text("multiplicity,trigger_efficiency\n12,25%\n16,1\n")
    calibrated = {"centrality": {"calibration": str(folder / "official.csv")}}
    at_merge = analysed(BASE, sample).sums.result(calibrated | {"output": {"hepdata": {"comment": "x", "energy": 3}}})
    assert_same_table(at_merge, analysed(BASE | changed(calibrated, centrality={"branch": "mult"}), sample))
    rows = at_merge.to_dataframe().query("quantity == 'c[p]'")
    assert rows[["centrality_high", "events", "npart"]].to_numpy().tolist() == [[10, 100, 320.5], [40, 300, 150.5]]
    assert rows.value.tolist() == pytest.approx([6, 11 / 3])
    at_merge.write(tmp_path / "out")
    table = yaml.safe_load((tmp_path / "out/hepdata/table1.yaml").read_text())
    assert table["independent_variables"][0]["values"][1] == {"low": 10, "high": 40}
    assert table["dependent_variables"][-1]["values"][1] == {"value": 150.5}

    shutil.rmtree(folder)
    sums = nc.load_sums(tmp_path / "out")
    assert sums.result({"centrality": {"percentiles": [0, 40]}}).to_dataframe().npart[0] == (320.5 + 3 * 150.5) / 4
    for correction in (True, False):
        reweighted = sums.result({"centrality": {"reweight": True, "bin_width_correction": correction}}).cumulants()[1]
        assert reweighted["c[p]"] == pytest.approx((400 * 3 + 200 * 4) / 600)
        assert reweighted.error("c[p]") == pytest.approx(np.hypot(10 * 4 / 3, 200**0.5 * 2 / 3) / 600)
    assert sums.result({"centrality": {"edges": [0, 99]}}).cumulants()[0].events == 500
    with pytest.raises(nc.ConfigError, match="no edge at 5%"):
        sums.result({"centrality": {"percentiles": [0, 5]}})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (";10;20;", ";10;19;", "line 2: .* would be 20"),
        ("10%;40%", "40%;10%", "in percent"),
        ("150,5", "0", "npart"),
        (";10;20;", ";10,5;20;", "multiple"),
    ],
)
def test_a_wrong_table_is_refused_by_its_line(old, new, message, tmp_path):
    (tmp_path / "c.csv").write_text(TYPED.replace(old, new))
    with pytest.raises(nc.ConfigError, match=message):
        nc.Analysis({"centrality": {"calibration": tmp_path / "c.csv"}})


def test_plain_percentiles_of_detector_data_and_a_foreign_calibration_are_named(sample, tmp_path):
    (tmp_path / "c.csv").write_text(TYPED)
    tracks = with_columns(
        ak.zip({"pt": sample.tracks.pt, "eta": sample.tracks.eta, "charge": sample.tracks.pdg // 2212}),
        mult=sample.mult,
    )
    result = analysed(changed(BASE, cumulants={"variables": ["Qch"]}), tracks)
    assert warned(result, "triggers miss")
    assert not warned(analysed(BASE, sample), "triggers miss")
    calibrated = {"centrality": {"calibration": tmp_path / "c.csv"}}
    assert not warned(result.sums.result(calibrated), "triggers miss|another estimator")
    assert warned(analysed(BASE, sample[:400]).sums.result(calibrated), "another estimator")


@pytest.mark.parametrize(("row", "message"), [("#DIV/0!,15", "line 3: .* not a number"), ("1,1.500", "thousands")])
def test_a_spreadsheets_error_is_no_comment_and_its_thousands_are_no_decimals(row, message, tmp_path):
    (tmp_path / "m.csv").write_text(f"multiplicity,events\n# a comment!\n{row}\n2,30\n")
    with pytest.raises(nc.InputError, match=message):
        multiplicities_of(tmp_path / "m.csv")
