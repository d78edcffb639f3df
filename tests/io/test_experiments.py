"""Mappings that compute, picoDst, tables with a row for each track, Parquet, ampt.dat and HepMC."""

import tomllib
from contextlib import suppress

import awkward as ak
import numpy as np
import pandas as pd
import pyhepmc
import pytest
import uproot
from helpers import (
    CASES,
    LAYOUTS,
    MIXED,
    REFERENCE,
    assert_gives_reference,
    assert_same_table,
    changed,
    cli,
    mixed_config,
    read_csv,
    star_arrays,
    warned,
    write_tree,
)

import netcumulants as nc

PICO, PICO_CONFIG = LAYOUTS / "star.picoDst.root", nc.shipped("configs/star_picodst.toml")
STAR, ROWS = star_arrays(), "layouts/star.root"
COLUMNS = ("pid", "px", "py", "pz")
FLAT = {name: ak.flatten(STAR[name]).to_numpy() for name in COLUMNS} | {"event": np.repeat(np.arange(200), STAR.mul)}
IN_FOLDERS = {"tree": "DF_*/tracks", "join": ["codes"], "event_tree": "events", "event_index": "event"}
IN_FOLDERS["tracks"] = {name: name for name in COLUMNS}


def test_picodst_gives_stars_counts_event_by_event():
    config = nc.load_config(PICO_CONFIG).model_dump(exclude_unset=True)
    config |= {
        "centrality": {"branch": "entry", "edges": list(range(301))},
        "cumulants": {"variables": ["p_plus", "p_minus"], "order": 1},
    }
    table = nc.run(config, PICO, workers=1).to_dataframe().query("events == 1")
    found, expected = (
        table.pivot(index="multiplicity_low", columns="quantity", values="value"),
        read_csv(REFERENCE / "picodst_counts.csv"),
    )
    assert found.index.tolist() == expected.entry.tolist()
    assert (
        found[["c[p_plus]", "c[p_minus]"]].to_numpy().tolist()
        == expected[["protons", "antiprotons"]].to_numpy().tolist()
    )
    events = nc.read_events(PICO)
    assert events.refmult3[expected.entry.to_numpy()].tolist() == expected.refmult3.tolist()
    assert ak.all((events.tracks.pt > 0) & (events.tracks.nhits > 0))


def test_picodst_by_every_route_with_formula_cuts(tmp_path):
    config = nc.load_config(PICO_CONFIG).model_dump(exclude_unset=True)
    config["cuts"]["track"]["ratio"] = "Track.mNHitsFit / nhits_max > 0.8"
    config["cuts"]["event"]["pileup"] = "refmult3 < 2 * refmult + 5"
    config["variations"] = {"one": {"cuts": {"triggers": [640001], "track": {"ratio": False}}}}
    expected = nc.run(config, PICO, workers=1)
    nc.convert(PICO, tmp_path / "skim.root", skim=config)
    events = nc.read_events(PICO, track_branches=["Track.mNHitsFit"])
    for result in (
        nc.run(changed(config, input={"chunk_particles": 90}), PICO, workers=1),
        nc.run(config, tmp_path / "skim.root"),
        nc.run(config, events),
    ):
        for table in ("cumulants", "variations"):
            assert_same_table(result, expected, table)
    by_hand = ak.with_field(events, events.tracks[events.tracks.nhits > 0.8 * events.tracks.nhits_max], "tracks")
    by_hand = by_hand[events.refmult3 < 2 * events.refmult + 5]
    assert_same_table(nc.run(PICO_CONFIG, by_hand), expected.to_dataframe().drop(columns="systematic"))
    assert 0 < len(by_hand) < len(events)


def test_an_old_picodst_is_refused_and_gets_no_guess(tmp_path):
    path = write_tree(
        tmp_path / "old.root", {"Track.mNHitsFit": STAR.pid, "Track.mId": STAR.pid, "Track.mPMomentum.mX1": STAR.px}
    )
    with pytest.raises(nc.InputError, match="old production"):
        nc.read_events(path)
    assert "[input" not in cli("inspect", path).stdout.replace("under [input.tracks]", "")


def test_elements_leaves_sums_and_friends():
    tracks = {"pid": "code"} | {name: {"formula": f"mom[{n}]"} for n, name in enumerate(("px", "py", "pz"))}
    tracks["lever"] = {"formula": "px * vertex[2] + header.energy"}
    columns = {
        "vr": {"formula": "sqrt(vertex[0]^2 + vertex[1]^2)"},
        "run": "header.run",
        "hard": {"formula": "sum(px > 1.5)"},
    }
    events = nc.read_events(CASES / "leaves.root", {"tracks": tracks, "events": columns})
    assert (events.vr.tolist(), events.run.tolist(), events.hard.tolist()) == (
        [0, 5, 10, 15],
        [100, 101, 102, 103],
        [0, 0, 1, 2],
    )
    assert events.tracks.lever.tolist() == [[], [6.5], [5.5, 3.5], [4.5, 1.5, -1.5]]
    with uproot.open(CASES / "friend.root") as file:
        assert (
            nc.read_events(CASES / "friend.root", event_branches=["vz"]).vz.tolist()
            == file["extra/vz"].array().tolist()
        )


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("pxx", r"no branch 'pxx' \(for x\); did you mean px\?"),
        ("px[0]", "write x = { formula"),
        ({"formula": "px[pid]"}, r"star\.root, entry \d+: an index is out of range"),
        ({"formula": "b[0]"}, "no list"),
        ({"formula": "x + 1"}, "no branch 'x'"),
    ],
)
def test_a_mapping_that_cannot_work_says_why(column, message):
    with pytest.raises(nc.InputError, match=message):
        nc.read_events(LAYOUTS / "star.root", {"tracks": {"x": column}})


def write_folders(path, damage=lambda tables: None):
    """Three folders with shuffled rows, some of which belong to no event."""
    rng = np.random.default_rng(0)
    with uproot.recreate(path) as file:
        for low, high in ((0, 70), (70, 71), (71, 200)):
            own = np.flatnonzero((FLAT["event"] >= low) & (FLAT["event"] < high))
            order, rows = rng.permutation(len(own) + 9), np.r_[own, :9]
            columns = {name: values[rows][order] for name, values in FLAT.items()}
            columns["event"] = np.r_[FLAT["event"][own] - low, [-1] * 9][order]
            tables = {
                "codes": {"pid": columns.pop("pid")},
                "tracks": columns,
                "events": {"Npart": STAR.Npart[low:high].to_numpy()},
            }
            damage(tables)
            for name, table in tables.items():
                file.mktree(f"DF_{1000 + low}/{name}", table)
    return path


@pytest.mark.parametrize("chunk", [40, 10**6])
def test_folders_of_unsorted_tracks_keep_their_empty_events(chunk, tmp_path, monkeypatch):
    monkeypatch.setattr("netcumulants.io.tables.chunks._BLOCK_ROWS", 500)
    path, reading = (
        write_folders(tmp_path / "a.root"),
        IN_FOLDERS | {"chunk_particles": chunk, "events": {"npart": "Npart"}},
    )
    result = nc.run(mixed_config(input=reading), path, workers=1)
    assert_same_table(result, nc.run(MIXED, LAYOUTS / "star.root"))
    assert result.event_counts["read"] == 200
    assert not warned(result, "event table")


@pytest.mark.parametrize("chunk", [7, 300, 10**6])
@pytest.mark.parametrize("order", ["rising", "grouped", "shuffled"])
def test_an_ntuple_with_any_event_numbers(order, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr("netcumulants.io.tables.chunks._BLOCK_ROWS", 500)
    rng = np.random.default_rng(1)
    numbers = 10**12 * ((np.arange(200) if order == "rising" else rng.permutation(200)) - 50)
    rows = rng.permutation(len(FLAT["px"])) if order == "shuffled" else slice(None)
    columns = FLAT | {"event": numbers[FLAT["event"]], "b": STAR.b.to_numpy()[FLAT["event"]]}
    path = write_tree(tmp_path / "a.root", {name: values[rows] for name, values in columns.items()}, step=900)
    result = nc.run(mixed_config(input={"event_index": "event", "chunk_particles": chunk}), path, workers=1)
    assert_gives_reference(result, ROWS)
    assert result.event_counts["read"] == ak.sum(STAR.mul > 0)
    assert (warned(result, "events with no track are missing"), warned(result, "lie apart")) == (
        True,
        order == "shuffled",
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda tables: tables["tracks"]["event"].__setitem__(0, 500), "an index is out of range"),
        (lambda tables: tables["codes"].update(pid=tables["codes"]["pid"][3:]), "joined trees of unequal length"),
        (lambda tables: len(tables["events"]["Npart"]) == 1 and tables.pop("tracks"), "no tree of tracks beside it"),
    ],
)
def test_inconsistent_tables_are_refused_or_skipped(damage, message, tmp_path):
    config, bad = mixed_config(input=IN_FOLDERS), write_folders(tmp_path / "bad.root", damage)
    with pytest.raises(nc.InputError, match=rf"bad\.root.*{message}"):
        nc.run(config, bad)
    assert_gives_reference(
        nc.run(config, [bad, write_folders(tmp_path / "good.root")], skip_bad_files=True, workers=1), ROWS
    )


def test_event_numbers_that_repeat_are_refused_where_it_shows(tmp_path):
    path = write_tree(tmp_path / "a.root", FLAT | {"event": FLAT["event"] % 100, "b": STAR.b.to_numpy()[FLAT["event"]]})
    with pytest.raises(nc.InputError, match="b differs between the rows of one event"):
        nc.read_events(path, {"event_index": "event"})


def write_hepmc(path, version):
    with pyhepmc.open(path, "w", format=version, precision=16) as file:
        for number, own in enumerate(STAR.tolist()):
            event, vertex = pyhepmc.GenEvent(pyhepmc.Units.MEV, pyhepmc.Units.MM), pyhepmc.GenVertex()
            event.event_number = number
            vertex.add_particle_in(pyhepmc.GenParticle((0, 0, 1, 1), 2212, 4))
            vertex.add_particle_out(pyhepmc.GenParticle((500, 0, 0, 900), 211, 2))
            for code, *momentum in zip(*(own[name] for name in COLUMNS), strict=True):
                vertex.add_particle_out(pyhepmc.GenParticle((*(1000 * p for p in momentum), 1e5), code, 1))
            event.add_vertex(vertex)
            ions = pyhepmc.GenHeavyIon()
            ions.impact_parameter, ions.Npart_proj, ions.Npart_targ = own["b"], 1, own["Npart"] - 1
            event.heavy_ion = ions
            file.write(event)
    return {}


def write_ampt(path):
    lines = []
    for number, own in enumerate(STAR.tolist(), 1):
        lines.append(f"{number:7d}      1 {own['mul']:6d} {own['b']:9.4f} 1 {own['Npart'] - 1} 0 1 0 1")
        lines += [
            f"{code:6d} {x!r} {y!r} {z!r} 0.1 1 2 3 4"
            for code, x, y, z in zip(*(own[name] for name in COLUMNS), strict=True)
        ]
    path.write_text("\n".join(lines) + "\n")
    return {}


FORMATS = {
    "folders": lambda path: write_folders(path) and IN_FOLDERS,
    "jagged parquet": lambda path: ak.to_parquet(STAR, path, row_group_size=70) and {},
    "nested parquet": lambda path: ak.to_parquet(nc.read_events(LAYOUTS / "star.root"), path) and {},
    "flat parquet": lambda path: pd.DataFrame(FLAT).to_parquet(path) or {"event_index": "event"},
    "ampt.dat": write_ampt,
    "hepmc2": lambda path: write_hepmc(path, "hepmc2"),
    "hepmc3": lambda path: write_hepmc(path, "hepmc3"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_reference_by_workers_resume_and_skim_and_refuses_a_cut(name, tmp_path, monkeypatch):
    monkeypatch.setattr("netcumulants.io.parquet._BASKET_VALUES", 700)
    path = tmp_path / "events"
    config = mixed_config(input=FORMATS[name](path) | {"chunk_particles": 60})

    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        nc.run(
            changed(config, input={"chunk_particles": 4}), path, output=tmp_path / "out", workers=1, progress=interrupt
        )
    assert_gives_reference(nc.run(config, path, output=tmp_path / "out", resume=True, workers=2), ROWS)
    nc.convert(path, tmp_path / "skim.root", skim=config)
    assert_gives_reference(nc.run(config, tmp_path / "skim.root", workers=1), ROWS)
    if name not in ("folders", "flat parquet"):
        assert nc.read_events(path).npart.tolist() == STAR.Npart.tolist()
    (tmp_path / "cut").write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(nc.InputError, match=r"cut\b.*(cut short|truncated)"):
        nc.run(config, tmp_path / "cut", workers=1)


@pytest.mark.parametrize("group_size", [70, 200])
@pytest.mark.parametrize("chunk_particles", [60, 1000])
def test_parquet_columns_stream_side_by_side_in_baskets_of_their_own_sizes(
    tmp_path, monkeypatch, group_size, chunk_particles
):
    monkeypatch.setattr("netcumulants.io.parquet._BASKET_VALUES", 100)
    ak.to_parquet(STAR, tmp_path / "events.parquet", row_group_size=group_size)
    events = nc.read_events(tmp_path / "events.parquet", {"chunk_particles": chunk_particles})
    assert events.npart.tolist() == STAR.Npart.tolist()
    assert (events.tracks.px.tolist(), events.tracks.pz.tolist()) == (STAR.px.tolist(), STAR.pz.tolist())


def test_inspect_proposes_only_what_works(tmp_path):
    numbers, nsigma = ak.local_index(STAR.px), ak.values_astype(STAR.px * 1000, np.int16)
    branches = {"id": numbers, "q": np.sign(STAR.pid), "pt": abs(STAR.px), "eta": STAR.pz, "nSigmaProton": nsigma}
    for path in (write_tree(tmp_path / "a.root", branches), write_folders(tmp_path / "b.root")):
        shown = cli("inspect", path).stdout
        proposed = tomllib.loads(shown[shown.index("# This mapping") :])["input"]
        assert len(nc.read_events(path, proposed)) == 200
        assert ("pid" in proposed["tracks"]) != ("nSigmaProton holds integers, so it needs a scale" in shown)
