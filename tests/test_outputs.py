import csv
import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from helpers import JOB, LAYOUTS, MIXED, assert_same_table, changed, cli, counted_tracks, read_csv

import netcumulants as nc

HEADER = "selection,stage,centrality_low,centrality_high,multiplicity_low,multiplicity_high,"
HEADER += "events,npart,quantity,value,error"


def test_the_folder_and_a_rerun_from_its_resolved_config(tmp_path):
    outcome = cli("run", MIXED, LAYOUTS / "mcdst.root", "--output", tmp_path, "--workers", 1)
    assert "c[Q*p]/c[p^2]" in outcome.stdout
    assert "too few events" in outcome.stderr
    names = ["cumulants.csv", "cumulants.png", "report.html", "resolved_config.toml", "run.json", "sums.npz"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    lines = (tmp_path / "cumulants.csv").read_text().splitlines()
    assert lines[0] == HEADER
    assert lines[1].startswith("default,measured,,,1,12,86,,c[Q],0.093023255813953")
    resolved = tomllib.loads((tmp_path / "resolved_config.toml").read_text())
    assert (resolved["netcumulants_version"], resolved["input"]["files"]) == (
        nc.__version__,
        [str(LAYOUTS / "mcdst.root")],
    )
    assert json.loads((tmp_path / "run.json").read_text())["events"]["read"] == 200
    assert_same_table(nc.run(tmp_path / "resolved_config.toml"), read_csv(tmp_path / "cumulants.csv"))


def test_the_demo_makes_the_eight_figures_and_a_later_run_clears_only_those(tmp_path):
    assert cli("demo", "--events", 1000, "--output", tmp_path, "--workers", 1).exit_code == 0
    for number in range(1, 9):
        assert (tmp_path / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"figure{number}.pdf").read_bytes().startswith(b"%PDF")
    report = (tmp_path / "report.html").read_text()
    assert report.count('src="data:image/png') == report.count("src=") == 8
    assert report.count("corrected-exclusive") == report.count("corrected-exclusive (wrong method)") > 0
    assert "not UrQMD" in report

    (tmp_path / "notes.png").touch()
    nc.run(MIXED, LAYOUTS / "star.root", output=tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.p*")) == ["cumulants.png", "notes.png"]
    assert (tmp_path / "builtin_events.root").exists()


def test_users_text_stays_text(events, tmp_path):
    names = ['=HYPERLINK("x")', "<script>alert(1)</script>", r"$\oops{ [/bold]", "a;@b"]
    config = JOB | {
        "selections": {name: {} for name in names},
        "variations": {"+1": {"source": "-x", "efficiency": {"scale": 0.9}}},
    }
    config = changed(
        config, cumulants={"order": 2, "ratios": ["-3*c[Q*p]/c[p^2]"]}, output={"title": names[1], "root": True}
    )
    result = nc.Analysis(config | {"figures": {"f": {"title": names[2] + names[1]}}}).process(events[:200]).result()
    result.write(tmp_path)
    for page in ((tmp_path / "report.html").read_text(), result._repr_html_()):
        assert "<script>" not in page
        assert "&lt;script&gt;" in page
    assert names[0] in repr(result)
    for path in tmp_path.glob("*.csv"):
        for delimiter in ",;":
            cells = {cell for row in csv.reader(path.read_text().splitlines(), delimiter=delimiter) for cell in row}
            assert not [cell for cell in cells if cell.startswith(("=", "+", "@", "-x", "-3*"))]
    assert set(read_csv(tmp_path / "cumulants.csv").selection) == {"'" + names[0], names[1], names[2], "a;'@b"}
    assert set(result.to_dataframe().selection) == set(names)


def test_hist_objects_and_figures_show_the_table(events):
    result = nc.Analysis(JOB).process(events).result()
    rows = result.to_dataframe().query("selection == 'cuts' and stage == 'measured' and quantity == 'c[Q*p]'")
    histogram = result.to_hist("c[Q*p]", "cuts", "measured")
    assert histogram.axes[0].edges.tolist() == [0, 20, 50, 80]
    np.testing.assert_allclose([histogram.values(), np.sqrt(histogram.variances())], [rows.value, rows.error])
    figure = result.plot(selections=["cuts"], stages=["measured"], quantities=["c[Q*p]"])
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), rows[["npart", "value"]])
    with pytest.raises(nc.ConfigError, match="no quantity"):
        result.plot(quantities=["c[k]"])


def test_a_scan_of_the_pt_window_is_plotted_by_name(events):
    scan = {"key": "acceptance.pt", "values": [[0.4, 0.8], [0.4, 1.6]], "selections": ["truth"]}
    result = nc.Analysis(JOB | {"scans": {"pt": scan}}).process(events).result()
    axes = result.plot("scan_pt", quantities=["c[p^2]"]).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.4 to 0.8", "0.4 to 1.6"]
    assert axes.lines[0].get_ydata()[1] == result.cumulants("truth")[0]["c[p^2]"]


def test_a_ratio_with_a_zero_denominator_is_empty():
    analysis = nc.Analysis(
        {"efficiency": {"formula": "0.7"}, "cumulants": {"variables": ["p"], "ratios": ["c[p^2]/c[p]"]}}
    )
    parts = [
        analysis.process(counted_tracks(counts, pdg=[2212, -2212])) for counts in ([[3, 0], [4, 0], [0, 0]], [[0, 7]])
    ]
    [found] = sum(parts).result().cumulants()
    assert found["c[p]"] == 0
    assert np.isnan([found["c[p^2]/c[p]"], found.error("c[p^2]/c[p]")]).all()


def test_an_output_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(nc.OutputError, match="not a writable folder"):
        nc.run(MIXED, tmp_path / "missing.root", output=tmp_path / "file" / "out")


def test_help_loads_no_heavy_library():
    script = "import sys, netcumulants.cli; print(sorted({'numpy', 'numba', 'awkward', 'uproot'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
