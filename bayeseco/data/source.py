"""The keys by which a study points at a table."""

from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat

from bayeseco.data.axis_keys import Depth, Time
from bayeseco.data.keys import Codes, Columns, Keys, Listed, Names, Path, Quantity, shorthand


class Join(Keys):
    """A station list. `on` names the columns of labels, or maps the table's names to the list's."""

    file: Path | None = None
    """The station list."""
    table: Any = None
    """Or its columns, in place."""
    sheet: str | None = None
    """Of a workbook."""
    on: dict[str, str] | Names
    """The columns of labels, or `{ Station = "Event" }` where their names differ. Punctuation and leading zeros are
    ignored."""
    where: dict[str, Any] = Field(default_factory=dict)
    """Filters on the list's rows."""


class Source(Keys):
    """What every table source takes."""

    file: Path | None = None
    """A path, or `"data:hot/HOT_CHL.dat"` for the public data of a shipped study."""
    table: Any = None
    """Instead of `file`: columns in place, as in `{ depth = [0, 50], T = [20, 12] }`, or from Python a DataFrame or
    Dataset."""
    sheet: str | None = None
    """Needed only if several sheets have the column."""
    column: Columns = None
    """Case, padding and a unit in brackets are ignored. The columns of a list, such as `["NO3", "NO2"]`, are summed. A
    wide table takes a pattern, with `{depth}`, `{time}`, `{month}` or `{day}`."""
    unit: str | None = None
    """The unit of the file's numbers, if the file states none. It may say more than the file does, as `mg N/L` for
    `mg/L`, but must not contradict it."""
    file_unit_is_wrong: bool = False
    """Takes `unit` as true, whatever unit the file states."""
    where: dict[str, Any] = Field(default_factory=dict)
    """Row filters, by column: a value, a list, `{ range = [1988, 2003] }`, `{ not = ["P"] }` or `{ nearest = 31.5
    }`."""
    missing: Listed = Field(default_factory=list)
    """Markers besides empty, `NA`, `NaN`, `nd`, `-`, -999, -9999 and their like."""
    flags: Codes = None
    """The quality codes to keep, or `"all"`; or those for each column of flags, as in `{ QC = ["y"], NO3_flag = [1, 2]
    }`. Needed where the flags' scheme is not known."""
    join: Join | None = None
    """A station list that gives times, positions and other columns."""
    sum_by: Names | None = None
    """Adds up the rows that agree in these columns, such as a tow's size fractions. A sum that lacks a part is
    dropped."""
    background: Quantity | None = None
    """Subtracted from every value."""
    valid: tuple[float, float] | None = None
    """The least and the most, in the table's unit. Values outside are dropped and counted, and those
    inside are not questioned."""
    decimal: Literal[".", ","] | None = None
    """Where `1,250` could be either."""
    uneven_rows: bool = False
    """Take a row's cells from the left even if it has fewer or more than the header, and some may be out of place."""
    time: Annotated[Time | None, shorthand("column")] = None
    """Its column, if that is not found by name."""
    depth: Annotated[Depth | None, shorthand("column")] = None
    """Its column, if that is not found by name."""
    convert: Quantity | None = None
    """A factor that the units alone do not give, such as `"10 fg C / cell"`."""
    characters: int | None = Field(default=None, ge=1)
    """With `map`: each code is cut to so many."""
    map: dict[str, FiniteFloat] | None = None
    """From codes, read as text, to numbers. A lone `/` is missing."""

    @property
    def is_table(self) -> bool:
        return self.file is not None or self.table is not None
