"""A column's values, with what its cells say of each."""

from dataclasses import dataclass

import pandas as pd

from bayeseco.data.cells import decoded, unmarked
from bayeseco.data.selection import Selection


@dataclass(frozen=True)
class Values:
    numbers: pd.Series
    marks: pd.Series  # "<", ">" or a format's mark of quality; else empty
    plain: pd.Series  # whether the cell is a number and nothing else


def read_values(rows: Selection, name: str) -> Values:
    source, table = rows.source, rows.table
    if source.map is not None:
        numbers = decoded(rows[name], source.map, source.characters, [*source.missing, *table.missing])
        return Values(numbers, pd.Series("", rows.index, object), numbers.notna())
    cells, marks = unmarked(rows[name], table.marks, source.missing)
    numbers = rows.parse(cells, source.missing)
    plain = numbers.notna() & (marks == "")
    for stand_in, mark in table.stand_ins.items():
        found = numbers == stand_in
        numbers, marks, plain = numbers.mask(found, 0.0), marks.mask(found, mark), plain & ~(found & bool(stand_in))
    return Values(numbers, marks, plain)
