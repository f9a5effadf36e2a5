"""The depth of each row, from a length of either sign or from a pressure."""

import re
from dataclasses import dataclass, replace
from typing import Any

import gsw
import numpy as np
import pandas as pd

from bayeseco.data.axis_keys import Depth
from bayeseco.data.cells import text
from bayeseco.data.headers import headers_like, one_header, only, spelling
from bayeseco.data.selection import Selection
from bayeseco.data.tables import folded
from bayeseco.errors import InputError

USUAL_LATITUDE = 45.0  # gravity there is within 0.3 % of that anywhere

_METRES = {
    "m|met(er|re)s?": 1.0, "cm|centimet(er|re)s?": 0.01, "mm": 0.001, "km": 1000.0,
    "ft|feet|foot": 0.3048, "fm|fathoms?": 1.8288, "in|inch|inches": 0.0254,
}  # fmt: skip
_DECIBARS = {"db|dbars?|decibars?": 1.0, "bars?": 10.0, "kpa": 0.1, "mpa": 100.0, "pa": 1e-4}
_UNIT = r"(?: ?(?:in )?(m|cm|mm|km|ft|feet|met(?:er|re)s|db|dbars?))?"
_SAMPLE_DEPTH = rf"(?:sample|sampling|collection|bottle) ?depth{_UNIT}"
_DEPTH = rf"(?:depth(?: water)?|z){_UNIT}"
PRESSURE = rf"(?:(?:ctd|sea|sea water) ?)?(?:pres(?:s|sure)?|prs|prdm)(?: adjusted| water)?{_UNIT}|dbar"


@dataclass(frozen=True)
class Depths:
    """Positive downward, in the file's own unit."""

    values: pd.Series
    header: str
    unit: str

    @property
    def is_pressure(self) -> bool:
        return _factor(self.unit, _DECIBARS) is not None

    def metres(self, latitude: Any) -> pd.Series:
        if (decibars := _factor(self.unit, _DECIBARS)) is not None:
            pressure = self.values.to_numpy() * decibars
            return pd.Series(0.0 - gsw.z_from_p(np.abs(pressure), latitude) * np.sign(pressure), self.values.index)
        if (scale := _factor(self.unit, _METRES)) is None:
            raise InputError(
                f"the depths in {self.header!r} are in {self.unit!r}, which is neither a length nor a pressure. "
                f'If they are metres, say depth = {{ column = "{self.header}", unit = "m" }}.'
            )
        return self.values * scale


def _factor(unit: str, factors: dict[str, float]) -> float | None:
    first = re.match("[a-z]*", folded(unit))  # of "m below the surface"
    assert first is not None
    return next((factor for pattern, factor in factors.items() if re.fullmatch(pattern, first[0])), None)


def downward(depths: pd.Series) -> pd.Series:
    """Depths of either sign, as positive downward. A few of the other sign stay above the surface."""
    return -depths + 0.0 if np.sign(depths).sum() < 0 else depths


def _unit(rows: Selection, header: str) -> str | None:
    suffix = re.search(rf"(?:\b|depth|pres|press){_UNIT.removesuffix('?')}$", spelling(header))
    return rows.table.unit(header) or (suffix[1] if suffix else None)


def depth_column(rows: Selection) -> str | None:
    """A sample's depth comes before a plain depth, which beside it is the sea floor's. Pressure comes last."""
    woce = only(headers_like(rows, "ctdprs"), "depth")  # beside which DEPTH is the sea floor's too
    if certain := rows.table.layout.depth or one_header(rows, _SAMPLE_DEPTH, "depth") or woce:
        return certain
    pressures = [h for h in headers_like(rows, PRESSURE) if re.match("d", folded(_unit(rows, h) or ""))]
    plain = one_header(rows, _DEPTH, "depth")
    if plain and pressures and _lies_far_below(rows, plain, pressures[0]):
        return only([plain, pressures[0]], "depth")
    return plain or only(pressures, "depth")


def _lies_far_below(rows: Selection, depth: str, pressure: str) -> bool:
    first = replace(rows, index=rows.index[:1000])
    lengths, pressures = (_read(first, header, None).metres(USUAL_LATITUDE) for header in (depth, pressure))
    return bool((lengths > 1.1 * pressures + 11).sum() > lengths.count() / 2)


def read_depths(rows: Selection, spec: Depth | None) -> Depths | None:
    if doubt := rows.table.layout.doubts.get("depth"):
        raise InputError(doubt)
    name = (spec.column if spec is not None and not spec.is_span else None) or depth_column(rows)
    return None if name is None else _read(rows, name, None if spec is None else spec.unit)


def _read(rows: Selection, name: str, unit: str | None) -> Depths:
    header = rows.table.header(name)
    usual = "dbar" if re.fullmatch(PRESSURE, spelling(header)) else "m"
    unit = unit or _unit(rows, header) or usual
    if rows[name].dtype.kind == "O":
        rows = replace(rows, index=(index := rows.index)[~text(rows[name]).isin(["surface", "surf", "sfc"])])
        return Depths(downward(rows.numbers(name).reindex(index, fill_value=0.0)), header, unit)
    return Depths(downward(rows.numbers(name)), header, unit)
