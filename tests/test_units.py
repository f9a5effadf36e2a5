import math

import pytest

from bayeseco.errors import InputError
from bayeseco.units import agreed_unit, conversion, quantity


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
        ("degK", "degC", None, -272.15),
        ("degrees Kelvin", "degC", None, -272.15),
        ("degC", "degF", None, 33.8),
        *((salinity, "psu", None, 1) for salinity in ("PSU", "PSS-78", "1e-3", "0.001", "1", "g/kg")),
        *((salinity, "1", None, 1) for salinity in ("psu", "PSS-78", "1e-3")),
        *((old, "mmol N m-3", None, 1) for old in ("µg-at/l", "ug at. N l-1", "mg-atoms/m3", "µgat/L", "UG-AT/L")),
        ("µg-at/l", "mmol O2 m-3", None, 0.5),
        ("mmol O₂ m⁻³", "mmol m-3", None, 1),
        ("µmolO2/kg", "mmol O2 m-3", None, 1.025),
        ("ml/l", "mmol O2 m-3", None, 44.6596),
        ("ML/L", "mmol O2 m-3", None, 44.6596),
        ("ml O2/l", "mmol m-3", None, 44.6596),
        ("ml/l of oxygen", "mmol m-3", None, 44.6596),
        ("mg/L", "mmol O2 m-3", None, 1000 / 31.998),
        ("mg NO3/L", "mmol N m-3", None, 1000 / 62.004),
        ("mg NO3-N/L", "mmol N m-3", None, 1000 / 14.007),
        ("mg/L as N", "mmol N m-3", None, 1000 / 14.007),
        ("µmol NO3- L-1", "mmol N m-3", None, 1),
        ("µatm", "Pa", None, 0.101325),
        ("UATM", "µatm", None, 1),
        ("knots", "m s-1", None, 1852 / 3600),
        ("oktas", "1", None, 0.125),
        ("micrograms per liter (ug/L)", "mg Chl m-3", None, 1),
        ("microMolar (uM)", "mmol N m-3", None, 1),
        ("degrees Celsius (°C)", "degC", None, 1),
        ("microg.L-1", "mg Chl m-3", None, 1),
        ("mmol m-3", "µmol/kg", None, 1 / 1.025),
        ("1", "mg Chl m-3", "0.5 mg m-3", 0.5),
        ("log10 mg m-3", "mg Chl m-3", None, 10),
        ("log10(mg/m3)", "µg/m3", None, 1e4),
        ("log₁₀ (cells/mL)", "cells/L", None, 1e4),
        ("lg(re 1 mg m-3)", "mg m-3", None, 10),
        ("ln(mg m-3)", "mg m-3", None, math.e),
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
        *((pure, "mg Chl m-3", "pure number") for pure in ("1", "%", "unitless", "counts", "psu", "ppm")),
        ("ml/l", "mmol N m-3", "pure number"),
        ("mol/mol", "mg Chl m-3", "wrong dimension"),
        ("mg Chl / g C", "mg Chl m-3", "wrong dimension"),
        ("d-1", "mg C m-3 d-1", "wrong dimension"),
        ("mmol O2 m-3", "mmol N m-3", "counts oxygen"),
        ("log mg m-3", "mg m-3", "does not give its base"),
        ("(10^99)9 m", "m", "out of range"),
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


@pytest.mark.parametrize("given", ["1e308 year", 10**400, "400 log10 d"], ids=["years", "a whole number", "logarithm"])
def test_a_quantity_that_overflows_is_refused(given):
    with pytest.raises(InputError, match="too large"):
        quantity(given, "d")


@pytest.mark.parametrize(
    ("in_file", "in_study", "agreed"),
    [
        ("mg/L", "mg N/L", "mg N/L"),
        ("mg/L", "mg NO3/L", "mg NO3/L"),
        ("µg/l", "mg Chl m-3", "mg Chl m-3"),
        ("ml/l", "ml O2/l", "ml O2/l"),
        ("mmol C m-3", "µM", "mmol C m-3"),
        ("µmol NO3/L", "mmol N m-3", "mmol N m-3"),
        ("1", "psu", "psu"),
        ("C", "degC", "degC"),
        ("log10(mg/m3)", "log10 µg/L", "log10 µg/L"),
        ("mg/L", "mmol m-3", None),
        ("µmol/kg", "µM", None),
        ("mg NO3/L", "mg N/L", None),
        ("mg C m-3", "mg N m-3", None),
        ("g/g", "mol/mol", None),
        ("K", "degC", None),
        ("%", "1", None),
        ("log10 mg m-3", "mg m-3", None),
    ],
)
def test_units_agree_if_one_only_says_more(in_file, in_study, agreed):
    assert agreed_unit(in_file, in_study) == agreed
