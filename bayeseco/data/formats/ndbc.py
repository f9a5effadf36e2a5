"""The text files of the National Data Buoy Center: `#YY MM DD hh mm`, perhaps a row of units, and rows in UTC."""

import re
from dataclasses import replace

import pandas as pd

from bayeseco.data.formats import delimited
from bayeseco.data.formats.request import Request
from bayeseco.data.tables import Table

# Older files fill a gap with as many nines as the column is wide. 999 is a gap in one column and a pressure in another.
_GAPS = {
    99: (
        "WSPD",
        "GST",
        "WVHT",
        "DPD",
        "APD",
        "VIS",
        "TIDE",
        "OTMP",
        "COND",
        "SAL",
        "O2PPM",
        "CLCON",
        "TURB",
        "PH",
        "EH",
    ),
    999: ("WD", "WDIR", "MWD", "ATMP", "WTMP", "DEWP", "O2%"),
    9999: ("BAR", "PRES", "SRAD1", "SWRAD", "LWRAD"),
}
_GAP_OF = {name: gap for gap, names in _GAPS.items() for name in names}


def recognises(head: list[str]) -> bool:
    names = head[0].upper().split()
    return bool(re.match(r"#?YY(YY)? MM DD HH", " ".join(names))) and not _GAP_OF.keys().isdisjoint(names)


def read(lines: list[str], request: Request) -> Table:
    table = delimited.read(lines, replace(request, column="DD"))
    frame = table.frame.copy()
    for i, header in enumerate(table.headers):
        if gap := _GAP_OF.get(header.upper()):
            frame.iloc[:, i] = frame.iloc[:, i].mask(pd.to_numeric(frame.iloc[:, i], errors="coerce") == gap, "")
    return replace(table, frame=frame, format="NDBC buoy", missing=("MM",))
