"""Tracers, parameters and forcing. Each is a PyTensor scalar, so a rate is written with them directly."""

import math
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any, Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.variable import TensorVariable

from bayeseco.ecosystem.priors import LIMITS, Domain, read_prior
from bayeseco.errors import InputError, require_known, within
from bayeseco.units import check_unit

Expression = Any  # a PyTensor scalar or a number

_serial = count()


def check_name(name: str) -> None:
    """Names become variables of PyMC models and NetCDF files, which cannot hold every character."""
    if not name.strip() or name != name.strip() or "/" in name or "::" in name or not name.isprintable():
        raise InputError(f"the name {name!r} must be printable and unpadded, without '/' or '::'.")


class Symbol(TensorVariable):
    """A named input of a cell's equations."""

    def __init__(self, name: str, unit: str = "1", description: str = "") -> None:
        super().__init__(pt.dscalar, None, name=name)
        with within(f"{type(self).__name__.lower()} {name!r}"):
            check_name(name)
            check_unit(unit)
        self.unit = unit
        self.description = description
        self.serial = next(_serial)  # orders symbols as they were declared

    def clone(self, **kwargs: Any) -> TensorVariable:
        return pt.dscalar(self.name)


class Parameter(Symbol):
    """A constant of the model that a fit may free.

    `prior` is spelt as in a study file: `{"range": [low, high]}`, `{"factor": 2}`, `{"bounds": [low, high]}` or a named
    distribution. `free = "all"` frees every parameter that has a prior and is not `fixed`; any can be freed by name.
    """

    def __init__(
        self,
        name: str,
        value: float,
        unit: str,
        description: str = "",
        *,
        prior: Mapping[str, Any] | None = None,
        domain: Domain = "positive",
        fixed: bool = False,
        source: str = "",
    ) -> None:
        super().__init__(name, unit, description)
        with within(f"parameter {name!r}"):
            require_known("domain", [domain], LIMITS)
            self.domain = domain
            self.value = self.checked(value)
            self.prior = None if prior is None else read_prior(prior, self.value, domain)
        self.fixed = fixed
        self.source = source

    def checked(self, value: float) -> float:
        low, high = LIMITS[self.domain]
        if not (low <= value <= high and math.isfinite(value)):
            raise InputError(f"the value {value:g} is not a finite number in [{low:g}, {high:g}].")
        return float(value)


class Tracer(Symbol):
    """A pool whose amount the column follows.

    `contains` gives the amount of each conserved element in one unit of it, as a number or a parameter. `speed` is an
    expression in m d-1, positive downward; what reaches the bed "leaves", "stays" in the lowest layer, or settles into
    a tracer of the bed, less the share that is `buried`. A tracer whose `place` is "surface" or "bed" neither mixes nor
    moves. It is an amount per m² or, given a `thickness` in metres, a concentration in a layer of its own. `bottom` is
    the condition that holds unless a study gives another: "zero_gradient", "closed", "initial" or a value.

    `default` is an expression of the forcing and of other tracers. It takes the place of `initial`, and stands in for
    the tracer when `tendencies` is not given it. A tracer that `follows` another is part of it, as chlorophyll is part
    of phytoplankton: it sinks with that carrier, shares its bottom condition, and is taken and given with it by every
    process that does not name it. Its `default` is then its amount in one unit of the carrier.
    """

    def __init__(
        self,
        name: str,
        unit: str,
        description: str = "",
        *,
        contains: Mapping[str, Expression] | None = None,
        initial: float = 0.0,
        speed: Expression | None = None,
        at_bed: 'Literal["leaves", "stays"] | Tracer' = "leaves",
        buried: float = 0.0,
        place: Literal["water", "surface", "bed"] = "water",
        thickness: Expression | None = None,
        bottom: str | float = "zero_gradient",
        default: Expression | None = None,
        follows: "Tracer | None" = None,
    ) -> None:
        super().__init__(name, unit, description)
        self.contains = dict(contains or {})
        self.initial = float(initial)
        self.speed = speed
        self.at_bed = at_bed
        self.buried = buried
        self.place = place
        self.thickness = thickness
        self.bottom = bottom
        self.default: Expression = default
        self.follows = follows
        with within(f"tracer {name!r}"):
            if follows is not None:
                if not isinstance(follows, Tracer) or follows.default is not None or follows.place != "water":
                    raise InputError("it can follow only a Tracer in the water that has no `default` of its own.")
                if default is None:
                    raise InputError(f"give `default`, its amount in one unit of {follows.name!r}.")
                if contains or speed is not None or (at_bed, place, bottom) != ("leaves", "water", "zero_gradient"):
                    raise InputError(
                        "one that follows another takes no `contains`, `speed`, `at_bed`, `place` or `bottom`."
                    )
                self.speed, self.bottom = follows.speed, follows.bottom
                self.at_bed = "stays" if follows.at_bed == "stays" else "leaves"
            require_known("place", [place], ["water", "surface", "bed"])
            if isinstance(bottom, str):
                require_known("bottom condition", [bottom], ["zero_gradient", "closed", "initial"])
            if not 0 <= self.initial < math.inf:
                raise InputError("`initial` must be finite and not negative.")
            if thickness is not None and place == "water":
                raise InputError("only a surface or bed pool can have a `thickness` of its own.")
            if not (isinstance(buried, int | float) and 0 <= buried <= 1) or (buried and isinstance(at_bed, str)):
                raise InputError("`buried` is a number from 0 to 1, for what settles into a bed tracer.")
            self.check_fate(at_bed)

    def check_fate(self, at_bed: "str | Tracer") -> None:
        if isinstance(at_bed, str):
            require_known("fate at the bed", [at_bed], ["leaves", "stays"])
        elif at_bed.place != "bed" or at_bed.contains != self.contains or at_bed.thickness is not None:
            raise InputError(
                f"it can settle only into a bed tracer per m² of the same contents, and {at_bed.name!r} is not."
            )


class Forcing(Symbol):
    """A field that the study supplies by time and depth, converted to `unit`.

    The study may leave it out if it has a `default`, or can be derived. `derive` is given the other forcings by name,
    each by (row, layer), and the step in days. `tendencies` has no time, so there the `default` serves.
    """

    def __init__(
        self,
        name: str,
        unit: str,
        description: str = "",
        *,
        default: float | None = None,
        derive: Callable[[Mapping[str, np.ndarray], float], np.ndarray] | None = None,
    ) -> None:
        super().__init__(name, unit, description)
        self.default = default
        self.derive = derive
