"""Cells as dates and as times of day."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from bayeseco.data.calendars import counted, is_counted, through_year
from bayeseco.data.cells import distinct, numbers, present, refuse
from bayeseco.data.zones import AFTER_A_CLOCK, with_offsets
from bayeseco.errors import InputError

_THREE_NUMBERS = r"^(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)(.*)$"
_YEAR_FIRST = r"^\d{4}([-/.])\d{1,2}\1\d{1,2}(?!\d)"
_HAS_YEAR = r"^\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|^\d{8}(?:[t ]?[\d:]{4,8}z?)?$|^(?=.*[a-z]{3}).*\d\D+\d{2}"
_HAS_CLOCK = r"\d:\d|^\d{8}[t ]?\d"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_SHORT_YEAR = (
    rf"((?<![\d:])\d\d?(?:st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*|{_MONTH}[-/ ]*\d\d?(?:st|nd|rd|th)?[-/., ]+)'?(\d\d)"
)
_LAST_SHORT_YEAR = 2049
DECIMAL_YEAR, JULIAN_DATE = "decimal_year", "chronological_julian_date"
_FROM_NUMBERS = ("spreadsheet", DECIMAL_YEAR, JULIAN_DATE)
_FORMAT_HINT = 'Give the order, as in time = { column = "Date", format = "%d/%m/%Y" }.'
_PACKED = {"mmddyy": "%m%d%y", "ddmmyy": "%d%m%y", "yymmdd": "%y%m%d", "mmddyyyy": "%m%d%Y", "ddmmyyyy": "%d%m%Y"}


class Dates(NamedTuple):
    time: pd.Series  # without a zone, and NaT where missing
    timed: pd.Series  # whether the cell gave a time of day
    monthly: bool = False  # whether all gave a year and a month alone


def full_year(years: Any) -> Any:
    """Years of two digits: 00 to 49 are 2000 to 2049, and 50 to 99 are 1950 to 1999."""
    return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - years) % 100


def _day_is_first(words: pd.Series, parts: pd.DataFrame, whole_column: pd.Series, label: str) -> bool:
    """The order that the column's label states, or that any of its rows shows."""
    if stated := re.search(r"\b(dd?|day)[/.-](mm?|mon|month)[/.-]y|\b(mm?|mon|month)[/.-](dd?|day)[/.-]y", label):
        return stated[1] is not None
    starts = pd.Series(list({str(cell).strip()[:12] for cell in whole_column.tolist()}), dtype=object)
    evidence = starts.str.extract(_THREE_NUMBERS).dropna()
    day_first, month_first = (bool((evidence[i].astype(int) > 12).any()) for i in (0, 2))
    if day_first and month_first:
        complaint = f"is among dates of both orders, day first and month first. {_FORMAT_HINT}"
        refuse(words, words.index.isin(parts.index), complaint)
    if day_first or month_first or (parts[1] == ".").all():
        return not month_first
    differs = parts[0].astype(int) != parts[2].astype(int)
    refuse(words[parts.index], differs, f"may have its day or its month first. {_FORMAT_HINT}")
    return False


def _year_first(words: pd.Series, whole_column: pd.Series, label: str) -> pd.Series:
    """Respell 31/10/2012 and 10/31/2012 as 2012-10-31."""
    parts = words.str.extract(_THREE_NUMBERS).dropna()
    if parts.empty:
        return words
    if re.search(r"\byy[/.-]mm[/.-]dd", label):
        year, month, day = parts[0], parts[2], parts[3]
    else:
        day_first = _day_is_first(words, parts, whole_column, label)
        year, month, day = (parts[3], parts[2], parts[0]) if day_first else (parts[3], parts[0], parts[2])
    year = year.astype(int)
    year = year.where(year > 99, full_year(year)).astype(str)
    return (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[4]).reindex(words.index).fillna(words)


def _parse(words: pd.Series, form: str) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):
        times = pd.to_datetime(words, format=form, utc=True, errors="coerce", cache=False)
    times = times.dt.tz_localize(None).dt.as_unit("us")
    return times.mask(times.dt.year > _LAST_SHORT_YEAR, times - pd.DateOffset(years=100)) if "%y" in form else times


def _with_century(words: pd.Series, label: str) -> pd.Series:
    """Respell 02-Mar-72 as 02-Mar-1972. The lenient parser would choose the century by today's date."""
    if re.search(r"\byy[-/. ]m", label):
        return words.str.replace(r"^\d\d(?=[-/. ][a-z])", lambda match: str(full_year(int(match[0]))), regex=True)
    short = words.str.contains(_MONTH) & ~words.str.contains(rf"\d{{4}}[-/., ]*{_MONTH}")
    return words.mask(short, words[short].str.replace(rf"{_SHORT_YEAR}(?![\d:])", _full, n=1, regex=True))


def _full(match: re.Match[str]) -> str:
    return f"{match[1]}{full_year(int(match[2]))}"


def _any_spelling(cells: pd.Series, words: pd.Series, whole_column: pd.Series, label: str) -> pd.Series:
    words = _year_first(words, whole_column, label)
    hint = (
        'is not a date. For days since the period began, write time = { column = "...", unit = "d" }; '
        'for a spreadsheet\'s day numbers, format = "spreadsheet"; for 2012.83, format = "decimal_year".'
    )
    wrong = ~words.str.contains(_HAS_YEAR)
    refuse(cells[words.index], wrong & words.str.fullmatch(r"[-\d.,]+"), hint)
    refuse(
        cells[words.index], wrong, "is not a date. If it marks a gap or a row that is no sample, list it in `missing`."
    )
    words = with_offsets(_with_century(words, label))
    words = words.str.replace(r"(?<=[\dm]) ?(utc|gmt)(?=[-+]\d|$)", "", regex=True).str.upper()
    parsed = _parse(words, "ISO8601")
    # The lenient parser would take 2012-31-10 for October, drop a zone that it does not know, and make up a year.
    rest = words[parsed.isna()]
    advice = 'Give its form and its zone, as in time = { format = "%Y-%m-%d %H:%M PST", zone = "-08:00" }.'
    zoned = rest.str.contains(r":\d\d(?: ?[AP]M)? ?(?![AP]M$)[A-Z]{2,5}$")
    refuse(cells[rest.index], zoned, f"is not a date in a zone that is certain. {advice}")
    doubtful = rest.str.contains(r"^\d{4}[-/.](?:1[3-9]|[2-9]\d)|^\d+$") | ~rest.str.contains(r"\d{4}")
    return parsed.fillna(_parse(rest[~doubtful], "mixed"))


def _from_numbers(counts: pd.Series, form: str) -> pd.Series:
    if form == DECIMAL_YEAR:
        counts = counts.where(counts.between(1700, 2200))
        return pd.Series(through_year(counts // 1, counts % 1), counts.index)
    if form == JULIAN_DATE:  # unlike the astronomers' Julian date, it changes at midnight
        counts, form = counts.where(counts.between(2.3e6, 2.6e6)) - 2440588, "days since 1970-01-01"
    if form == "spreadsheet":
        counts, form = counts.where(counts.between(61, 1e5)), "days since 1899-12-30"
    return pd.Series(counted(counts.to_numpy(), form), counts.index)


def _read(cells: pd.Series, whole_column: pd.Series, form: str | None, unit: str, markers: Sequence[Any]) -> Dates:
    if form is None and all(isinstance(cell, str) and cell[4:8:3] == "--" for cell in cells.tolist()):
        parsed = _parse(cells, "ISO8601")
        if parsed.notna().all():
            return Dates(parsed, cells.str.len() > 11)
    words = present(cells, markers).str.replace(r"^(\d{5,8})[.,]0+$", r"\1", regex=True)
    if words.empty:
        return Dates(pd.Series(pd.NaT, cells.index, "datetime64[us]"), pd.Series(False, cells.index))
    typed = all(hasattr(cell, "year") for cell in cells[words.index].tolist())
    timed, monthly = words.str.contains(_HAS_CLOCK), False
    if typed and not at_midnight(pd.to_datetime(cells[words.index], utc=True, errors="coerce")):
        timed |= cells[words.index].map(lambda cell: hasattr(cell, "hour")).astype(bool)
    if form is None and unit in _FROM_NUMBERS:
        form = unit
    elif form is None and unit.lower() in _PACKED and words.str.fullmatch(rf"\d{{1,{len(unit)}}}").all():
        words, form = words.str.zfill(len(unit)), _PACKED[unit.lower()]
    elif form is None and words.str.fullmatch(r"\d{4}-\d\d").all():
        form = "%Y-%m"
    if typed or (form is None and not is_counted(unit)):
        parsed = _any_spelling(cells, words, whole_column, f"{cells.name} {unit}".lower())
        timed |= parsed > parsed.dt.normalize()
    elif form is None or form in _FROM_NUMBERS:
        parsed = _from_numbers(numbers(words), form or unit).dt.as_unit("us")
        timed = pd.Series(not at_midnight(parsed), words.index)
    else:
        try:
            parsed = _parse(words.str.upper(), form)
        except (ValueError, re.error) as error:
            raise InputError(f"time.format: {error}.") from None
        if not re.search("%[Yy]", form):
            raise InputError(
                "time.format has no year. For a time that repeats each year, give `time = { month, day }`."
            )
        timed, monthly = pd.Series(bool(re.search("%[HI]", form)), words.index), not re.search("%[dj]", form)
    refuse(cells[words.index], parsed.isna(), f"is not a date{f' of the form {form!r}' if form else ''}.")
    return Dates(parsed.reindex(cells.index), timed.reindex(cells.index, fill_value=False), monthly)


def dates(
    cells: pd.Series,
    whole_column: pd.Series,
    form: str | None = None,
    unit: str | None = None,
    markers: Sequence[Any] = (),
) -> Dates:
    """Cells as times. One that states its offset becomes universal time. The `unit` may tell how they are spelt."""
    if cells.dtype.kind == "M":
        times = (cells if cells.dt.tz is None else cells.dt.tz_convert(None)).dt.as_unit("us")
        return Dates(times, pd.Series(not at_midnight(times), cells.index))
    few, spread = distinct(cells.astype(object))
    found = _read(few, whole_column, form, unit or "", markers)
    return Dates(spread(found.time), spread(found.timed), found.monthly)


def time_of_day(cells: pd.Series, label: str, markers: Sequence[Any] = ()) -> pd.Series:
    """Clock readings (6:30, 06:30:00, 6:30 pm, 0630, 063000, or hours if the `label` says so) as spans of time."""
    few, spread = distinct(cells)
    words = present(few, markers).str.replace(r"^0 days |^18\d\d-12-3\d | ?(z|utc|gmt)$", "", regex=True)
    words = words.str.replace(AFTER_A_CLOCK, "", regex=True).str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
    parts = words.str.extract(r"^(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
    hour, minute, second = (parts[i].astype(float) for i in range(3))
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * (parts[3] == "pm"))
    plain = pd.to_numeric(words.str.replace(",", "."), errors="coerce").astype(float)
    if "hhmm" in label or not re.search(r"\b(h|hr|hrs|hours?)\b", label) or plain.max() > 24:
        digits = words[plain.notna()].str.len().max()
        plain = plain.where((plain % 1 == 0) & (plain >= 0) & ("hhmm" in label or digits > 2))
        plain = plain if "hhmmss" in label or ("hhmm" not in label and digits > 4) else 100 * plain
        hour, minute, second = hour.fillna(plain // 1e4), minute.fillna(plain // 100 % 100), second.fillna(plain % 100)
    else:
        hour = hour.fillna(plain)
    hours = hour + minute.fillna(0) / 60 + second.fillna(0) / 3600
    wrong = ~hours.between(0, 24) | (minute > 59) | (second > 60)
    refuse(few[words.index], wrong, "is not a time of day, such as 06:30.")
    return spread(pd.to_timedelta((3600 * hours).round(), unit="s").reindex(few.index))


def at_midnight(times: pd.Series) -> bool:
    """Whether these are dates alone, with no time of day."""
    known = times.dropna()
    return bool((known == known.dt.normalize()).all())
