"""What moves matter between pools, and what is computed from it."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import pytensor.tensor as pt

from bayeseco.ecosystem import cell
from bayeseco.ecosystem.symbols import Expression, Symbol, Tracer, check_name
from bayeseco.errors import InputError, within
from bayeseco.units import check_unit


def scalar(expression: Expression) -> Expression:
    """A number or an expression, as a float64 PyTensor scalar."""
    try:
        variable = pt.as_tensor(expression)
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"{expression!r} is neither a number nor a PyTensor expression.") from None
    if variable.ndim:
        raise InputError("an expression describes one cell, so it must be a scalar.")
    return variable.astype("float64")


@dataclass(frozen=True, eq=False)
class Outside:
    """A source or sink beyond the model, such as the atmosphere. It never runs out."""

    name: str
    contains: Mapping[str, Expression] = field(default_factory=dict)


Pool = Tracer | Outside


def presence(pools: list[Pool]) -> Expression:
    """1 in the cells where all these pools exist, else 0."""
    places = {pool.place for pool in pools if isinstance(pool, Tracer)}
    return (cell.is_top if "surface" in places else 1) * (cell.is_bottom if "bed" in places else 1)


def gathered(gain: Expression) -> Expression:
    """A gain per m³ in every layer, brought together in the lowest."""
    return cell.is_bottom * (gain + cell.above(gain * cell.thickness) / cell.thickness)


def _amounts(given: Mapping[Any, Expression]) -> dict[Any, Expression]:
    for pool in given:
        if not isinstance(pool, Pool):
            raise InputError(f"{pool!r} is neither a Tracer nor an Outside pool.")
    return {pool: scalar(amount) for pool, amount in given.items()}


class Process:
    """A rate, per m³ and day, with the amount of each pool that one unit of it takes and gives.

    Neither rate nor amounts may be negative, but a `reversible` rate may. A process that touches a surface or bed pool
    acts in the top or bottom cell alone; but with `to_bed` it takes from any layer, and gives in the lowest. One marked
    `transport` stands for an exchange with the water around, so `tendencies` leaves it out. `flow` is the rate as the
    time step applied it, in the cell that it takes from: write rate outputs with that.
    """

    def __init__(
        self,
        name: str,
        rate: Expression,
        takes: Mapping[Any, Expression],
        gives: Mapping[Any, Expression],
        *,
        reversible: bool = False,
        to_bed: bool = False,
        transport: bool = False,
    ) -> None:
        self.name = name
        self.reversible, self.to_bed, self.transport = reversible, to_bed, transport
        with within(f"process {name!r}"):
            self.takes, self.gives = _amounts(takes), _amounts(gives)
            if to_bed and (reversible or any(isinstance(pool, Tracer) and pool.place == "surface" for pool in gives)):
                raise InputError("with `to_bed` it can neither be `reversible` nor give to a surface pool.")
            self.rate = scalar(rate) * presence([*takes] if to_bed else [*takes, *gives])
        self.flow = Symbol("flow", description=name)

    def __repr__(self) -> str:
        takes, gives = (" + ".join(pool.name for pool in side) for side in (self.takes, self.gives))
        return f"Process({self.name!r}: {takes} -> {gives})"

    def also(
        self, takes: Mapping[Any, Expression] | None = None, gives: Mapping[Any, Expression] | None = None
    ) -> "Process":
        """The same process, which also takes and gives these amounts. In `Ecosystem.extended` it replaces this one.

        Like any pool that it takes from, an added one slows the whole process as it runs out.
        """
        other = copy(self)
        with within(f"process {self.name!r}"):
            other.takes, other.gives = dict(self.takes), dict(self.gives)
            for amounts, more in ((other.takes, takes), (other.gives, gives)):
                for pool, amount in _amounts(more or {}).items():
                    amounts[pool] = amounts[pool] + amount if pool in amounts else amount
            if self._places() != other._places():
                raise InputError("a surface or bed pool would confine it to one layer. Declare a new process.")
        return other

    def _places(self) -> set[Any]:
        pools = [*self.takes] if self.to_bed else [*self.takes, *self.gives]
        return {pool.place for pool in pools if isinstance(pool, Tracer)} - {"water"}

    def net(self, pool: Pool) -> Expression:
        """What this process gives to `pool` less what it takes, per m³ and day, as applied."""
        return self.flow * (self.gives.get(pool, 0.0) - self.takes.get(pool, 0.0))


def net_gain(processes: Iterable[Process], pools: Iterable[Pool]) -> Expression:
    """What some processes give to some pools less what they take, as applied."""
    wanted = list(pools)
    return sum(p.net(pool) for p in processes for pool in wanted if pool in p.takes or pool in p.gives)


class Transfer:
    """A `share` (0 to 1) of one tracer that moves to another at the start of a step, as when ice forms or melts.

    It is an event timed by the forcing, not a rate: the share is not multiplied by the step.
    """

    def __init__(self, name: str, share: Expression, source: Tracer, target: Tracer) -> None:
        self.name, self.source, self.target = name, source, target
        with within(f"transfer {name!r}"):
            self.share = scalar(share) * presence([source, target])
            if source.contains != target.contains:
                raise InputError(f"{source.name!r} and {target.name!r} do not contain the same elements.")


class Output:
    """A quantity that samples can be compared with. Declare it `signed` if it can be negative, as a net rate can."""

    def __init__(
        self, name: str, expression: Expression, unit: str, description: str = "", *, signed: bool = False
    ) -> None:
        self.name, self.unit, self.description, self.signed = name, unit, description, signed
        with within(f"output {name!r}"):
            check_name(name)
            check_unit(unit)
            self.expression = scalar(expression)
