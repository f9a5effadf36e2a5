"""The keys that say where a table's times and depths are."""

from typing import Literal

from pydantic import model_validator

from bayeseco.data.keys import Keys, Quantity
from bayeseco.errors import InputError


class Time(Keys):
    """A column of dates; a `day`, with its `month` and `year` or not; or numbers of a `unit`, in a column or `file`."""

    column: str | None = None
    """Of dates, or of numbers of a `unit`."""
    clock: str | None = None
    """The column of the time of day, if it is not found by name."""
    format: str | None = None
    """Such as `"%d/%m/%Y"`, `"spreadsheet"`, `"decimal_year"` or `"chronological_julian_date"`."""
    zone: str | None = None
    """Such as `"Pacific/Honolulu"` or `"-10:00"`. Times are universal unless they or this say otherwise."""
    span: Literal["instant", "day", "month"] | None = None
    """What each row stands for, if its spelling does not show it."""
    stamp: Literal["start", "middle", "end"] | None = None
    """For means whose intervals the file does not give: where in its interval each time lies. The intervals are as
    long as `span`, or else as the usual time between rows."""
    calendar: Literal["standard", "360_day"] = "standard"
    """A model's year of 360 days is stretched over the real one."""
    year: str | None = None
    """The column of the year. Without one, the table repeats."""
    month: str | None = None
    """The column of the month."""
    day: str | None = None
    """The column of the day: of the month if that is given, and otherwise of the year."""
    file: str | None = None
    """The times of a matrix's columns."""
    unit: str | None = None
    """Such as `"d"`, since the start of the period, or `"days since 1950-01-01"`."""


class Depth(Keys):
    column: str | None = None
    """Of depths or pressures, with either sign. Or `"mixed_layer"`, for the mean over it."""
    unit: str | None = None
    """If the file states none. Pressure becomes depth by TEOS-10."""
    floor: Quantity | None = None
    """If the column holds heights above the sea floor: the floor's depth, such as `"38 m"`, or the column of that."""
    value: Quantity | None = None
    """One depth for all rows."""
    range: tuple[Quantity, Quantity] | None = None
    """A span. Either end may name a column."""

    @model_validator(mode="after")
    def _one_form(self) -> "Depth":
        """With a `range`, a `column` may still say which holds the samples' own depths."""
        spans_samples = self.value is None and self.range is not None and not self.is_mixed_layer
        if sum(form is not None for form in (self.column, self.value, self.range)) != 1 and not spans_samples:
            raise InputError("give one of `column`, `value` and `range`.")
        if self.floor is not None and (self.column is None or self.is_mixed_layer):
            raise InputError("`floor` goes with a `column` of heights above the sea floor.")
        return self

    @property
    def is_mixed_layer(self) -> bool:
        return self.column == "mixed_layer"

    @property
    def is_span(self) -> bool:
        return self.range is not None or self.is_mixed_layer
