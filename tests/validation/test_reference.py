"""Against other codes: STAR's analysis code, and the paper's formula written out directly."""

import numpy as np
import pytest
from helpers import LAYOUTS, MIXED, REFERENCE, assert_gives_reference, cli, mixed_config, read_csv

import netcumulants as nc

LAYOUT_NAMES = {
    "ampt": "ampt",
    "fixed_size": "star",
    "ityp": "urqmd-codes",
    "mcdst": "mcdst",
    "mctree": "mctree",
    "rntuple": "star",
    "smash": "smash",
    "star": "star",
    "vectors": "vectors",
}


def test_net_proton_values_and_errors_match_the_star_code():
    table = nc.run(REFERENCE / "net_proton.toml", REFERENCE / "net_proton.root").to_dataframe()
    expected = read_csv(REFERENCE / "net_proton.csv").rename(columns={"refmult": "multiplicity_low"})
    both = expected.merge(table[table.stage == "corrected"], on=["multiplicity_low", "quantity", "events"])
    assert len(both) == len(expected)
    np.testing.assert_allclose(both.value_y, both.value_x, rtol=1e-9)
    np.testing.assert_allclose(both.error_y, both.error_x, rtol=1e-9)


@pytest.mark.parametrize("chunk", [1_000_000, 97])
@pytest.mark.parametrize("name", LAYOUT_NAMES)
def test_every_layout_gives_the_same_rows(name, chunk):
    result = nc.run(mixed_config(input={"chunk_particles": chunk}), LAYOUTS / f"{name}.root", workers=1)
    assert_gives_reference(result, "layouts/star.root")
    assert result.event_counts["read"] == 200


@pytest.mark.parametrize("name", LAYOUT_NAMES)
def test_npart_is_given_where_the_file_has_it_and_is_empty_elsewhere(name):
    npart = nc.run(MIXED, LAYOUTS / f"{name}.root").to_dataframe().query("multiplicity_low == 12").npart
    if name in ("mcdst", "mctree", "smash", "vectors"):
        assert npart.isna().all()
    else:
        events = nc.read_events(LAYOUTS / "star.root")
        np.testing.assert_allclose(npart, np.mean(events.npart[nc.multiplicity(events) >= 12]))


@pytest.mark.parametrize("name", LAYOUT_NAMES)
def test_inspect_names_the_layout(name):
    output = cli("inspect", LAYOUTS / f"{name}.root").stdout
    assert f"layout: {LAYOUT_NAMES[name]}," in output
    assert "events: 200" in output


@pytest.mark.parametrize(
    "efficiency",
    [
        {"name": "th1_{species}_{charge}"},
        {"name": "th2_{species}_{charge}"},
        {"name": "teff_{species}_{charge}"},
        {"name": "passed_{species}_{charge}", "total": "total_{species}_{charge}"},
    ],
)
def test_root_efficiency_objects_match_the_table(efficiency):
    config = mixed_config() | {"efficiency": {"file": LAYOUTS / "efficiency.root", **efficiency}}
    assert_gives_reference(nc.run(config, LAYOUTS / "star.root"), "layouts/star.root")
