import json
import tomllib

import pytest
from helpers import LAYOUTS, MIXED, assert_same_table, cli, read_csv

import netcumulants as nc

HEADER = "selection,stage,centrality_low,centrality_high,multiplicity_low,multiplicity_high,"
HEADER += "events,npart,quantity,value,error"


def test_the_folder_and_a_rerun_from_its_resolved_config(tmp_path):
    outcome = cli("run", MIXED, LAYOUTS / "mcdst.root", "--output", tmp_path, "--workers", 1)
    assert "c[Q*p]/c[p^2]" in outcome.stdout
    assert "too few events" in outcome.stderr
    names = [
        "checks.png",
        "cumulants.csv",
        "cumulants.png",
        "report.html",
        "resolved_config.toml",
        "run.json",
        "sums.npz",
    ]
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
    assert report.count('src="data:image/png') == report.count("src=") == 9
    assert report.count("corrected-exclusive") == report.count("corrected-exclusive (wrong method)") > 0
    assert "not UrQMD" in report

    (tmp_path / "notes.png").touch()
    nc.run(MIXED, LAYOUTS / "star.root", output=tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.p*")) == ["checks.png", "cumulants.png", "notes.png"]
    assert (tmp_path / "builtin_events.root").exists()


def test_an_output_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(nc.OutputError, match="not a writable folder"):
        nc.run(MIXED, tmp_path / "missing.root", output=tmp_path / "file" / "out")
