"""configs/paper.toml on built-in events."""

import numpy as np
import pytest
from helpers import SIGNIFICANCE, assert_standard_normal
from predictions import exclusive_overshoot
from scipy import stats

import netcumulants as nc

RATIOS = ["c[p*k]/c[k^2]", "c[Q*k]/c[k^2]", "c[Q*p]/c[p^2]"]
SECOND_ORDER = ["c[p*k]", "c[Q*k]", "c[Q*p]", "c[Q^2]", "c[k^2]", "c[p^2]"]


@pytest.fixture(scope="module")
def result(large_sample):
    return nc.run(nc.shipped("configs/paper.toml"), large_sample, workers=1)


def closure(result, selection, quantity):
    rows = result.to_dataframe("closure").query("selection == @selection and quantity == @quantity")
    assert len(rows) == 9
    return rows


@pytest.mark.parametrize("quantity", SECOND_ORDER + RATIOS)
def test_identified_closes_in_all_nine_classes(result, quantity):
    rows = closure(result, "identified", quantity)
    assert_standard_normal(rows.difference / rows.error)
    [summary] = (
        result.to_dataframe("closure_summary").query("selection == 'identified' and quantity == @quantity").itertuples()
    )
    assert (summary.chi2, summary.ndf) == (pytest.approx(((rows.difference / rows.error) ** 2).sum()), 9)


@pytest.mark.parametrize(("quantity", "code"), [("c[Q*p]", 2212), ("c[Q*k]", 321)])
def test_the_exclusive_formula_overshoots_by_the_predicted_amount(result, quantity, code):
    rows = closure(result, "unidentified", quantity)
    assert (rows.stage == "corrected-exclusive").all()
    assert (rows.difference / rows.error > 5).all()
    assert_standard_normal((rows.difference - exclusive_overshoot(code) * rows.npart) / rows.error)


def test_the_exclusive_formula_closes_for_p_k(result):
    rows = closure(result, "unidentified", "c[p*k]")
    assert_standard_normal(rows.difference / rows.error)


def test_the_scan(result):
    purity = result.to_dataframe("pid").set_index(["selection", "species"])
    previous = 0
    for cut in (0.5, 1, 1.5, 2, 2.5, 3):
        row = purity.loc[f"S1@nsigma={cut}", "proton"]
        assert stats.binomtest(int(row.selected), int(row.true), 2 * stats.norm.cdf(cut) - 1).pvalue > SIGNIFICANCE
        assert previous < (previous := result.cumulants(f"S1@nsigma={cut}")[0]["c[Q*k]"])
    np.testing.assert_array_equal(result.cumulants("S3@nsigma=2")[0].vector, result.cumulants("S3")[0].vector)
    np.testing.assert_array_equal(result.cumulants("B1")[0].vector, result.cumulants("identified", "true")[0].vector)
    assert purity.purity["nsigma-only", "kaon"] < purity.purity["S3", "kaon"] < purity.purity["S2", "kaon"] == 1
