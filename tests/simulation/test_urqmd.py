import importlib.util
import os

import awkward as ak
import numpy as np
import pytest
from helpers import assert_standard_normal, cli_process

import netcumulants as nc

pytestmark = pytest.mark.skipif(importlib.util.find_spec("chromo") is None, reason="needs the urqmd extra")


def test_events_conserve_charge_and_are_symmetric_in_rapidity(tmp_path):
    work, scratch = tmp_path / "work", tmp_path / "scratch"
    work.mkdir(), scratch.mkdir()
    options = ["--model", "urqmd", "--energy", 7.7, "--events", 16, "--workers", 2, "--output", "u.root"]
    outcome = cli_process("simulate", *options, cwd=work, env=os.environ | {"TMPDIR": str(scratch)})
    assert outcome.returncode == 0, outcome.stderr
    assert "third parties" in outcome.stderr
    assert [path.name for path in (*work.iterdir(), *scratch.iterdir())] == ["u.root"]

    events = nc.read_events(work / "u.root")
    assert ak.sum(events.tracks.charge, axis=1).tolist() == [158] * 16
    assert np.corrcoef(events.b.to_numpy(), events.npart.to_numpy())[0, 1] < -0.8
    rapidity = ak.flatten(events.tracks[abs(events.tracks.pdg) == 211].rapidity).to_numpy()
    assert len(rapidity) > 500
    assert_standard_normal([rapidity.mean() / (rapidity.std() / np.sqrt(len(rapidity)))])


def test_an_interrupt_keeps_the_finished_events_which_do_not_depend_on_the_workers(tmp_path):
    def interrupt(fraction):
        if fraction * 1000 >= 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="finished events are in"):
        nc.simulate(tmp_path / "cut.root", 1000, seed=1, model="urqmd", energy=7.7, workers=2, progress=interrupt)
    kept = nc.read_events(tmp_path / "cut.root")
    nc.simulate(tmp_path / "whole.root", len(kept), seed=1, model="urqmd", energy=7.7, workers=1)
    assert kept.tracks.px.tolist() == nc.read_events(tmp_path / "whole.root").tracks.px.tolist()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut.root", "whole.root"]
