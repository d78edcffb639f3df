import pytest

from netcumulants.support.expressions import Expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2^-1 * x", 1.5),
        ("x - 1 - 1", 1),
        ("12 / x / 2", 2),
        ("x^(1/2) * x**0.5", 3),
        ("1 < x < 2", 0),
        ("x > 4 || x > 1 && x < 4", 1),
        ("not x > 4 and x != 2", 1),
        ("x < 1 ? 10 : x < 4 ? 20 : 30", 20),
        ("max(x, 2) + TMath::Sq(x)", 12),
    ],
)
def test_precedence(text, value):
    assert Expression(text)({"x": 3.0}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["", "x +", "(x", "x)", "x y", "x ? 1", "max(x)", "x = 1", "x & 1", "1,5"])
def test_a_slip_is_refused(text):
    with pytest.raises(ValueError, match="formula"):
        Expression(text)
