import csv
import math

import numpy as np
import pytest
import yaml
from helpers import JOB, analysed, changed, counted_tracks, read_csv
from hepdata_validator.full_submission_validator import FullSubmissionValidator
from IPython.core.formatters import DisplayFormatter

import netcumulants as nc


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
    for page in ((tmp_path / "report.html").read_text(), DisplayFormatter().format(result)[0]["text/html"]):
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


@pytest.mark.filterwarnings("ignore:unclosed file.*yaml:ResourceWarning")  # the validator leaves them open
def test_an_open_class_is_a_valid_hepdata_bin(events, tmp_path):
    config = {"centrality": {"edges": [0, 50, math.inf]}, "output": {"hepdata": {"comment": "c", "energy": 200}}}
    analysed(config, events[:100]).write(tmp_path)
    [classes] = yaml.safe_load((tmp_path / "hepdata" / "table1.yaml").read_text())["independent_variables"]
    assert classes["values"] == [{"low": 0, "high": 50}, {"low": 50, "high": math.inf}]
    validator = FullSubmissionValidator()
    assert validator.validate(directory=str(tmp_path / "hepdata")), validator.get_messages()
