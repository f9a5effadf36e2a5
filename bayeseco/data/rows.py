"""A table source as rows of value, time and depth, with an account of every row left out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayeseco.data.cells import is_missing, refuse, text
from bayeseco.data.depths import USUAL_LATITUDE, Depths, read_depths
from bayeseco.data.flags import Flags
from bayeseco.data.headers import headers_like
from bayeseco.data.opening import Opened, open_source
from bayeseco.data.positions import find_positions
from bayeseco.data.selection import Selection
from bayeseco.data.source import Source
from bayeseco.data.times import Times, find_times
from bayeseco.data.values import Values, codes, flags_of, read_values
from bayeseco.errors import InputError, within
from bayeseco.units import conversion, is_unit, quantity


@dataclass
class Rows:
    """`frame` has `value`, in `unit`, and `below`; and `time`, `depth`, `latitude` and `longitude` where known.

    A value that is `below` detection is its limit, or zero if the file does not give that.
    """

    frame: pd.DataFrame
    selection: Selection
    time_kind: str | None = None
    span: Any = 0.0  # the days that each row stands for: one number, or a Series with the index of `frame`
    dropped: Counter[str] = field(default_factory=Counter)
    unit: str | None = None  # the study's, or else the file's own
    notes: list[str] = field(default_factory=list)

    def drop(self, unwanted: Any, reason: str) -> None:
        unwanted = np.asarray(unwanted, bool)
        if unwanted.any():
            self.dropped[reason] += int(unwanted.sum())
            self.frame = self.frame[~unwanted]
            if isinstance(self.span, pd.Series):
                self.span = self.span.loc[self.frame.index]

    @property
    def whole_day(self) -> bool:
        return bool(np.all(np.round(self.span) == 1))

    @property
    def columns(self) -> Selection:
        """The other columns of the rows that remain."""
        return replace(self.selection, index=self.frame.index)


def _drop_flagged(rows: Rows, flags: Flags | None, what: str = "", marks: pd.Series | None = None) -> None:
    """Drop the rows whose flag is not kept. The study's `flags` are the codes that are kept for the values."""
    chosen = rows.selection.source.flags
    for one in flags or ():
        found, kept = codes(rows.columns, one, None if marks is None else marks[rows.frame.index]), one.scheme.kept
        if not what:
            rows.frame = rows.frame.assign(below=rows.frame["below"] | found.isin(one.scheme.below))
        if chosen == ["all"] or not (present := sorted(set(found) - {""})):
            continue
        if chosen is not None and (kept is None or not what):
            kept = tuple(text(pd.Series(chosen, dtype=object)))
        if kept is None:
            told = ", ".join(f"{code} {one.scheme.meanings.get(code, '')}".strip() for code in present)
            raise InputError(f"the flags in {one.column!r} are {told}. List the good ones in `flags`.")
        for code in sorted(set(present) - set(kept)):
            rows.drop(found.loc[rows.frame.index] == code, f"{what}flagged {code}")


def _screen(rows: Rows, values: Values, name: str) -> None:
    table, source = rows.selection.table, rows.selection.source
    rows.drop(values.numbers.isna(), "no value")
    rows.drop(values.marks.loc[rows.frame.index] == ">", "above the range of the method")
    flags = flags_of(table, name)
    if flags is None and source.flags not in (None, ["all"]):
        raise InputError(f"it has no flags for {name!r}. Choose rows by any other column with `where`.")
    _drop_flagged(rows, flags, marks=values.marks.loc[rows.frame.index])
    _drop_flagged(rows, table.row_flags, "sample ")
    if source.valid is None and (limits := table.valid.get(table.header(name))):
        rows.drop(~rows.frame["value"].between(*limits), "outside the file's valid range")


def _in_metres(rows: Rows, depths: Depths, latitude: float | None) -> pd.Series:
    usual = USUAL_LATITUDE if latitude is None else latitude
    latitudes = rows.frame.get("latitude", pd.Series(np.nan, rows.frame.index))
    if depths.is_pressure:
        at = "each row's latitude" if latitudes.notna().all() else f"latitude {usual:g}"
        rows.notes.append(f"its depths are from the pressure in {depths.header!r}, by TEOS-10 at {at}.")
    elif rows.selection.source.depth is None and set(headers_like(rows.columns, "depth")) - {depths.header}:
        rows.notes.append(f"its depths are those in {depths.header!r}; `depth` changes that.")
    return depths.metres(latitudes.fillna(usual).to_numpy())


def _place(rows: Rows, opened: Opened, latitude: float | None) -> None:
    """Give the rows their times, depths and positions."""
    table, depth = rows.selection.table, rows.selection.source.depth
    times, positions = _times(opened, rows.columns), find_positions(rows.columns)
    if opened.stations is not None:
        positions |= opened.stations.positions(rows.frame.index)
    rows.frame, flagged = rows.frame.assign(**positions), {}
    if times is not None:
        rows.frame["time"], rows.time_kind, rows.span = times.values, times.kind, times.span
        rows.notes += [f"assumed {times.assumed}."] if times.assumed else []
        flagged["time "] = table.flags.get(times.headers[0])
        if table.format == "depth-by-time matrix" and times.values.max() <= 366:
            rows.time_kind = "season"
    if depth is not None and depth.value is not None:
        with within("depth"):
            rows.frame["depth"] = abs(quantity(depth.value, "m"))
    elif (depths := read_depths(rows.columns, depth)) is not None:
        rows.frame["depth"], flagged["depth "] = _in_metres(rows, depths, latitude), table.flags.get(depths.header)
    for axis, flags in flagged.items():
        _drop_flagged(rows, flags, axis)
    for name in ("time",) if depth is not None and depth.is_span else ("time", "depth"):
        if name in rows.frame:
            rows.drop(rows.frame[name].isna(), f"no {name}")


def _times(opened: Opened, chosen: Selection, raw: bool = False) -> Times | None:
    spec = chosen.source.time
    listed = None if opened.stations is None else opened.stations.times(chosen.index, spec, raw)
    return listed or find_times(chosen, spec, raw)


def _sum(rows: Rows, names: list[str]) -> None:
    """Add up the rows that share the named cells, on the first of them. A sum that lacks a part is no sum."""
    labels = pd.DataFrame({i: text(rows.selection[name]) for i, name in enumerate(names)})
    groups = labels.groupby(list(labels.columns)).ngroup()
    rows.drop(labels.loc[rows.frame.index].apply(is_missing).any(axis=1), "no label for `sum_by`")
    broken = groups[~groups.index.isin(rows.frame.index)]
    rows.drop(groups.loc[rows.frame.index].isin(broken), "in a sum that lacks a part")
    groups = groups.loc[rows.frame.index]
    parts = rows.frame.groupby(groups)
    for axis in rows.frame.columns.intersection(["time", "depth"]):
        complaint = f"is in a sum of rows that differ in {axis}. Add the column of the {axis} to `sum_by`."
        refuse(rows.columns[names[-1]], parts[axis].transform("nunique") > 1, complaint)
    below = parts["below"].transform("all")
    values = rows.frame["value"].mask(rows.frame["below"] & ~below, rows.frame["value"] / 2)
    rows.frame = rows.frame.assign(value=values.groupby(groups).transform("sum"), below=below)
    rows.drop(groups.duplicated(), "summed into another row")


def _unit(rows: Rows, name: str) -> str | None:
    source = rows.selection.source
    own = None if source.map is not None else rows.selection.table.unit(name)
    if source.unit and own and own != source.unit and is_unit(own) and is_unit(source.unit):
        try:
            change = conversion(own, source.unit)
        except InputError:
            return source.unit
        if not np.isclose(change(1.0), 1.0):
            rows.notes.append(f"the file says {own!r}, but its values were taken to be in the study's {source.unit!r}.")
    return source.unit or own


def read_rows(
    source: Source, locate: Callable[[str], Path], forcing: str | None = None, latitude: float | None = None
) -> Rows:
    """Read a source. `locate` turns a file's name in the study into its path.

    The name of the `forcing` picks the variable of a model's output. `latitude` is for pressures that have none.
    """
    opened = open_source(source, locate, forcing)
    values = read_values(opened.rows, opened.column)
    frame = pd.DataFrame({"value": values.numbers, "below": values.marks == "<"})
    rows = Rows(frame, opened.rows, dropped=opened.dropped)
    rows.unit = _unit(rows, opened.column)
    _screen(rows, values, opened.column)
    _place(rows, opened, latitude)
    if source.valid is not None:
        rows.drop(~rows.frame["value"].between(*source.valid), "outside `valid`")
    if source.sum_by:
        _sum(rows, source.sum_by)
    if source.background is not None:
        with within("background"):
            less = rows.frame["value"] - quantity(source.background, rows.unit or "1")
        rows.frame = rows.frame.assign(value=less.mask(rows.frame["below"], less.clip(lower=0)))
    order = ["value", "time", "depth", "below", "latitude", "longitude"]
    rows.frame = rows.frame[[name for name in order if name in rows.frame]]
    return rows


def read_raw(source: Source, locate: Callable[[str], Path]) -> tuple[pd.Series, Times | None, Depths | None]:
    """Every plain number of a column as the file has it, with no flag applied and no unit converted."""
    opened = open_source(source, locate)
    values = read_values(opened.rows, opened.column)
    chosen = replace(opened.rows, index=opened.rows.index[values.plain])
    return values.numbers[values.plain], _times(opened, chosen, raw=True), read_depths(chosen, source.depth)
