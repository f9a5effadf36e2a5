"""Units as oceanographers write them: `mmol m-3`, `µmol/kg`, `mg C m⁻³ d⁻¹`, `mol photons m-2 d-1`.

Pint does the algebra, on a registry of this field's units only. In its full registry `C`, `N` and `P` would be the
coulomb, the newton and the poise; here they say what is counted.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import product
from numbers import Real
from typing import Any

from bayeseco.errors import InputError

DAYS_PER_YEAR = 365

_DEFINITIONS = f"""
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
kilo- = 1e3 = k-
mega- = 1e6 = M-
metre = [length] = m = meter
second = [time] = s = sec
gram = [mass] = g
mole = [substance] = mol
kelvin = [temperature] = K
cell = 1 = _ = count = num = ind = individual
percent = 0.01 = _ = percnt = pct
fraction = 1 = _ = unitless = dimensionless = none
tenth = 0.1
minute = 60 * second = min
hour = 60 * minute = h = hr
day = 24 * hour = d
week = 7 * day
year = {DAYS_PER_YEAR} * day = yr = y
month = year / 12
litre = decimetre ** 3 = L = l = liter = Liter = Litre
molar = mole / litre = M = Molar
einstein = mole = E = Ein = Einstein = ein
joule = kilogram * metre ** 2 / second ** 2 = J
watt = joule / second = W = Watt
"""
_MOLAR_MASS = {"C": 12.011, "N": 14.007, "P": 30.974, "Si": 28.085, "Fe": 55.845}
_LABELS = {element: element for element in _MOLAR_MASS} | {
    "Chl": "Chl", "chl": "Chl", "Chla": "Chl", "chla": "Chl", "leucine": "leucine", "leu": "leucine", "Leu": "leucine",
    "photons": "photons", "photon": "photons", "quanta": "photons",
}  # fmt: skip
_CELSIUS = r"(?:deg(?:rees?)?|°|o)?(?:c|celsius|centigrade)|its-?90|ipts-?68"
_FAHRENHEIT = r"(?:deg(?:rees?)?|°|o)(?:f|fahrenheit)|fahrenheit"
_SPELT_OUT: tuple[tuple[str, Any], ...] = (  # as ERDDAP and BCO-DMO write units
    (r"(?<=[A-Za-z\d])_(?=[A-Za-z])", " "),
    (r"(?i)\bper\b", "/"),
    (r"(?i)\bchl(?:orophyll)?(?:[- ]a)?\b", "Chl"),
    (r"(?i)\b(?:of )?carbon\b", "C"),
    (r"(?i)\b(?:of )?nitrogen\b", "N"),
    (r"(?i)\b(?:of )?phosphorus\b", "P"),
    (r"(?i)\bcubic (\w+)|\b(\w+) cubed\b", r"\1\2^3"),
    (r"(?i)\bsquare (\w+)|\b(\w+) squared\b", r"\1\2^2"),
    (r"(?i)\b(milli|micro|nano|pico)[ -]?(\w+)", lambda match: (match[1] + match[2]).lower()),
    (r"\^?[({]([-+]?\d)[)}]", r"^\1"),
)
_POWER_OF_TEN = re.compile(r"\s*[x×]?\s*(?:10(?:\^|\*\*)|1[eE])([-+]?\d\d?)(?!\d)")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(r"\s*(?:([/()*.·])|([A-Za-z%]+|1(?![\d.]))|$)(?:(?<=[A-Za-z)])(?:\^|\*\*)?([-+]?\d(?!\d)))?")


@dataclass(frozen=True)
class Conversion:
    """A change of unit, with a sentence for each factor that it had to assume."""

    scale: float
    shift: float = 0.0
    assumed: tuple[str, ...] = ()

    def __call__(self, values: Any) -> Any:
        return values * self.scale + self.shift


@dataclass(frozen=True)
class _Amount:
    """The grams or moles in a unit, and what they are of."""

    dimension: str | None = None
    counts: str | None = None


@dataclass(frozen=True)
class _Unit:
    size: Any  # a Pint quantity
    of: _Amount = _Amount()  # in its numerator
    per: _Amount = _Amount()  # in its denominator
    zero: float = 0.0  # in kelvin


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.strip().splitlines())


def _term(word: str) -> _Unit:
    """One word: a unit, a label such as `C`, or the two run together as in `mgC`."""
    registry = _registry()
    if word == "1" or word in _LABELS:
        return _Unit(registry.Quantity(1.0), _Amount(None, _LABELS.get(word)))
    for suffix in ("", *_LABELS):
        stem = word.removesuffix(suffix).replace("%", "percent")
        if registry.parse_unit_name(stem):
            size = registry.Quantity(1.0, stem)
            powers = size.dimensionality
            dimension = next((d for d in ("[mass]", "[substance]") if powers[d] and not powers["[time]"]), None)
            return _Unit(size, _Amount(dimension, _LABELS.get(suffix)))
    raise InputError(f"{word!r} is not a known unit")


@cache
def _parse(text: str) -> _Unit:
    plain = unicodedata.normalize("NFKC", re.sub("10(?=[⁻⁰¹²³⁴-⁹])", "10^", text))
    plain = plain.replace("μ", "u").replace("−", "-").replace("–", "-").replace("⋅", "·").strip()
    if re.fullmatch(_CELSIUS, bare := re.sub(r"[\s_.]", "", plain).casefold()):
        return _Unit(_registry().Quantity(1.0, "K"), zero=273.15)
    if re.fullmatch(_FAHRENHEIT, bare):
        return _Unit(_registry().Quantity(5 / 9, "K"), zero=273.15 - 32 * 5 / 9)
    if plain.isupper() and re.search("MOL|[MUNK]G|METER|DAY|CELL|PERC|/M[23^]|/S", plain):  # as WOCE writes them
        plain = re.sub("[A-Z]+", lambda word: word[0] if word[0] in (*_LABELS, "W") else word[0].lower(), plain)
    for pattern, replacement in _SPELT_OUT:
        plain = re.sub(pattern, replacement, plain)
    return _product(plain, text)


def _product(plain: str, text: str) -> _Unit:
    one = _registry().Quantity(1.0)
    size, sign, position = one, 1, 0
    enclosing: list[tuple[Any, int, int]] = []
    amounts: list[tuple[int, _Amount]] = []  # each with its power
    while position < len(plain):
        if tens := _POWER_OF_TEN.match(plain, position):
            size, position = size * 10.0 ** (sign * int(tens[1])), tens.end()
            continue
        token = _TOKEN.match(plain, position)
        if token is None or (token[1] == ")" and not enclosing):
            raise InputError(f"cannot read the unit {text!r}. Write it like 'mmol m-3' or 'mg C/m3/d'.")
        position = token.end()
        power = int(token[3] or 1)
        if token[1] == "/":
            sign = -1
        elif token[1] == "(":
            enclosing.append((size, sign, len(amounts)))
            size, sign = one, 1
        elif token[1] == ")":
            outer, sign, first = enclosing.pop()
            amounts[first:] = [(inner * sign * power, amount) for inner, amount in amounts[first:]]
            size, sign = outer * size ** (sign * power), 1
        elif token[2]:
            try:
                term = _term(token[2])
            except InputError as error:
                raise InputError(f"cannot read the unit {text!r}: {error}.") from None
            # A solidus governs everything up to the next one, so "mg/m2 d" is per area and per day.
            power = -abs(power) if sign < 0 else power
            size = size * term.size**power
            if term.of.dimension is None and term.of.counts and amounts:  # a label belongs to the amount before it
                amounts[-1] = amounts[-1][0], _Amount(amounts[-1][1].dimension, term.of.counts)
            elif term.of != _Amount():
                amounts.append((power, term.of))
    if enclosing:
        raise InputError(f"cannot read the unit {text!r}: a bracket is not closed.")
    of, per = (next((a for power, a in amounts if power * side > 0), _Amount()) for side in (1, -1))
    return _Unit(size, of, per)


def check_unit(text: str) -> None:
    """Refuse a unit that cannot be read."""
    _parse(text)


def is_unit(text: str) -> bool:
    try:
        _parse(text)
    except InputError:
        return False
    return True


def per_area(unit: str) -> str:
    """The unit of an integral over depth."""
    return unit.replace("m-3", "m-2") if unit.count("m-3") == 1 else f"({unit}) m"


def split_quantity(text: str) -> tuple[float, str]:
    """`"250 m"` as `(250.0, "m")`."""
    match = re.fullmatch(rf"\s*({_NUMBER})\s*(.*?)\s*", text.replace("−", "-"))
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f"{text!r} is not a number with a unit, such as '250 m'.")
    return float(match[1]), match[2]


def quantity(given: str | float, unit: str) -> float:
    """A number, or text such as `"3 h"`, in `unit`. A bare number is in `unit` already."""
    if isinstance(given, Real) or getattr(given, "shape", None) == ():
        return float(given)
    if not isinstance(given, str):
        raise InputError(f"{given!r} is neither a number nor text such as '2 {unit}'.")
    value, written = split_quantity(given)
    return float(conversion(written or unit, unit)(value))


def _bridges(source: _Unit, target: _Unit) -> list[tuple[Any, str]]:
    """The factors that may be assumed between two units."""
    make = _registry().Quantity
    bridges = []
    if source.size.dimensionality["[length]"] == 0 and target.size.dimensionality["[length]"] == -3:
        bridges.append((make(1025.0, "kg / m ** 3"), 'a seawater density of convert = "1025 kg m-3"'))
    if any(unit.size.dimensionality == make(1.0, "W / m ** 2").dimensionality for unit in (source, target)):
        bridges.append((make(4.57, "umol / J"), 'photons per joule of PAR at convert = "4.57 umol J-1"'))
    return bridges


def _rebased(size: Any, amount: _Amount, wanted: _Amount) -> Any:
    """Grams as moles, or moles as grams, but only if the grams name their element: mg of nitrate may be of N or NO3."""
    if {amount.dimension, wanted.dimension} != {"[mass]", "[substance]"}:
        return size
    to_grams = wanted.dimension == "[mass]"
    element = (wanted.counts or amount.counts) if to_grams else amount.counts
    if element not in _MOLAR_MASS:
        return size
    return size * _registry().Quantity(_MOLAR_MASS[element], "g / mol") ** (1 if to_grams else -1)


def _with_factor(start: _Unit, end: _Unit, factor: str | float) -> list[tuple[Any, _Amount]]:
    """The source times the factor, and over it, as far as what each counts allows."""
    value, written = split_quantity(factor) if isinstance(factor, str) else (factor, "")
    if value <= 0:
        raise InputError(f"convert = {factor!r} must be positive.")
    extra, results = _parse(written), []
    for power, takes, gives in ((1, extra.per, extra.of), (-1, extra.of, extra.per)):
        scale = (value * extra.size) ** power
        if not (takes.counts or gives.counts):  # a density, the energy of a photon, or a plain ratio of amounts
            kept = start.of.counts if end.of.counts in (None, start.of.counts) else None
            swaps = gives.dimension and (takes.dimension or not start.of.dimension)
            results.append((start.size * scale, _Amount(gives.dimension if swaps else start.of.dimension, kept)))
        elif not (takes.counts and start.of.counts) or takes.counts == start.of.counts:
            own = _Amount(start.of.dimension, start.of.counts or takes.counts)
            results.append((_rebased(start.size, own, takes) * scale, gives))
    return results


def _tidy(scale: float) -> float:
    """A factor less its rounding error, so that µM is exactly mmol m-3."""
    short = float(f"{scale:.12g}")
    return short if math.isclose(scale, short, rel_tol=2e-15) else scale


def conversion(source: str, target: str, factor: str | float | None = None) -> Conversion:
    """From the unit `source` to the unit `target`.

    `factor` is what the units alone do not give, as `"10 fg C / cell"`. It multiplies, or divides if only that fits.
    """
    start, end = _parse(source), _parse(target)
    options = [(start.size, start.of)] if factor is None else _with_factor(start, end, factor)
    wanted = end.of.counts
    options = [(size, amount) for size, amount in options if not wanted or amount.counts in (None, wanted)]
    if not options:
        counts = start.of.counts or "something else"
        raise InputError(
            f"{source!r} counts {counts}, but the model counts {wanted} ({target!r}). "
            f'Give the ratio, as in convert = "1.5 {"kg" if counts == "leucine" else "mol"} {wanted} / mol".'
        )
    bridges = _bridges(start, end)
    for (size, amount), powers in product(options, product((0, 1, -1), repeat=len(bridges))):
        bridged = (bridge**power for (bridge, _), power in zip(bridges, powers, strict=True))
        ratio = math.prod(bridged, start=_rebased(size, amount, end.of) / end.size)
        if ratio.dimensionless:
            assumed = tuple(note for (_, note), power in zip(bridges, powers, strict=True) if power)
            return Conversion(_tidy(float(ratio.to("").magnitude)), start.zero - end.zero, assumed)
    raise InputError(
        f"the unit {source!r}{f' with convert = {factor!r}' if factor else ''} has the wrong dimension: "
        f"the model needs {target!r}. If a factor links them, "
        f'name the element ("mg {wanted or "C"} m-3") or give `convert`.'
    )
