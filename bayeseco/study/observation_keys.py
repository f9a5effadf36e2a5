"""The keys of a table of `[observations]`."""

from collections.abc import Callable
from datetime import date
from inspect import signature
from typing import Annotated, Any, Literal

import pytensor.tensor as pt
from pydantic import BeforeValidator, Field, FiniteFloat, PlainSerializer, model_validator
from pytensor.printing import pprint

from bayeseco.data.keys import Keys, Names, Quantity, Shortened, shorthand
from bayeseco.data.source import Source
from bayeseco.errors import InputError
from bayeseco.observations.measures import Formula, Operator


class Limit(Keys):
    """One value for all rows, or a column of them."""

    value: Quantity | None = None
    """For all rows."""
    column: str | None = None
    """Or the column that has each row's."""

    @model_validator(mode="after")
    def _one_form(self) -> "Limit":
        if (self.value is None) == (self.column is None):
            raise InputError("give a number, or { column = ... }.")
        return self


class Sigma(Keys):
    """One value for all rows, a column of them, or the `method` that finds one from the table."""

    value: Quantity | None = None
    """For all rows."""
    column: str | None = None
    """Or the column that has each row's, always in the table's unit."""
    method: Literal["mixed_model", "multi_year_cv", "scatter_within_bins"] | None = None
    """Or the way to find it from the table's own scatter."""
    max_depth: Quantity | None = None
    """Of the rows that a `method` uses."""
    log_depth: bool = False
    """For `"mixed_model"`: lines in the logarithm of depth."""
    random: Literal["slope", "intercept", "aic"] = "slope"
    """For `"mixed_model"`: what differs between casts, or `"aic"` to choose."""
    depth_bin: Quantity = "6 m"
    """For `"scatter_within_bins"`."""

    @model_validator(mode="after")
    def _one_form(self) -> "Sigma":
        if sum(form is not None for form in (self.value, self.column, self.method)) != 1:
            raise InputError("give a number, { column = ... } or { method = ... }.")
        own = {"mixed_model": {"log_depth", "random"}, "scatter_within_bins": {"depth_bin"}}.get(
            self.method or "", set()
        )
        if stray := self.model_fields_set - own - {"value", "column", "method", *["max_depth"] * bool(self.method)}:
            raise InputError(f"`{min(stray)}` belongs to another `method`.")
        return self


class Bins(Keys):
    time: Literal["month", "day"] = "month"
    """The length of a bin."""
    depth: Quantity | None = None
    """Its thickness."""


class Window(Keys):
    """`start` and `end` name columns, and `length` may. `dates` are the first and last days of every row."""

    start: str | None = None
    """The column of each window's start."""
    end: str | None = None
    """The column of its end."""
    length: Quantity | None = None
    """A duration, or the column of them in days."""
    dates: tuple[date, date] | None = None
    """The first and last days of every row."""

    @model_validator(mode="after")
    def _one_form(self) -> "Window":
        given = {key for key, value in self if value is not None}
        if given not in ({"length"}, {"start", "length"}, {"start", "end"}, {"dates"}):
            raise InputError("give a `length`, a `start` with a `length` or an `end`, or two dates.")
        return self


def _window(given: Any) -> Any:
    if given is None or isinstance(given, dict | Window):
        return given
    return {"dates" if isinstance(given, list | tuple) else "length": given}


class Classes(Keys):
    column: str
    """Gives each row's class."""
    edges: list[FiniteFloat] | None = None
    """Rows are added up between each pair of them."""
    labels: list[Quantity] | None = None
    """Or they are matched by these names."""


class Sensor(Keys):
    column: str | None = None
    """Names each row's sensor."""
    scale: bool = True
    """Whether its scale is sampled."""
    offset: bool = True
    """Whether its offset is sampled."""


def _sensor(given: Any) -> Any:
    return (
        ({} if given else None) if isinstance(given, bool) else {"column": given} if isinstance(given, str) else given
    )


def traced(function: Callable[..., Any]) -> Formula:
    """A function of outputs, which its arguments name, as a graph."""
    inputs = {name: pt.dvector(name) for name in signature(function).parameters}
    result = function(**inputs) if inputs else None
    if not isinstance(result, pt.TensorVariable) or result.ndim != 1:
        raise InputError("it must take outputs by name, and return a PyTensor vector with one value for each sample.")
    return Formula(list(inputs.values()), result.astype("float64"))


def _function(given: Any) -> Any:
    if given is not None and not callable(given):
        raise InputError("it is a function, so it can be given only from Python, as in load_study's `overrides`.")
    return given


def _spelt(function: Callable[..., Any] | None) -> str | None:
    return None if function is None else pprint(traced(function).result)


class ObservationKeys(Source):
    output: Names | None = None
    """The tracer or output that is measured, or a list of them to sum. The default is the table's name."""
    operator: Operator = "mean"
    """How the model's profile becomes one value."""
    attenuation: Quantity | None = None
    """For `"satellite"`: a value such as `"0.1 m-1"`, or an output. By default it follows from `chlorophyll`."""
    per: Names | None = None
    """Makes a ratio, of `output` over these."""
    classes: Annotated[Classes | None, shorthand("column")] = None
    """Makes proportions, with one `output` for each class."""
    expression: Annotated[Any, BeforeValidator(_function), PlainSerializer(_spelt)] = None
    """From Python only: a function of outputs."""
    window: Annotated[Window | None, Shortened(_window)] = None
    """The time over which the model is averaged: `"instant"`, `"day"`, `"month"`, a length or two dates."""
    sensor: Annotated[Sensor | None, Shortened(_sensor)] = None
    """Samples a calibration: for one sensor with `true`, or for each name in this column."""
    fit: bool = True
    """`false` scores the data without fitting them."""
    error: Literal["normal", "lognormal", "combined"] = "lognormal"
    """`"combined"` is normal, with variance sigma² + (cv × model)². A log-normal error needs an offset or a limit for
    zeros."""
    sigma: Annotated[Sigma | None, shorthand("value")] = None
    """In the table's unit, or for log-normal errors the SD of the natural logarithm. By default it is sampled."""
    cv: FiniteFloat | None = Field(default=None, gt=0)
    """A coefficient of variation: of each value for log-normal errors, of the data's mean for normal ones, and of the
    model's value for combined ones, where it is otherwise sampled."""
    cost: Literal["kim", "anderson", "hunter"] | None = None
    """A paper's cost, in place of a likelihood."""
    detection_limit: Annotated[Limit | None, shorthand("value")] = None
    """Values at or below it are censored. A cell such as `<0.02` is censored at the larger of its own limit and
    this."""
    offset: Quantity | None = None
    """Errors act on the logarithm of value + offset, so that near-zeros do not rule the fit."""
    robust: bool = False
    """Student-t tails, with ν = 4."""
    group: Names | None = None
    """The columns that name a cast, whose samples share an error."""
    discrepancy: bool = False
    """Adds the model's own smooth error, by depth and season."""
    correlated: Names = Field(default_factory=list)
    """`"time"`, `"depth"` or both: errors follow AR(1) in time, and down each cast. With `bins`, the bins of one
    day or month are a cast."""
    bins: Bins | None = None
    """Fit means, with their standard errors."""
    priors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Of the sampled error parameters, by role."""
