"""Detector-level events with pile-up, an event-wide efficiency and trigger losses."""

import numpy as np
import pytest
import uproot
from helpers import assert_standard_normal
from physics import chain_pulls

import netcumulants as nc


def test_the_shipped_chain_recovers_the_generator(tmp_path):
    path = tmp_path / "spoilt.root"
    nc.simulate(
        path, 50_000, 2, detector=True, pileup=0.01, efficiency_spread=0.05, trigger_loss=20, compression="none"
    )
    result = nc.run(nc.shipped("configs/full_chain.toml"), path)
    assert "true" not in str(result.config.input).lower()
    for pulls in chain_pulls(result, "volume").values():
        assert_standard_normal(pulls)
    spoilt, mended = (chain_pulls(result, stage)["c[p_plus^2]/c[p_plus]"] for stage in ("corrected", "volume"))
    assert (spoilt > mended).all()


def test_the_defects_have_their_stated_sizes(tmp_path):
    def branches(**defects):
        nc.simulate(tmp_path / "x.root", 4000, 3, impact_parameter=(13, 13), compression="none", **defects)
        with uproot.open(tmp_path / "x.root") as file:
            return file[file.keys(filter_classname="TTree")[0]].arrays()

    clean, piled = branches(), branches(pileup=0.2)
    doubled = (piled.Npart > clean.Npart).to_numpy()
    assert_standard_normal([(doubled.sum() - 800) / np.sqrt(4000 * 0.2 * 0.8)])
    assert (piled.mul[~doubled] == clean.mul[~doubled]).to_numpy().all()

    seen, triggered = branches(detector=True), branches(detector=True, trigger_loss=30)
    assert len(triggered) == 4000
    kept, chance = (
        np.isin(seen.vz.to_numpy(), triggered.vz.to_numpy()),
        -np.expm1(-(np.floor(seen.refMult3.to_numpy()) + 1) / 30),
    )
    assert_standard_normal([(kept - chance).sum() / np.sqrt((chance * (1 - chance)).sum())])

    share = branches(detector=True, efficiency_spread=0.08).mul.to_numpy().sum() / seen.mul.to_numpy().sum()
    assert share == pytest.approx(0.8, abs=4 * np.hypot(0.08 / 4000**0.5, 0.4 / seen.mul.to_numpy().sum() ** 0.5))
    with pytest.raises(nc.ConfigError, match="needs --detector"):
        branches(efficiency_spread=0.05)
