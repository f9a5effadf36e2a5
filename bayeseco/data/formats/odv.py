"""ODV spreadsheets: `//` comments, a station's columns, then variables, each of which may be followed by its flags."""

import re
from dataclasses import replace

import pandas as pd

from bayeseco.data import flags as schemes
from bayeseco.data.flags import Flags, together
from bayeseco.data.formats.delimited import refuse_cut, sniff, split, under
from bayeseco.data.formats.request import Request
from bayeseco.data.tables import Layout, Table, folded, named
from bayeseco.errors import InputError

_SCHEMES = {
    "": schemes.ODV, "ODV": schemes.ODV, "SEADATANET": schemes.SEADATANET, "ARGO": schemes.ARGO,
    "OCEANSITES": schemes.OCEANSITES, "GTSPP": schemes.IGOSS, "IGOSS": schemes.IGOSS, "IODE": schemes.IODE,
    "WOCEBOTTLE": schemes.WOCE_BOTTLE, "WOCESAMPLE": schemes.WOCE, "WOCECTD": schemes.WOCE, "WOD": schemes.WOD,
    "WODSTATION": schemes.WOD, "PANGAEA": schemes.PANGAEA, "QARTOD": schemes.QARTOD,
}  # fmt: skip
_DEPTHS = (r"(depth|depbelow|adepzz01|deph).*\[m(et\w+)?\]|depth", r"(pres|ctdprs).*\[d\w+\]")


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("//")


def recognises(head: list[str]) -> bool:
    header = next((line for line in head if not _is_comment(line)), "")
    begins = re.match(r"\W*cruise\W+station\W", header, re.IGNORECASE)
    typical = re.search(r"(?i)\bQV:|\btype\W+(mon/day/yr|yyyy-mm-dd)|\bbot\. depth", header)
    return bool(begins and (typical or _is_comment(head[0]))) or any("//<" in line[:4] for line in head[:50])


def _flags(headers: list[str]) -> tuple[list[str], dict[str, Flags]]:
    """Headers in which each column of flags names its variable, and the flags by variable."""
    flags: dict[str, Flags] = {}
    renamed, before = list(headers), ""
    for i, header in enumerate(headers):
        if match := re.fullmatch(r"Q[FV](?::([^:]*)(?::(.+))?)?", header, re.IGNORECASE):
            variable = before if match[2] is None else next(iter(named(match[2], headers)), match[2].upper())
            renamed[i] = header if match[2] else f"{header}:{variable}"
            own = Flags(_SCHEMES.get((match[1] or "").upper(), schemes.UNKNOWN), renamed[i])
            flags[variable] = together(flags.get(variable), own) or own
        elif not re.fullmatch(r"STANDARD_DEV(:.*)?|INFOS(:.*)?", header):
            before = header
    return renamed, flags


def _plain(label: str) -> str:
    """A label without ODV's codes for Greek letters and superscripts."""
    return re.sub(r"~[#_$%]", "", label.replace("~$m", "µ").replace("~^", ""))


def _expanded(frame: pd.DataFrame) -> pd.DataFrame:
    """In the compact form, only a station's first row fills the station's own columns."""
    blank = frame.iloc[:, :2].map(str.strip).eq("").all(axis=1).to_numpy()
    if not blank.any():
        return frame
    frame = frame.copy()
    for i in range(frame.shape[1]):
        if frame.iloc[blank, i].str.strip().ne("").any():
            break
        frame.iloc[:, i] = frame.iloc[:, i].mask(blank).ffill().fillna("").to_numpy()
    return frame


def read(lines: list[str], request: Request) -> Table:
    stated = (re.search(r"<MissingValueIndicators>(.*)</", line) for line in lines if line.startswith("//<M"))
    missing = [marker for match in stated if match for marker in match[1].split()]
    lines = ["" if _is_comment(line) else line for line in lines]
    start = next((i for i, line in enumerate(lines) if line.strip(" \t,;")), None)
    if start is None:
        raise InputError("it begins as an ODV spreadsheet, but has only comments. Is the file cut short?")
    delimiter = "\t" if "\t" in lines[start] else sniff(lines[start:], request.column)
    rows = split(lines[start:], delimiter, start + 1)
    table = under(next(rows), rows, delimiter)
    refuse_cut(lines, delimiter)
    headers, flags = _flags(table.headers)

    def first(*patterns: str) -> str | None:
        return next((h for pattern in patterns for h in headers if re.fullmatch(pattern, folded(h))), None)

    time = first(r"time_iso8601.*", r"yyyy-mm-dd.*|mon/day/yr|mm/dd/yyyy|dd/mm/yyyy")
    clock = None if time is None or re.search("(?i)hh|iso", time) else first(r"hh:mm(:ss)?")
    return replace(
        table,
        frame=_expanded(table.frame.set_axis(headers, axis=1)),
        format="ODV spreadsheet",
        layout=Layout(time=time, clock=clock, depth=first(*_DEPTHS)),
        units={header: _plain(header.rpartition("[")[2].rstrip("]")) for header in headers if "~" in header},
        flags=flags,
        row_flags=flags.get("SAMPLE"),
        missing=(-1e10, *missing),
    )
