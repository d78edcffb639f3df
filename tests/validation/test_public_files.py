"""Other people's files, where they are at hand."""

import gzip

import awkward as ak
import numpy as np
import pytest
from helpers import MIXED, assert_gives_reference, assert_standard_normal, changed, cli, read_csv

import netcumulants as nc

GOLD = "urqmd.auau.25gev.mbias.root"


@pytest.mark.parametrize("name", [GOLD, "urqmd.ftn14"])
def test_the_main_job_gives_the_reference_rows(public, name, tmp_path):
    assert cli("run", MIXED, public / name, "--output", tmp_path).exit_code == 0
    assert_gives_reference(read_csv(tmp_path / "cumulants.csv"), f"public/{name}")


@pytest.mark.parametrize(
    ("name", "events", "no_collision", "particles"),
    [
        (GOLD, 100, 15, None),
        ("urqmd.pau.10gev.mbias.root", 100, 34, None),
        ("urqmd.ftn14", 5, 0, None),
        ("particle_list.dat", 2, 0, [515, 489]),
        ("OSCAR.DAT", 2, 0, [306, 304]),
        ("particle_lists.oscar", 5, 0, [32] * 5),
        ("particle_lists_extended_old.oscar", 2, 0, [4, 0]),
        ("particle_lists_format2025.oscar", 5, 0, [28, 29, 30, 31, 32]),
    ],
)
def test_counts(public, name, events, no_collision, particles):
    read = nc.read_events(public / name)
    assert (len(read), ak.sum(~read.collided)) == (events, no_collision)
    assert particles is None or ak.num(read.tracks).tolist() == particles
    assert ak.all(read.tracks.pdg != 0)


@pytest.mark.parametrize("name", [GOLD, "urqmd.ftn14"])
def test_total_charge_is_158_and_does_not_fluctuate(public, name):
    config = {"centrality": {"bin_width_correction": False}, "cumulants": {"variables": ["Qch"], "order": 4}}
    [found] = nc.run(config, public / name).cumulants()
    assert list(found.values()) == [158, 0, 0, 0]


def test_an_afterburner_has_no_npart(public):
    assert np.isnan(nc.read_events(public / "particle_list.dat").npart.to_numpy()).all()


def test_converted_gzipped_text_gives_the_same_rows_and_npart_from_spectators(public, tmp_path):
    text = (public / "urqmd.ftn14").read_text()
    (tmp_path / "events.gz").write_bytes(gzip.compress(text.encode()))
    assert nc.convert(tmp_path / "events.gz", tmp_path / "events.root") == 5
    assert_gives_reference(nc.run(MIXED, tmp_path / "events.root"), "public/urqmd.ftn14")
    rows = [[line.split() for line in event.splitlines()[16:]] for event in text.split("UQMD")[1:]]
    spectators = [sum(len(row) == 15 and (row[9], row[13]) == ("1", "0") for row in event) for event in rows]
    assert nc.read_events(tmp_path / "events.root").npart.tolist() == [394 - n for n in spectators]


def test_corrected_values_return_to_the_true_ones_over_many_simulated_losses(public):
    events = nc.read_events(public / GOLD)
    tracks = events.tracks[events.collided]
    tracks = tracks[tracks.charge != 0]
    efficiency = ak.where(tracks.pt < 0.5, 0.9, 0.7)
    charges = nc.track_charges(tracks, ["Qch", "p"])
    true = nc.mixed_cumulants(charges, order=4, estimator="plugin")
    assert (true["c[Qch]"], true["c[Qch^2]"], true["c[Qch^4]"]) == (158, 0, 0)

    # Each group draws events from the 85 with replacement, so their distribution is the population.
    rng, groups = np.random.default_rng(0), []
    for seed in range(40):
        drawn = rng.integers(len(tracks), size=1000)
        found = nc.simulate_losses(tracks[drawn], efficiency[drawn], seed)
        seen = {name: x[drawn][found] for name, x in charges.items()}
        groups.append(nc.mixed_cumulants(seen, efficiency[drawn][found], order=4).vector)
    for values, expected in zip(np.array(groups).T, true.vector, strict=True):
        assert_standard_normal([(values.mean() - expected) / (values.std(ddof=1) / np.sqrt(len(values)))])


def test_the_inclusive_formula_closes_on_real_urqmd_and_the_wrong_method_does_not(public):
    config = nc.load_config(nc.shipped("configs/paper.toml")).model_dump(
        exclude_unset=True, exclude={"scans", "figures"}
    )
    config = changed(config, efficiency={"replicas": 300}, centrality={"percentiles": [0, 20, 50, 80]})
    config["selections"] = {name: config["selections"][name] for name in ("identified", "unidentified")}
    table = nc.run(config, public / GOLD, workers=1).to_dataframe("closure")
    pulls = (table.difference / table.error).groupby([table.selection, table.quantity])
    for quantity in ("c[Q*p]", "c[Q*k]", "c[p*k]", "c[Q*p]/c[p^2]"):
        assert_standard_normal(pulls.get_group(("identified", quantity)))
    for quantity in ("c[Q*p]", "c[Q*k]"):
        assert pulls.get_group(("unidentified", quantity)).sum() / np.sqrt(3) > 5
