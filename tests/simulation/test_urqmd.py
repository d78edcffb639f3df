import importlib.util
import json
import os
import re
import signal
import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
from helpers import assert_standard_normal, cli, cli_process

import netcumulants as nc

pytestmark = pytest.mark.skipif(importlib.util.find_spec("chromo") is None, reason="needs the urqmd extra")


# Each hadron that UrQMD leaves at these energies, with its baryon number and strangeness.
MESONS = {22: 0, 111: 0, 211: 0, 221: 0, 311: 1, 321: 1}
BARYONS = {2112: 0, 2212: 0, 3112: -1, 3122: -1, 3212: -1, 3222: -1, 3312: -2, 3322: -2, 3334: -3}
# That of the public UrQMD files: a beam of 25 GeV/c.
ENERGY = 6.978


def totals(events, by_code):
    codes = ak.flatten(events.tracks.pdg).tolist()
    return ak.sum(
        ak.unflatten([np.sign(code) * by_code[abs(code)] for code in codes], ak.num(events.tracks)), axis=1
    ).tolist()


@pytest.fixture(scope="module")
def gold(tmp_path_factory):
    work, scratch = tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("scratch")
    options = ["--model", "urqmd", "--energy", ENERGY, "--events", 16, "--workers", 2, "--output", "u.root"]
    outcome = cli_process("simulate", *options, cwd=work, env=os.environ | {"TMPDIR": str(scratch)})
    assert outcome.returncode == 0, outcome.stderr
    assert "third parties" in outcome.stderr
    assert [path.name for path in (*work.iterdir(), *scratch.iterdir())] == ["u.root"]
    return nc.read_events(work / "u.root")


def test_events_conserve_charge_baryon_number_and_strangeness(gold):
    assert ak.sum(gold.tracks.charge, axis=1).tolist() == [158] * 16
    assert totals(gold, dict.fromkeys(MESONS, 0) | dict.fromkeys(BARYONS, 1)) == [394] * 16
    assert totals(gold, MESONS | BARYONS) == [0] * 16
    assert ak.any(gold.tracks.pdg == 311)


def test_events_are_symmetric_in_rapidity(gold):
    assert np.corrcoef(gold.b.to_numpy(), gold.npart.to_numpy())[0, 1] < -0.8
    rapidity = ak.flatten(gold.tracks[abs(gold.tracks.pdg) == 211].rapidity).to_numpy()
    assert len(rapidity) > 500
    assert_standard_normal([rapidity.mean() / (rapidity.std() / np.sqrt(len(rapidity)))])


def test_energy_is_conserved_as_well_as_in_urqmds_own_output(gold, public):
    # UrQMD's own events hold about 2% more than the beams' energy. Ours must have that mean, and that spread.
    theirs = nc.read_events(public / "urqmd.auau.25gev.mbias.root")
    ours, theirs = (
        ak.sum(e.tracks.energy, axis=1).to_numpy() / (197 * ENERGY) for e in (gold, theirs[theirs.collided])
    )
    assert abs(ours.mean() - theirs.mean()) < theirs.std()
    assert ours.std() < 2 * theirs.std()
    np.testing.assert_allclose([ak.sum(gold.tracks[p], axis=1) for p in ("px", "py")], 0, atol=1e-3)


def test_every_option_and_parameter_is_urqmds_default_also_after_an_event(public, tmp_path):
    script = f"""
import json, pathlib
from netcumulants.collision import Collision
from netcumulants.simulation.urqmd_model import Model
model = Model(Collision("Au+Au", 3.0, (11.0, 12.0)), {str(tmp_path)!r})
model.event(0, 0)
settings = {{"op": model.blocks.options.ctoption.tolist(), "pa": model.blocks.options.ctparam.tolist()}}
settings["eos"] = int(model.blocks.sys.eos)
pathlib.Path({str(tmp_path / "settings.json")!r}).write_text(json.dumps(settings))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    ours, header = (
        json.loads((tmp_path / "settings.json").read_text()),
        (public / "particle_list.dat").read_text().splitlines()[:16],
    )
    assert ours["eos"] == 0
    for kind, count in (("op", 60), ("pa", 72)):
        printed = re.findall(r"(\S+)( \*)?", " ".join(line[2:] for line in header if line.startswith(kind)))
        assert len(printed) == count
        # A star marks what that run had changed. None of the others has to differ.
        assert [
            n + 1
            for n, (value, star) in enumerate(printed)
            if not star and ours[kind][n] != pytest.approx(float(value))
        ] == []


def test_another_system_and_impact_parameter_are_recorded_and_sigterm_keeps_the_events(tmp_path):
    options = [
        "--model",
        "urqmd",
        "--system",
        "ar+sc",
        "--energy",
        "5.1",
        "--impact-parameter",
        "1,2",
        "--workers",
        "1",
    ]
    script = "import netcumulants.cli as cli; cli.common.LOG_SECONDS = 0; cli.main()"
    command = [
        sys.executable,
        "-c",
        script,
        "simulate",
        *options,
        "--events",
        "100000",
        "--output",
        tmp_path / "u.root",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        # After the note on UrQMD's terms, each event prints a line.
        assert all(process.stderr.readline() for _ in range(6))
        os.killpg(process.pid, signal.SIGTERM)
        stderr = process.communicate(timeout=60)[1]
    events = nc.read_events(tmp_path / "u.root")
    assert (process.returncode, f"{len(events)} finished events are in" in stderr, len(events) >= 5) == (
        130,
        True,
        True,
    )
    assert ak.all((events.b >= 1) & (events.b <= 2) & (ak.sum(events.tracks.charge, axis=1) == 18 + 21))
    assert "collision: Ar+Sc 5.1 GeV, b from 1 to 2 fm" in cli("inspect", tmp_path / "u.root").stdout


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
