"""B and S, windows, named ratios and chosen quantities."""

import awkward as ak
import numpy as np
import pytest
from helpers import JOB, analysed, assert_same_table, changed, counted_tracks, warned, write_tree
from particle import Particle

import netcumulants as nc
from netcumulants.species import from_pdg


def test_b_and_s_follow_the_quarks_that_the_pdg_table_lists():
    hadrons = [
        p for p in Particle.all() if p.pdgid.is_hadron and p.quarks and p.quarks.isalpha() and len(p.quarks) <= 3
    ]
    hadrons = [p for p in hadrons if from_pdg(int(p.pdgid)).pdg and set(p.quarks.lower()) <= set("udscb")]
    assert len(hadrons) > 300
    for hadron in hadrons:
        found, quarks = from_pdg(int(hadron.pdgid)), hadron.quarks
        assert 3 * found.baryon_number == sum(1 if quark.islower() else -1 for quark in quarks), hadron
        assert found.strangeness == quarks.count("S") - quarks.count("s"), hadron
    nuclei = [from_pdg(code) for code in (1000010020, -1000020040, 1010010030, -1010010030, 22, 11, 310)]
    assert [(n.baryon_number, n.strangeness) for n in nuclei] == [(2, 0), (-4, 0), (3, -1), (-3, 1), *[(0, 0)] * 3]


def test_c_bs_is_one_line_on_files_and_skims(tmp_path):
    counts = np.random.default_rng(0).poisson([2, 1, 3, 1, 5], (400, 5))
    tracks = counted_tracks(counts, pdg=[3122, -3312, 311, 2112, 211])
    baryons, strangeness = (counts @ weights for weights in ([1, -1, 0, 1, 0], [-1, 2, 1, 0, 0]))
    config = {"cumulants": {"ratios": ["C_BS"]}}
    result, (covariance, variance) = analysed(config, tracks), np.cov(baryons, strangeness)[1]
    assert result.cumulants()[0]["C_BS"] == pytest.approx(-3 * covariance / variance)
    assert not warned(result, "K0S|spectator")
    assert analysed(config | {"variables": {"B": {"2112": 1}}}, tracks).cumulants()[0]["c[B]"] == pytest.approx(
        counts[:, 3].mean()
    )
    assert warned(analysed(config, counted_tracks(counts, pdg=[3122, 310, 311, 2112, 211])), "K0S or K0L")

    path = write_tree(tmp_path / "a.root", {"pid": tracks.pdg, "px": tracks.pt, "py": tracks.eta, "pz": tracks.eta})
    for name, skimmed_for in (("wide", config), ("narrow", {"cumulants": {"variables": ["B"]}})):
        nc.convert(path, tmp_path / f"{name}.root", skim=skimmed_for)
    assert_same_table(nc.run(config, tmp_path / "wide.root"), result)
    with pytest.raises(nc.ConfigError, match="all particles with strangeness"):
        nc.run(config, tmp_path / "narrow.root")
    with pytest.raises(nc.ConfigError, match="be B or S"):
        nc.Analysis(config | {"pid": {"method": "cuts", "nsigma": 2}})


def test_urqmd_conserves_b_and_s_and_its_spectators_are_named(public):
    path, config = public / "urqmd.auau.25gev.mbias.root", {"cumulants": {"variables": ["B", "S"]}}
    result = nc.run(config, path)
    assert result.cumulants()[0].vector == pytest.approx([394, 0, 0, 0, 0], abs=1e-8)
    assert warned(result, "spectator")
    assert not warned(nc.run(config | {"acceptance": {"y": 1}}, path), "spectator")


WINDOWS = {
    "acceptance": {"pt": [0.4, 1.6], "y": 0.5},
    "variables": {
        "forward": {"of": "p", "acceptance": {"y": [0, 0.5]}},
        "wide": {"of": {"proton": 1, "kaon": 1}, "acceptance": {"y": [-0.2, 0.9], "pt": [0.2, 1]}},
        "backward": {"of": "p", "acceptance": {"y": [-0.5, 0]}},
    },
    "cumulants": {
        "variables": ["forward", "wide", "p"],
        "order": 3,
        "estimator": "plugin",
        "ratios": ["c[forward*backward]"],
    },
}


def test_overlapping_windows_are_inclusive_variables(events):
    tracks = ak.values_astype(events[:300].tracks, np.float64)
    y, pt, net = tracks.rapidity, tracks.pt, (abs(tracks.pdg) == 2212) * tracks.charge
    usual, both = (pt > 0.4) & (pt < 1.6), (abs(tracks.pdg) == 2212) | (abs(tracks.pdg) == 321)
    charges = {
        "forward": net * (usual & (y > 0) & (y < 0.5)),
        "wide": 1 * (both & (y > -0.2) & (y < 0.9) & (pt > 0.2) & (pt < 1)),
        "p": net * (usual & (abs(y) < 0.5)),
    }
    expected = nc.mixed_cumulants(charges, 0.9 - pt / 20, order=3, estimator="plugin")
    result = analysed(WINDOWS | {"efficiency": {"formula": "0.9 - pt / 20"}}, events[:300])
    assert not [text for text in result.plot().axes[0].texts if "<" in text.get_text()]  # no cut holds for all
    [found] = result.cumulants()
    np.testing.assert_allclose(found.vector[:-1], expected.vector, rtol=1e-9)
    assert found["c[forward*backward]"] == pytest.approx(expected["c[forward*p]"] - expected["c[forward^2]"])


@pytest.mark.parametrize(
    "pid", [{}, {"method": "cuts", "nsigma": 2}, {"method": "response", "nsigma": 3, "tof_nsigma": 3}]
)
def test_a_window_equals_that_acceptance_under_any_pid_in_a_scan_and_a_skim(pid, tmp_path):
    nc.simulate(path := tmp_path / "events.root", 200)
    config = WINDOWS | {"pid": pid, "detector": {"simulate": bool(pid)}, "efficiency": {"value": 0.8, "simulate": True}}
    config["cumulants"] = {"variables": ["forward", "p"]}
    config["scans"] = {"y": {"key": "variables.forward.acceptance.y", "values": [[0.2, 0.5]]}}
    result = nc.run(config, path, workers=1)
    [alone] = nc.run(changed(config, acceptance={"y": [0.2, 0.5]}) | {"scans": {}}, path, workers=1).cumulants()
    assert result.cumulants("default@y=0.2..0.5")[0]["c[forward^2]"] == pytest.approx(alone["c[p^2]"], rel=1e-9)
    nc.convert(path, tmp_path / "skim.root", skim=config)
    assert_same_table(nc.run(config, tmp_path / "skim.root", workers=1), result)


def test_ready_made_ratios_and_a_ratio_of_a_cumulants_object():
    counts = np.random.default_rng(0).poisson([3, 20, 2], (500, 3))
    tracks, (k, pi) = counted_tracks(counts, pdg=[321, -211, 2212]), counts.T[:2]
    ratios = {"nu": "nu_dyn", "Σ": "Sigma[k_sum, pi_sum]", "D": "2 * Δ"}
    [found] = analysed(
        {"cumulants": {"variables": ["k_sum", "pi_sum"], "estimator": "plugin", "ratios": ratios}}, tracks
    ).cumulants()
    nu = (
        (k * (k - 1)).mean() / k.mean() ** 2
        + (pi * (pi - 1)).mean() / pi.mean() ** 2
        - 2 * (k * pi).mean() / k.mean() / pi.mean()
    )
    delta = (pi.mean() * k.var() / k.mean() - k.mean() * pi.var() / pi.mean()) / (pi.mean() - k.mean())
    assert [found[name] for name in ratios] == pytest.approx([nu, 1 + nu / (1 / k.mean() + 1 / pi.mean()), 2 * delta])
    assert found.ratio("ν_dyn[pi_sum, k_sum]") == pytest.approx((found["nu"], found.error("nu")))
    [found] = analysed({"cumulants": {"ratios": ["C_{p,k}", "C_{Q,p}", "C_Qk"]}}, tracks).cumulants()
    for name, formula in zip(found.names[-3:], ("c[k*p]/c[k^2]", "c[Q*p]/c[p^2]", "c[Q*k]/c[k^2]"), strict=True):
        assert found.ratio(formula) == pytest.approx((found[name], found.error(name)))
    assert found.ratio("c[pi]")[0] == pytest.approx(-pi.mean())
    with pytest.raises(ValueError, match=r"needs c\[p\^4"):
        found.ratio("c[p^4]")


def test_quantities_cut_the_sums_and_change_no_number(events, tmp_path):
    ratios = {"C4/C2": "c[p^4]/c[p^2]", "f": "f[p_plus^2]/skellam[p^2]"}
    config = changed(
        JOB, cumulants={"variables": ["p", "p_plus"], "order": 6, "ratios": ratios}, efficiency={"replicas": 2}
    )
    config["variations"] = {"low": {"efficiency": {"scale": 0.9}}}
    chosen = {"cumulants": {"quantities": ["c[p^6]", "c[p]", "c[p_minus^2]", "C4/C2"]}}
    whole, cut = (analysed(own, events[:500]) for own in (config, changed(config, **chosen)))
    assert list(cut.cumulants()[0]) == ["c[p^6]", "c[p]", "c[p_minus^2]", "C4/C2", "f"]
    assert (cut.sums.space.size, whole.sums.space.size) == (10, 28)
    cut.sums.save(tmp_path / "sums.npz")
    for table in ("cumulants", "variations", "closure"):
        assert_same_table(nc.merge([tmp_path / "sums.npz"]), whole.sums.result(chosen), table)
    assert cut.cumulants()[0]["c[p_minus^2]"] == pytest.approx(whole.cumulants()[0].ratio("c[p_minus^2]")[0])
    for change in ({"ratios": {"x": "c[p_plus^3]"}}, {"quantities": False}):
        with pytest.raises(nc.ConfigError, match="needs a new run"):
            cut.sums.result({"cumulants": change})
    with pytest.raises(nc.MergeError, match="quantities"):
        cut.sums + whole.sums


def test_corrections_keep_the_terms_that_they_need(events):
    volume = {"pileup": {"fraction": 0.01}, "volume": {"method": "reference", "reference": "p_minus"}}
    for corrections in (volume, {"nonbinomial": {"spread": 0.05}}):
        config = changed(JOB, cumulants={"variables": ["p", "p_plus", "k_plus"], "ratios": []}, corrections=corrections)
        chosen = {"cumulants": {"quantities": ["c[p^4]"]}}
        assert_same_table(analysed(changed(config, **chosen), events), analysed(config, events).sums.result(chosen))


@pytest.mark.parametrize(
    "efficiency", [0.72, {"value": 0.72}, {"formula": 0.72}, {"factors": {"a": 0.8, "b": {"value": 0.9}}}]
)
def test_a_constant_efficiency_is_a_number(efficiency):
    config = {"efficiency": efficiency, "scans": {"e": {"key": "efficiency", "values": [0.5]}}}
    result = analysed(config, counted_tracks([[3], [3]], pdg=2212))
    assert [result.cumulants(name)[0]["c[p]"] for name in ("default", "default@e=0.5")] == pytest.approx([3 / 0.72, 6])
    with pytest.raises(nc.ConfigError, match="at most 1"):
        nc.load_config({"efficiency": 72})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimator = refmult3", "needs quotes"),
        ("reweight = True", "lower case"),
        ("bin_width = .5", "digit before"),
        ("bin_width = 0,5", "decimal point"),
        ("branch = “a”", "curly"),
        ('calibration = "C:\\Users\\a.csv"', "backslash"),
        ("[centrality]", "only once"),
        ("min_events: 5", "key = value"),
        ("edges = [1, 2", "closing ]"),
        ("edges = (1, 2)", "square brackets"),
    ],
)
def test_a_syntax_error_shows_its_line_and_cause(line, cause, tmp_path):
    (tmp_path / "a.toml").write_text(f"[centrality]\n{line}\n")
    with pytest.raises(nc.ConfigError) as caught:
        nc.load_config(tmp_path / "a.toml")
    assert f"line 2, `{line}`" in str(caught.value)
    assert cause in str(caught.value)
