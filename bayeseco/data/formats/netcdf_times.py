"""What the times of a NetCDF variable stand for: instants, or the intervals of means, by CF and as GOTM writes them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayeseco.data.axis_keys import Time
from bayeseco.data.calendars import counted, is_counted
from bayeseco.data.formats.variables import Variables, attribute, bounds, cells, dimensions, method_along, unpacked
from bayeseco.data.intervals import from_stamps, usual_step

_DAY = pd.Timedelta("1D")
_BRIEF = pd.Timedelta("10min")  # a mean of no more than this is as good as an instant


@dataclass(frozen=True)
class Timing:
    """The fields are flat, with one entry for each cell of the time variable."""

    times: pd.Series | None = None  # if they are not the file's own
    days: pd.Series | None = None  # that each stands for
    instants: bool = False
    repeats: bool = False
    strays: np.ndarray | None = None  # instants among means
    doubt: str | None = None


def _series(times: np.ndarray) -> pd.Series:
    return pd.Series(times.ravel().astype("datetime64[s]"))


def _in_one_year(times: pd.Series) -> pd.Series:
    """The same days in 2001, which stands for any year. 29 February becomes 1 March."""
    months = times.to_numpy("datetime64[M]")
    moved = np.datetime64("2001-01") + months.astype(int) % 12
    return _series(moved + (times.to_numpy("datetime64[s]") - months))


def _from_bounds(name: str, starts: pd.Series, ends: pd.Series, repeats: bool) -> Timing:
    """A climatology's interval runs from its start in the first year to its end in the last."""
    step = usual_step(ends)
    overlap = step is not None and (ends - starts).min() > 366 * _DAY and ends.min() + step < ends.min() + 360 * _DAY
    if repeats or overlap:
        starts, ends = _in_one_year(starts), _in_one_year(ends)
        lengths = (ends - starts).mask(ends <= starts, ends - starts + 365 * _DAY)
        return Timing(_in_one_year(starts + lengths / 2), lengths / _DAY, instants=True, repeats=True)
    days = (ends - starts) / _DAY
    if not (days > 0).any():
        return Timing(instants=True) if days.notna().any() else Timing(doubt=f"the bounds of {name!r} are all missing.")
    return Timing(starts + (ends - starts) / 2, days, instants=True, strays=(days == 0).to_numpy())


def _from_gotm(axis: xr.Variable, stamps: pd.Series) -> Timing:
    """GOTM stamps a mean at its end. Its first record, at the origin of its times, is the state at the start."""
    unit = attribute(axis, "units") or str(axis.encoding.get("units", ""))
    origin = counted(np.zeros(1), unit)[0] if is_counted(unit) else stamps.min()
    return Timing(*from_stamps(stamps, "end"), instants=True, strays=(stamps == origin).to_numpy())


def _are_middles(stamps: pd.Series) -> bool:
    """Whether they lie where only a middle would: at noon for days, about the 15th for months, and so on."""
    step, stamps = usual_step(stamps), stamps.dropna()
    if step is None:
        return False
    if not isinstance(step, pd.Timedelta):
        months = step.kwds["months"]
        mid_year = months == 12 and stamps.dt.day_of_year.between(181, 184).all()
        return bool(mid_year or (months in (1, 3) and stamps.dt.day.between(14, 17).all()))
    return step <= _BRIEF or (step <= _DAY and bool(((stamps - stamps.dt.normalize()) % step == step / 2).all()))


def _disagree(found: list[str], variables: Variables) -> bool:
    """Whether another candidate gives other times, when the first is not plainly the one."""
    first, *others = (unpacked(variables[name]) for name in (found[:1] if found[0].lower() == "time" else found))
    dated = [other for other in others if other.dtype.kind == first.dtype.kind == "M"]
    return any(bool((abs(first - other) > np.timedelta64(1, "h")).any()) for other in dated)


def timing(found: list[str], wanted: str, variables: Variables, is_gotm: bool, keys: Time | None) -> Timing:
    """For the best of the axes that were `found`, from its bounds and the wanted variable's `cell_methods`."""
    name, axis, keys = found[0], variables[found[0]], keys or Time()
    if _disagree(found, variables):
        return Timing(doubt=f"the time may be in {' or in '.join(map(repr, found))}. Choose with `time`.")
    method = method_along(variables[wanted], [name, "time", *dimensions(axis)[:1]])
    stamps, ends = cells(axis), bounds(name, variables)
    if method == "point" or (is_gotm and not method):
        return Timing(instants=True)
    if stamps.dtype.kind != "M":  # then the study's keys say how they are read
        stated = keys.stamp or keys.span or not (method or ends is not None)
        advice = "Give them a unit such as 'days since 2001-01-01', or say what each stands for with `time.span`."
        return Timing(doubt=None if stated else f"its values are means, but {name!r} holds no dates. {advice}")
    if "over days" in method and "over years" not in method and not keys.span:
        return Timing(
            doubt=f"{wanted!r} is a mean over many days ({method!r}). Say what each stands for with `time.span`."
        )
    repeats, times = bool(attribute(axis, "climatology") or re.search("over years", method)), _series(stamps)
    if ends is not None and ends.dtype.kind == "M":
        placed = _from_bounds(name, _series(ends[..., 0]), _series(ends[..., 1]), repeats)
    elif is_gotm and usual_step(times) is not None:
        placed = _from_gotm(axis, times)
    elif not (method or repeats or attribute(axis, "bounds")):
        return Timing()
    elif keys.stamp or keys.span:
        return Timing(_in_one_year(times) if repeats else None, repeats=repeats)
    elif _are_middles(times):
        days = from_stamps(times, "middle")[1]
        return Timing(_in_one_year(times) if repeats else times, days, instants=True, repeats=repeats)
    else:
        return Timing(
            doubt=f"each value of {wanted!r} stands for an interval, but the file holds no bounds for {name!r}. Say "
            'where in its interval each time lies, with time = { stamp = "start" }, "middle" or "end".'
        )
    return Timing(doubt="the file shows the interval of each value. Remove `time.stamp`.") if keys.stamp else placed
