"""When each row was measured. Columns that neither the study nor the format names are found by their headers."""

import calendar
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from bayeseco.data.axis_keys import Time
from bayeseco.data.calendars import is_counted, through_year
from bayeseco.data.cells import present, refuse, text
from bayeseco.data.dates import Dates, at_midnight, dates, states_zone, time_of_day, universal
from bayeseco.data.headers import headers_like, one_header, spelling
from bayeseco.data.intervals import from_stamps
from bayeseco.data.selection import Selection
from bayeseco.errors import InputError
from bayeseco.units import DAYS_PER_YEAR, conversion

_ANY_YEAR, _DAY = pd.Timestamp("2001-01-01"), pd.Timedelta("1D")
_ZONE = r"(?: ?(?:utc|gmt|local))?"
_SAMPLE = r"(?:(?:iso|sample|sampling|collection|event|local|utc|gmt) ?)?"
_ORDER = r"(?:yy)?yy ?mm ?dd|(?:mm ?dd|dd ?mm) ?yy(?:yy)?|mon day yr"
_DATE = rf"{_SAMPLE}(?:date ?time|time ?stamp|date)(?: sampled| collected)?{_ZONE}|{_ORDER}"
_CLOCK = rf"{_SAMPLE}time(?: sampled| collected| of day)?{_ZONE}|hh ?mm(?: ?ss)?"
_DAY_OF_YEAR = r"day ?of ?(?:the )?year|doy|year ?day|yday|julian day|sdy"
_LOCAL = r"(?i:local)|\b(?:[A-Z]{1,2}[SD]T|[CEW]ET)\b"
_MONTHS = {name.lower(): i for names in (calendar.month_abbr, calendar.month_name) for i, name in enumerate(names) if i}


@dataclass(frozen=True)
class Times:
    """Dates; days since 1 January of any year; or days "elapsed" in the period.

    A row that stands for a whole day or month is put at its middle, and `span` is then its length in days.
    """

    values: pd.Series
    kind: Literal["dates", "season", "elapsed"]
    span: Any = 0.0
    headers: tuple[str, ...] = ()
    written: Dates | None = None  # before any is moved to its middle
    assumed: str | None = None


def _label(rows: Selection, name: str) -> str:
    return f"{rows.table.header(name)} {rows.table.unit(name) or ''}"


def _is_local(rows: Selection, name: str) -> bool:
    return bool(re.search(_LOCAL, _label(rows, name)))


def _part(rows: Selection, name: str, low: int, high: Any, whole: bool = True) -> pd.Series:
    values = rows.numbers(name)
    refuse(rows[name], (values < low) | (values >= high + 1) | (whole & (values % 1 > 0)), "is not in the calendar.")
    return values


def _clock(rows: Selection, date: str, spec: Time) -> str | None:
    """The column of the times of day that go with the dates in `date`."""
    layout, own = rows.table.layout, rows.table.header(date)
    if spec.clock or own == layout.time:
        return spec.clock or layout.clock
    found = [header for header in headers_like(rows, _CLOCK) if header != own] or headers_like(
        rows, f"(hour|hr){_ZONE}"
    )
    if len(found) > 1 and re.search("(?i)local|utc|gmt", _label(rows, date)):
        found = [header for header in found if _is_local(rows, header) == _is_local(rows, date)] or found
    if len(found) > 1:
        raise InputError(f"the time of day may be in {' or in '.join(map(repr, found))}. Choose with `time.clock`.")
    return found[0] if found else None


def _since_midnight(rows: Selection, clock: str) -> pd.Series:
    spans = time_of_day(rows[clock], _label(rows, clock).lower().replace("_", " "), rows.markers)
    if spelling(clock).startswith(("hour", "hr")):
        for pattern, unit in (("minute|min", "min"), ("second|sec", "s")):
            if part := one_header(rows, pattern, "time.clock"):
                spans = spans + pd.to_timedelta(_part(rows, part, 0, 60, whole=False).fillna(0), unit=unit)
    return spans


def _zone(rows: Selection, headers: list[str], spec: Time, raw: bool) -> str | None:
    label = " ".join(_label(rows, header) for header in headers)
    stated = re.search(r"(?:UTC|GMT) ?[-+−] ?\d\d?(?::?\d\d)?(?![\d.])", label, re.IGNORECASE)
    zone = spec.zone or (stated[0] if stated else None if raw else rows.table.layout.zone)
    if zone is None and not raw and _is_local(rows, headers[-1]) and not states_zone(rows[headers[-1]]).all():
        raise InputError(f'{headers[-1]!r} is in local time. Give its zone, as in time = {{ zone = "-10:00" }}.')
    return zone


def _finished(rows: Selection, found: Dates, headers: list[str], spec: Time, raw: bool, repeats: bool = False) -> Times:
    """Add any column of clock times to dates that have none, apply the zone, and find what each row stands for."""
    times, timed, name = found.time, found.timed, headers[-1]
    span = spec.span or ("month" if found.monthly else "instant" if rows.table.layout.instants else None)
    layout, span = rows.table.layout, "instant" if spec.stamp else span
    untimed, assumed = pd.Series(not timed.any(), times.index), None
    if span not in ("day", "month"):
        if (spec.clock or at_midnight(times)) and (clock := _clock(rows, name, spec)):
            spans, headers = _since_midnight(rows, clock), [*headers, clock]
            times, timed, untimed = times.dt.normalize() + spans.fillna(0 * _DAY), spans.notna(), spans.isna()
        if not untimed.all() and (zone := _zone(rows, headers, spec, raw)):
            local = times.notna() & ~untimed & ~states_zone(rows[headers[-1]])
            times = times.mask(local, universal(times[local], zone, rows[name][local]))
            if spec.zone is None and zone == rows.table.layout.zone:
                assumed = f"that local time is UTC{zone}; `time.zone` changes it"
        span = span or ("day" if at_midnight(times) else None)
    written, days = found._replace(time=times, timed=timed | rows.table.layout.instants), 0.0
    if span == "month":
        days = times.dt.days_in_month.astype(float)
        times = times.dt.normalize() + pd.to_timedelta(days / 2 - times.dt.day + 1, unit="D")
    elif span == "day":
        times, days = times.dt.normalize() + _DAY / 2, 1.0
    elif span is None:
        times = times.mask(untimed, times + _DAY / 2)
    if spec.stamp:
        times, days = from_stamps(times, spec.stamp, spec.span)
    elif layout.span and spec.span is None and rows.table.header(headers[0]) == layout.time:
        days = rows[layout.span]
    if repeats or layout.repeats:
        return Times((times - _ANY_YEAR) / _DAY, "season", days, tuple(headers), None, assumed)
    return Times(times, "dates", days, tuple(headers), written, assumed)


def _in_360_days(years: Any, days: pd.Series, headers: list[str]) -> Times:
    """From the days since 1 January in years of twelve months of 30 days, which are stretched over the real ones."""
    span = float((days.dropna() % 1 == 0).all())
    share = (days + span / 2) / 360
    if years is None:
        return Times(DAYS_PER_YEAR * share, "season", span * DAYS_PER_YEAR / 360, tuple(headers))
    times = pd.Series(through_year(years, share), days.index)
    return Times(times, "dates", span * DAYS_PER_YEAR / 360, tuple(headers))


def _from_parts(rows: Selection, spec: Time, raw: bool, year: str | None, month: str | None, day: str | None) -> Times:
    if day is None and month is None:
        raise InputError("`time` needs a `column`, a `day` or a `month`.")
    headers, short = [name for name in (year, month, day) if name], spec.calendar == "360_day"
    years = None if year is None else _part(rows, year, 1 if short else 1700, 2200)
    months: Any = 1
    if month is not None:
        months = text(rows[month]).map(_MONTHS).astype(float)
        months = months.fillna(_part(replace(rows, index=rows.index[months.isna()]), month, 1, 12))
    if short and day is not None:
        return _in_360_days(years, 30 * (months - 1) + _part(rows, day, 1, 30 if month else 360, False) - 1, headers)
    parts = {"year": _ANY_YEAR.year if years is None else years, "month": months, "day": 1}
    firsts = pd.to_datetime(pd.DataFrame(parts, index=rows.index), errors="coerce")
    if day is not None:
        lengths = firsts.dt.days_in_month
        leap_day = (year is None) & (lengths == 28)
        first, last = (0, 366) if month is None else (1, lengths + leap_day)
        days = _part(rows, day, first, last, whole=False)
        firsts = firsts + pd.to_timedelta(((days - 1) * 86400).round(), unit="s")
    found = Dates(firsts, pd.Series(not at_midnight(firsts), rows.index), monthly=day is None)
    return _finished(rows, found, headers, spec, raw, repeats=year is None)


def _dates(rows: Selection, name: str, spec: Time) -> Dates:
    return dates(rows[name], rows.table[name], spec.format, spec.unit or rows.table.unit(name) or name, rows.markers)


def _date_column(rows: Selection, spec: Time) -> str | None:
    """The column of dates. Of several that agree, the one with universal times of day is best."""
    found = headers_like(rows, _DATE)
    for clock in headers_like(rows, _CLOCK):
        words = present(rows[clock].head(1000))
        if is_counted(rows.table.unit(clock)) or words.str.contains(r"\d[-/. ]\w+[-/., ]+\d\d(?!:)|\d{8}").any():
            found.insert(0, clock)
    if len(found) < 2:
        return found[0] if found else None
    readable = {}
    for header in found:
        try:
            readable[header] = _dates(rows, header, spec)
        except InputError:
            continue
    ranked = sorted(readable, key=lambda header: (not readable[header].timed.any(), _is_local(rows, header)))
    apart = ((readable[header].time - readable[ranked[0]].time).abs() > 1.6 * _DAY for header in ranked[1:])
    if not ranked or len(set(found)) < len(found) or any(rows.any() for rows in apart):
        raise InputError(f"the time may be in {' or in '.join(map(repr, found))}. Choose with `time`.")
    return ranked[0]


def in_days(counts: Any, spec: Time) -> Any:
    """Numbers of the study's `time.unit`, as days."""
    assert spec.unit is not None
    days = conversion(spec.unit, "d")
    return days(counts) * (DAYS_PER_YEAR / 360 if spec.calendar == "360_day" and days.scale < 30 else 1)


def find_times(rows: Selection, spec: Time | None, raw: bool = False) -> Times | None:
    """The rows' times, if they have any. `raw` leaves local times as they are, unless their offset is stated."""
    spec = spec or Time()
    if doubt := rows.table.layout.doubts.get("time"):
        raise InputError(doubt)
    if spec.stamp and (spec.calendar == "360_day" or (spec.unit is not None and not is_counted(spec.unit))):
        raise InputError("`time.stamp` needs dates of the standard calendar.")
    if spec.year or spec.month or spec.day:
        return _from_parts(rows, spec, raw, spec.year, spec.month, spec.day)
    name = spec.column or rows.table.layout.time or _date_column(rows, spec)
    if name is None or re.fullmatch(_DAY_OF_YEAR, spelling(name)):
        year = one_header(rows, f"(year|yr){_ZONE}", "time")
        if spec.unit is None and (day := name or one_header(rows, _DAY_OF_YEAR, "time")):
            return _from_parts(rows, spec, raw, year, None, day)
        if name is None and (month := one_header(rows, f"(month|mon){_ZONE}", "time")):
            return _from_parts(rows, spec, raw, year, month, one_header(rows, f"day{_ZONE}", "time"))
        if (name := name or one_header(rows, f"time{_ZONE}", "time")) is None:
            return None
    if spec.unit is not None and not is_counted(spec.unit):
        return Times(in_days(rows.numbers(name), spec), "elapsed", headers=(name,))
    if spec.calendar == "360_day":
        words = present(rows[name], rows.markers)
        parts = words.str.extract(r"^(\d{4})-?(\d\d)-?(\d\d)(?:[t ](\d\d):(\d\d)(?::\d\d)?)?$").astype(float)
        wrong = ~(parts[1].between(1, 12) & parts[2].between(1, 30))
        refuse(words, wrong, "is not a date in a year of 360 days, such as 2001-02-30.")
        days = 30 * (parts[1] - 1) + parts[2] - 1 + (parts[3] / 24 + parts[4] / 1440).fillna(0)
        return _in_360_days(parts[0].reindex(rows.index), days.reindex(rows.index), [name])
    return _finished(rows, _dates(rows, name, spec), [name], spec, raw)
