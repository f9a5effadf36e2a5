import pytest

from bayeseco.errors import InputError
from bayeseco.units import conversion, quantity


@pytest.mark.parametrize(
    ("source", "target", "factor", "one_is"),
    [
        ("µM", "mmol N m-3", None, 1),
        ("μmol L⁻¹", "mmol N m-3", None, 1),
        ("nmol/l", "mmol N m-3", None, 1e-3),
        ("umol/kg", "mmol N m-3", None, 1.025),
        ("µmol/kg", "mmol N m-3", "1.0235 kg/L", 1.0235),
        ("ug/L", "mg Chl m-3", None, 1),
        ("mg chl-a m^-3", "mg Chl m-3", None, 1),
        ("mg/m³/day", "mg C m-3 d-1", None, 1),
        ("mmol C m-3 h-1", "mg C m-3 d-1", None, 12.011 * 24),
        ("mgC/(m3 d)", "mmol C m-3 d-1", None, 1 / 12.011),
        ("mmol C m-3", "mmol N m-3", "0.15 mol N / mol C", 0.15),
        ("mg C m-3", "mmol N m-3", "0.151 mol N / mol C", 0.151 / 12.011),
        ("mg C m-3", "mmol N m-3", "6.625 mol C (mol N)-1", 1 / 6.625 / 12.011),
        ("ug P/L", "mmol N m-3", "16 mol N / mol", 16 / 30.974),
        ("mg N m-3", "mg C m-3", "6.625 mol C / mol N", 6.625 * 12.011 / 14.007),
        ("mmol C m-3", "mmol N m-3", "0.176 g N / g C", 0.176 * 12.011 / 14.007),
        ("mg C m-3", "mg Chl m-3", "50 g C / g Chl", 0.02),
        ("µg C/kg", "mmol C m-3", "1.02 kg/L", 1.02 / 12.011),
        ("mg m-3", "mmol N m-3", "62 g/mol", 1 / 62),
        ("mmol C m-3", "mmol N m-3", 0.15, 0.15),
        ("W m-2", "mol photons m-2 d-1", None, 4.57e-6 * 86400),
        ("W m-2", "mol photons m-2 d-1", "4.6 umol/J", 4.6e-6 * 86400),
        ("µE m-2 s-1", "W m-2", None, 1 / 4.57),
        ("mol m-2 d-1", "W m-2", "4.6 umol/J", 1 / (4.6e-6 * 86400)),
        ("cells L-1", "mmol C m-3", "10 fg C / cell", 1e-8 / 12.011),
        ("cells/mL", "mmol C m-3", "10 fg C / cell", 1e-5 / 12.011),
        ("pmol leucine L-1 h-1", "mmol C m-3 d-1", "1.5 kg C / mol", 0.036 / 12.011),
        ("pmol/L/hr", "mmol C m-3 d-1", "1.5 kg C / mol", 0.036 / 12.011),
        ("cm2 s-1", "m2 d-1", None, 8.64),
        ("K", "degC", None, -272.15),
        ("°C", "degC", None, 1),
        ("%", "1", None, 0.01),
    ],
)
def test_conversion(source, target, factor, one_is):
    assert conversion(source, target, factor)(1.0) == pytest.approx(one_is, rel=1e-12)


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("m s-1", "m2 d-1", "wrong dimension"),
        ("mg/L", "mmol N m-3", 'name the element ."mg N m-3'),
        ("mmol m-3", "mg Chl m-3", "wrong dimension"),
        ("mmol m-2", "mmol N m-3", "wrong dimension"),
        ("cells L-1", "mmol C m-3", "convert"),
        ("pmol leucine L-1 h-1", "mmol C m-3 d-1", "counts leucine"),
        ("mmol C m-3", "mmol N m-3", "counts C"),
        ("furlongs", "m", "not a known unit"),
        ("9**9**9", "m", "cannot read"),
        ("mmol/(m3", "mmol m-3", "bracket"),
    ],
)
def test_refusal(source, target, cause):
    with pytest.raises(InputError, match=cause):
        conversion(source, target)


def test_assumed_factors_are_stated():
    assert "1025" in conversion("µmol/kg", "mmol m-3").assumed[0]
    assert conversion("µM", "mmol m-3").assumed == ()


def test_quantity():
    assert quantity("2 year", "d") == 730
    assert quantity("3h", "d") == 0.125
    assert quantity("0.1 h-1", "d-1") == pytest.approx(2.4)
    assert quantity(7, "m") == 7
