import shutil

import awkward as ak
import numpy as np
import pytest
import tomli_w
import uproot
from helpers import (
    LAYOUTS,
    MIXED,
    assert_gives_reference,
    assert_same_table,
    cli,
    mixed_config,
    star_arrays,
    write_star,
    write_tree,
)

import netcumulants as nc
from netcumulants.io.root.baskets import FastBaskets

STAR = star_arrays()
REFERENCE_ROWS = "layouts/star.root"


def recoded(table):
    return ak.unflatten(np.array([table[code] for code in ak.flatten(STAR.pid).tolist()], np.int32), STAR.mul)


def run_with(path, **settings):
    return nc.run(mixed_config(input=settings), path, workers=1)


def test_events_are_vectors_and_chunks_are_bounded():
    chunks = list(nc.iterate_events(LAYOUTS / "star.root", {"chunk_particles": 300}))
    assert max(ak.count(chunk.tracks.px) for chunk in chunks) <= 300
    events = ak.concatenate(chunks)
    assert events.tracks.pdg.tolist() == STAR.pid.tolist()
    assert ak.all(ak.isclose(events.tracks.pt, np.hypot(STAR.px, STAR.py)))
    assert ak.all(abs(events.tracks.mass[events.tracks.pdg == 2212] - 0.938272) < 1e-6)


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(6), uproot.LZ4(4), uproot.ZSTD(3), uproot.LZMA(1)])
def test_any_compression_in_a_subfolder_with_many_baskets(compression, tmp_path):
    path = write_tree(tmp_path / "a.root", {n: STAR[n] for n in STAR.fields}, "in/here/T", 17, compression=compression)
    assert_gives_reference(run_with(path.rename(tmp_path / "odd:name [1].root"), chunk_particles=500), REFERENCE_ROWS)


@pytest.mark.parametrize("name", ["star", "ampt", "vectors", "fixed_size"])
def test_the_fast_reader_is_used_and_equals_uproot(name):
    with uproot.open(LAYOUTS / f"{name}.root") as file:
        for branch in file[file.keys(cycle=False)[0]].branches:
            stop = branch.entry_offsets[1]
            _, items = FastBaskets(branch).read(0, stop)
            assert items.ravel().tolist() == ak.ravel(branch.array(entry_stop=stop)).tolist()
    assert vars(uproot.compression)["_DecompressZLIB"].library == uproot.ZLIB.library == "zlib"


def test_uproot_takes_over_where_the_fast_reader_gives_up(monkeypatch):
    monkeypatch.setattr(FastBaskets, "read", lambda *_: None)
    for name in ("star", "vectors", "fixed_size"):
        assert_gives_reference(nc.run(MIXED, LAYOUTS / f"{name}.root"), REFERENCE_ROWS)


def unigen_with_time_steps(path, entries=None):
    """Three steps for each event, of which the first two hold another event's particles."""
    source = np.stack([(np.arange(200) + 7) % 200, (np.arange(200) + 1) % 200, np.arange(200)], axis=1).ravel()
    branches = {
        f"fParticles.f{new}": STAR[old][source]
        for old, new in zip(("pid", "px", "py", "pz"), ("Pdg", "Px", "Py", "Pz"), strict=True)
    }
    branches |= {"fEventNr": np.repeat(np.arange(200), 3), "fStepNr": np.tile([0, 1, 2], 200), "fNes": np.full(600, 3)}
    return write_tree(path, {name: column[:entries] for name, column in branches.items()}, "events", 50)


@pytest.mark.parametrize("chunk", [1, 60, 10**6])
def test_time_steps_are_not_events_at_any_chunk_boundary(chunk, tmp_path):
    result = run_with(unigen_with_time_steps(tmp_path / "steps.root"), chunk_particles=chunk * 7)
    assert result.event_counts["read"] == 200
    assert_gives_reference(result, REFERENCE_ROWS)


def test_a_file_that_ends_between_time_steps_is_refused(tmp_path):
    with pytest.raises(nc.InputError, match=r"steps\.root, entry 598: the file ends before"):
        run_with(unigen_with_time_steps(tmp_path / "steps.root", 599))


URQMD_3 = {
    211: (101, 2),
    -211: (101, -2),
    111: (101, 0),
    321: (106, 1),
    -321: (-106, -1),
    2212: (1, 1),
    -2212: (-1, -1),
}
URQMD_3 |= {2112: (1, -1), 3122: (27, 0), 3222: (40, 2), 3112: (40, -2), -3112: (-40, 2), 3312: (49, -1)}
URQMD_4 = URQMD_3 | {3122: (41, 0), 3222: (54, 2), 3112: (54, -2), -3112: (-54, 2), 3312: (63, -1)}
GEANT3 = {211: 8, -211: 9, 111: 7, 321: 11, -321: 12, 2212: 14, -2212: 15, 2112: 13, 3122: 18, 3222: 19, 3112: 21}
GEANT3 |= {-3112: 29, 3312: 23}


def urqmd_branches(codes):
    ityp, iso = (recoded({pdg: pair[i] for pdg, pair in codes.items()}) for i in (0, 1))
    return {"ityp": ityp, "iso": iso, "Px": STAR.px, "Py": STAR.py, "Pz": STAR.pz}


@pytest.mark.parametrize("codes", [URQMD_3, URQMD_4])
def test_urqmd_codes_of_either_version_with_time_steps_in_one_entry(codes, tmp_path):
    final = urqmd_branches(codes) | {"time": STAR.px * 0 + 200}
    early = final | {"Pz": STAR.pz * 0, "time": STAR.px * 0 + 100}
    path = write_tree(tmp_path / "T.root", {name: ak.concatenate([early[name], final[name]], axis=1) for name in final})
    assert nc.read_events(path).tracks.pdg.tolist() == STAR.pid.tolist()
    assert_gives_reference(run_with(path), REFERENCE_ROWS)


def test_npart_from_spectators_states_its_assumption(tmp_path):
    assert any("394 nucleons" in warning for warning in nc.run(MIXED, LAYOUTS / "ityp.root").warnings)
    lead = write_tree(tmp_path / "lead.root", urqmd_branches(URQMD_3) | {"nspec": 416 - STAR.Npart})
    with pytest.raises(nc.InputError, match=r"more spectators than .* set \[input\] nucleons"):
        nc.read_events(lead)
    assert nc.read_events(lead, {"nucleons": 416}).npart.tolist() == STAR.Npart.tolist()


def test_codes_that_are_not_pdg_are_refused_until_they_are_named(tmp_path):
    path = write_star(tmp_path / "geant.root", ak.with_field(STAR, recoded(GEANT3), "pid"))
    with pytest.raises(nc.InputError, match=r"geant\.root: the species codes do not look like PDG"):
        run_with(path)
    assert nc.read_events(path, {"species_codes": "geant3"}).tracks.pdg.tolist() == STAR.pid.tolist()
    private = {str(code): pdg for pdg, code in GEANT3.items()} | {"8": "pi+", "15": "pbar"}
    assert_gives_reference(run_with(path, private_codes=private), REFERENCE_ROWS)


def test_a_mapping_with_scales_and_pt_eta_phi_and_the_one_that_inspect_suggests(tmp_path):
    px, py, pz = (ak.values_astype(STAR[name], np.float64) for name in ("px", "py", "pz"))
    pt = np.hypot(px, py)
    branches = {"trk_id": STAR.pid, "trk_pt": pt * 1000, "trk_eta": np.arcsinh(pz / pt), "trk_phi": np.arctan2(py, px)}
    path = write_tree(tmp_path / "own.root", branches)
    with pytest.raises(nc.InputError, match=r"own\.root: the layout .* \[input\.tracks\]"):
        run_with(path)
    mapping = {"pid": "trk_id", "pt": "trk_pt", "eta": "trk_eta", "phi": "trk_phi"}
    shown = cli("inspect", path).stdout
    assert tomli_w.dumps(mapping) in shown + "\n"
    mapping["pt"] = {"branch": "trk_pt", "scale": 0.001}
    assert_gives_reference(run_with(path, tracks=mapping), REFERENCE_ROWS)
    nc.convert(path, tmp_path / "star.root", config={"input": {"tracks": mapping}})
    assert_gives_reference(run_with(tmp_path / "star.root"), REFERENCE_ROWS)


def test_another_frame_is_noticed_and_can_be_shifted(tmp_path):
    tracks = ak.values_astype(nc.read_events(LAYOUTS / "star.root").tracks, np.float64)
    boosted = tracks.pz * np.cosh(1.5) + tracks.energy * np.sinh(1.5)
    path = write_star(tmp_path / "lab.root", ak.with_field(STAR, boosted, "pz"))
    assert any("not the centre-of-mass frame" in warning for warning in run_with(path).warnings)
    assert "not the centre-of-mass frame" in cli("inspect", path).stdout
    shifted = run_with(path, rapidity_shift=-1.5)
    assert not any("frame" in warning for warning in shifted.warnings)
    assert_gives_reference(shifted, REFERENCE_ROWS)


def test_unknown_codes_are_counted_and_nuclei_are_known(tmp_path):
    pid = ak.concatenate([STAR.pid, np.tile(np.int32([0, 42, 42]), (200, 1))], axis=1)
    momenta = {
        name: ak.concatenate([STAR[name], np.full((200, 3), 0.5, np.float32)], axis=1) for name in ("px", "py", "pz")
    }
    result = run_with(write_tree(tmp_path / "odd.root", {"pid": pid, **momenta}))
    assert_gives_reference(result, REFERENCE_ROWS)
    assert any("600 particles have unknown" in w and "42 (400 times); 0 (200 times)" in w for w in result.warnings)
    path = write_tree(
        tmp_path / "nuclei.root",
        {"pid": [[1000791970, -1000010020, 1000010010]], **dict.fromkeys(momenta, ([1.0] * 3,))},
    )
    assert nc.read_events(path).tracks.charge.tolist() == [[79, -1, 1]]


def truncated(path):
    path.write_bytes((LAYOUTS / "star.root").read_bytes()[:40_000])


def corrupt(path, compression=uproot.ZLIB(4)):  # noqa: B008
    write_star(path, step=50, compression=compression)
    with uproot.open(path) as file:
        start = int(file["urqmd/pid"].member("fBasketSeek")[3]) + 200
    data = bytearray(path.read_bytes())
    data[start : start + 8] = bytes(255 - byte for byte in data[start : start + 8])
    path.write_bytes(data)


def with_nan(path):
    write_star(path, ak.with_field(STAR, ak.where(np.arange(200) == 150, STAR.py * np.nan, STAR.py), "py"), step=50)


def unequal(path):
    write_star(path, ak.with_field(STAR, ak.where(np.arange(200) == 150, STAR.pz[:, 1:], STAR.pz), "pz"))


def rescaled(path):
    names = {"pdgcode": STAR.pid, "px": STAR.px, "py": STAR.py, "pz": STAR.pz}
    write_tree(path, names | {"impact_b": STAR.b, "test_p": np.full(200, 10)})


def two_trees(path):
    with uproot.recreate(path) as file:
        for name in ("first", "second"):
            file.mktree(name, {field: STAR[field] for field in ("pid", "px", "py", "pz")})


def oversized(path):
    zeros = ak.unflatten(np.zeros(1_000_001, np.float32), [1_000_001])
    write_tree(path, {"pid": ak.values_astype(zeros + 211, np.int32), "px": zeros, "py": zeros, "pz": zeros})


BAD_FILES = {
    "missing": (lambda path: None, "no such file"),
    "empty": (lambda path: path.touch(), "is empty"),
    "garbage": (lambda path: path.write_text("hello\n"), "is not ROOT"),
    "header only": (lambda path: path.write_bytes(b"root\0\0"), "cannot be read"),
    "truncated": (truncated, "is truncated"),
    "corrupt zlib": (corrupt, "branch pid, entries 150 to 199, cannot be read"),
    "corrupt lz4": (lambda path: corrupt(path, uproot.LZ4(4)), "branch pid, entries 150 to 199, cannot be read"),
    "nan": (with_nan, "entry 150: py is nan"),
    "unequal": (unequal, "entry 150: branches of unequal length"),
    "wrong count": (
        lambda path: write_star(path, ak.with_field(STAR, STAR.mul + 1, "mul")),
        "entry 0: branches of unequal",
    ),
    "test particles": (rescaled, "test particles"),
    "two trees": (two_trees, "choose one with [input] tree"),
    "no tree": (lambda path: shutil.copy(LAYOUTS / "efficiency.root", path), "holds no TTree"),
    "oversized": (oversized, "past the limit of 1000000 per event"),
}


@pytest.mark.parametrize("fault", BAD_FILES)
def test_a_bad_file_is_refused_by_name_and_nothing_is_written(fault, tmp_path):
    make, message = BAD_FILES[fault]
    make(tmp_path / "bad.root")
    outcome = cli("run", MIXED, LAYOUTS / "star.root", tmp_path / "bad.root", "--output", tmp_path / "out")
    assert outcome.exit_code == 1
    [line] = outcome.stderr.splitlines()
    assert "bad.root" in line
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("chunk", [20, 10**6])
@pytest.mark.parametrize("fault", ["missing", "truncated", "corrupt zlib", "nan"])
def test_a_skipped_file_contributes_nothing(fault, chunk, tmp_path):
    BAD_FILES[fault][0](tmp_path / "bad.root")
    files = [LAYOUTS / "star.root", tmp_path / "bad.root"]
    result = nc.run(mixed_config(input={"chunk_particles": chunk}), files, skip_bad_files=True, workers=1)
    assert_gives_reference(result, REFERENCE_ROWS)
    assert result.event_counts["read"] == 200
    assert any("skipped a bad file" in warning and "bad.root" in warning for warning in result.warnings)
    with pytest.raises(nc.InputError, match="every input file is bad"):
        nc.run(MIXED, files[1:], skip_bad_files=True)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_every_reader_refuses_momenta_that_are_not_finite(value, tmp_path):
    tracks = ak.zip({"pid": [[211], [111]], "px": [[1.0], [1.0]], "py": [[1.0], [1.0]], "pz": [[1.0], [value]]})
    path, tracks = write_star(tmp_path / "bad.root", tracks), ak.with_field(tracks, tracks.pid, "pdg")
    for attempt in (
        lambda: nc.read_events(path),
        lambda: nc.run({"input": {"rapidity_shift": 1}}, path),
        lambda: nc.convert(path, tmp_path / "new.root"),
        lambda: nc.convert(path, tmp_path / "new.root", skim={}),
        lambda: nc.Analysis({}).process(tracks),
        lambda: nc.acceptance_mask(tracks),
    ):
        with pytest.raises(nc.InputError, match="entry 1: pz is"):
            attempt()
    assert [file.name for file in tmp_path.iterdir()] == ["bad.root"]


def test_a_file_with_no_entries_is_only_a_warning_among_good_ones(tmp_path):
    path = write_star(tmp_path / "none.root", STAR[:0])
    result = nc.run(MIXED, [path, LAYOUTS / "star.root"])
    assert_same_table(result, nc.run(MIXED, LAYOUTS / "star.root"))
    assert any("none.root: there are no entries" in warning for warning in result.warnings)
    with pytest.raises(nc.InputError, match=r"no entries in .*none\.root"):
        nc.run(MIXED, path)


def test_the_same_file_twice_is_refused(tmp_path):
    shutil.copy(LAYOUTS / "star.root", tmp_path / "copy.root")
    (tmp_path / "link.root").symlink_to(LAYOUTS / "star.root")
    for twin, message in (("link.root", "given twice"), ("copy.root", "same ROOT UUID")):
        with pytest.raises(nc.InputError, match=message):
            nc.run(MIXED, [LAYOUTS / "star.root", tmp_path / twin], skip_bad_files=True)


def test_a_tree_with_a_semicolon_in_its_name_is_not_taken_for_a_friend(tmp_path):
    arrays = star_arrays()
    path = write_tree(tmp_path / "a.root", {name: arrays[name] for name in ("pid", "px", "py", "pz")}, "events;a")
    assert nc.read_events(path).tracks.px.tolist() == arrays.px.tolist()
