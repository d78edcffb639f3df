"""Results side by side, with published points."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import analysed, assert_same_table, cli, counted_tracks, read_csv, with_columns
from hepdata_validator.full_submission_validator import FullSubmissionValidator

import netcumulants as nc
from netcumulants.config.outputs import Published
from netcumulants.reporting.published import read_published

CONFIG = {
    "centrality": {"branch": "mult", "percentiles": [0, 5, 100]},
    "cumulants": {"variables": ["p"], "ratios": {"w": "c[p^2]/c[p]"}},
}
HEPDATA_CSV = """#: table_doi: 10.0/x
#: keyword cmenergies: 7.7, 27

#: Centrality,,,0-5%
$\\sqrt{s_{NN}}$ [GeV],C1,stat +,stat -,sys +,sys -,sys scale +,sys scale -
7.7,10,0.1,-0.2,0.3,-0.3,4%,-4%
27,5,0.1,-0.1,-,-,-,-

#: Centrality,,,70-80%
$\\sqrt{s_{NN}}$ [GeV],C1,stat +,stat -
7.7,1,0.1,-0.1
27,-,-,-
"""


def at_energy(energy, mean):
    counts = np.random.default_rng(0).poisson(mean, (400, 1))
    events = with_columns(counted_tracks(counts, pdg=2212), mult=np.arange(400), npart=np.arange(400) + 1)
    return analysed(CONFIG | {"collision": {"system": "Au+Au", "energy": energy}}, events)


def drawn(axes):
    return {own.get_label(): own.lines[0].get_xydata().tolist() for own in axes.containers if hasattr(own, "lines")}


@pytest.mark.filterwarnings("ignore:unclosed file.*yaml:ResourceWarning")  # the validator leaves them open
def test_the_command_writes_one_table_figures_and_one_submission(tmp_path):
    results = {"a": at_energy(7.7, 9), "b": at_energy(27, 4)}
    for name, result in results.items():
        result.sums.save(tmp_path / f"{name}.npz")
    (tmp_path / "theirs.csv").write_text(HEPDATA_CSV)
    files, out = [tmp_path / "a.npz", tmp_path / "b.npz"], tmp_path / "out"
    assert cli("compare", *files, "--published", f"c[p]={tmp_path / 'theirs.csv'}", "-o", out).exit_code == 0
    table = read_csv(out / "cumulants.csv")
    assert set(table.label) == {"Au+Au"}
    assert_same_table(
        table.query("energy == 27").drop(columns=["energy", "label"]).reset_index(drop=True), results["b"]
    )
    assert {path.name for path in out.glob("*.p??")} == {"energy.png", "energy.pdf", "centrality.png", "centrality.pdf"}
    validator = FullSubmissionValidator()
    assert validator.validate(directory=str(out / "hepdata")), validator.get_messages()
    by_energy = yaml.safe_load((out / "hepdata" / "table3.yaml").read_text())
    column = by_energy["dependent_variables"][2]
    assert (column["header"]["name"], column["values"][1]["value"]) == ("w", results["b"].cumulants()[0]["w"])

    compared = nc.compare(files, published=[{"file": tmp_path / "theirs.csv", "quantity": "c[p]"}])
    ours = [[energy, result.cumulants()[0]["c[p]"]] for energy, result in zip((7.7, 27), results.values(), strict=True)]
    assert drawn(compared.plot().axes[0]) == {"Au+Au": ours, "theirs": [[7.7, 10], [27, 5]]}
    assert drawn(compared.plot("centrality").axes[0])["theirs, 7.7 GeV"] == [[2.5, 10], [75, 1]]
    first = read_published(Published(file=str(tmp_path / "theirs.csv"), quantity="c[p]", where={"centrality": "0-5%"}))[
        0
    ]
    assert first[:3] == pytest.approx((10, 0.2, 0.5))
    with pytest.raises(nc.ConfigError, match="has no class 5-10"):
        nc.compare(files, centrality="5-10")
    with pytest.raises(nc.ConfigError, match="same label and energy"):
        nc.compare([files[0]] * 2, ["x", "x"])


def test_stars_tables_overlay_the_results_of_its_histograms(public):
    table, results = read_csv(public / "star_prl112_netproton_histograms.csv").query("centrality == '0-5'"), []
    for energy, rows in table.groupby("sqrt_snn"):
        config = {
            "collision": {"system": "Au+Au", "energy": energy},
            "input": {"counts": {"p": "net_protons"}, "events": {"frequency": "events"}},
            "cumulants": {"variables": ["p"]},
        }
        results.append(nc.run(config, rows))
    where = {"table": "net_uncorrected", "order": 1, "centrality": "0-5"}
    star = {"file": public / "star_prl112_cumulants.csv", "quantity": "c[p]", "label": "STAR", "where": where}
    found = drawn(nc.compare(results, published=[star]).plot().axes[0])
    assert len(found["STAR"]) == 7
    np.testing.assert_allclose(found["Au+Au"], found["STAR"], atol=0.009)  # the largest published error
    with pytest.raises(nc.ConfigError, match="choose among"):
        nc.compare(results, published=[star | {"where": {"order": 1}}])

    npart = {"file": public / "star_npart_hepdata.yaml", "quantity": "npart", "label": "STAR"}
    expected = read_csv(public / "npart_published.csv").query("sqrt_snn == 19.6")
    found = drawn(nc.compare([at_energy(19.6, 3)], published=[npart]).plot("centrality").axes[0])
    assert (
        found["STAR, 19.6 GeV"]
        == pd.concat([(expected.low + expected.high) / 2, expected.npart], axis=1).to_numpy().tolist()
    )


def test_the_collision_comes_from_the_file_and_a_contradiction_is_refused(tmp_path):
    nc.simulate(path := tmp_path / "toy.root", 30)
    result = nc.run({"output": {"hepdata": {"comment": "x"}}}, path, output=tmp_path / "out")
    assert "value: 200" in (tmp_path / "out" / "hepdata" / "table1.yaml").read_text()
    for wrong in ({"energy": 19.6}, {"system": "Pb+Pb"}):
        with pytest.raises(nc.ConfigError, match=r"holds Au\+Au 200 GeV"):
            nc.run({"collision": wrong}, path)
        with pytest.raises(nc.ConfigError, match=r"holds Au\+Au 200 GeV"):
            result.sums.result({"collision": wrong})
    with pytest.raises(nc.MergeError, match=r"collision\.energy"):
        at_energy(7.7, 1).sums + at_energy(27, 1).sums


def test_classes_with_neither_npart_nor_percentiles_go_by_name(events):
    results = [analysed({"centrality": {"edges": [0, 50, 900]}}, own.tracks) for own in (events[:99], events[99:200])]
    axes = nc.compare(results).plot().axes[-1]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["[0, 50)", "[50, 900)"]
