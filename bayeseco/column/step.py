"""One cell's share of a time step, as a scalar graph. Both engines run this graph.

In each stage a process is scaled by the limiter φ. It depends on x, the outflow in one step over the pool's size, of
each pool that it takes from. As x φ < 1 no pool is overdrawn, and as whole processes are scaled every element is
conserved.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Literal, NamedTuple

import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors, graph_inputs

from bayeseco.ecosystem import cell
from bayeseco.ecosystem.graphs import in_double_precision, substitute, total
from bayeseco.ecosystem.laws import EMPTY, limiter
from bayeseco.ecosystem.model import Ecosystem, in_tracer_unit, per_volume
from bayeseco.ecosystem.processes import Process, gathered
from bayeseco.ecosystem.replacement import Replacement
from bayeseco.ecosystem.symbols import Expression, Parameter, Symbol, Tracer

Scheme = Literal["heun", "euler"]
State = dict[Tracer, Expression]

MARGIN = 1 + 1e-9  # keeps rounding from overdrawing a pool


class Record(NamedTuple):
    """Something to keep at each step.

    A "quantity" is a tracer or an output. A process has a "flow", as applied, and a "least" rate or amount, which shows
    whether it broke the rule of signs. A tracer has a "wanted" outflow and a "taken" one, after limiting.
    """

    name: str
    kind: Literal["quantity", "flow", "least", "wanted", "taken"] = "quantity"


@dataclass(frozen=True, eq=False)
class CellStep:
    model: Ecosystem
    constants: list[Symbol]  # the model's parameters, then the step
    fields: list[Symbol]  # the forcing and surroundings that the step uses
    advanced: list[Expression]  # each tracer after the biology
    downward: list[Expression]  # for each moving tracer, the metres that it moves in one step
    upward: list[Expression]
    records: list[Expression]

    @property
    def tracers(self) -> list[Tracer]:
        return list(self.model.tracers.values())

    @property
    def mixing(self) -> list[int]:
        return [i for i, tracer in enumerate(self.tracers) if tracer.place == "water"]

    @property
    def moving(self) -> list[int]:
        names = list(self.model.tracers)
        return [names.index(tracer.name) for tracer in self.model.speeds]


def is_rate(model: Ecosystem, name: str) -> bool:
    """Whether a quantity is made of flows, and so is a mean over its step rather than the value at the step's start."""
    flows = {process.flow for process in model.processes}
    return name in model.outputs and not flows.isdisjoint(ancestors([model.outputs[name].expression]))


def _flows(process: Process, rate: Expression) -> list[tuple[Expression, dict, dict]]:
    """A process as one or two flows that are never negative: (rate, takes, gives)."""
    if not process.reversible:
        return [(rate, process.takes, process.gives)]
    forward = pt.switch(rate >= 0, rate, 0.0)
    return [(forward, process.takes, process.gives), (forward - rate, process.gives, process.takes)]


def _euler_stage(model: Ecosystem) -> tuple[State, dict[Record, Expression]]:
    """One limited Euler step from the tracers' own symbols, and what it can record."""
    tracers = list(model.tracers.values())
    limited = [process for process in model.processes if not isinstance(process, Replacement)]
    flows = [(process, *flow) for process in limited for flow in _flows(process, process.rate)]
    reach = {t: cell.step / (per_volume(t, t) + EMPTY) for t in tracers}
    wanted = {t: total([rate * takes[t] for _, rate, takes, _ in flows if t in takes]) for t in tracers}
    shares = {t: MARGIN * reach[t] * wanted[t] for t in tracers}
    allowed = cache(lambda *pools: limiter(*(shares[t] for t in pools)))

    applied: dict[Process, list[Expression]] = {
        p: [p.flow] if isinstance(p, Replacement) else [] for p in model.processes
    }
    losses: dict[Tracer, list[Expression]] = {t: [] for t in tracers}
    gains: dict[Tracer, list[Expression]] = {t: [] for t in tracers}
    sent_down: dict[Tracer, list[Expression]] = {t: [] for t in tracers}
    for process, rate, takes, gives in flows:
        pools = [t for t in tracers if t in takes]
        flow = rate * allowed(*pools) if pools else rate
        applied[process].append(flow)
        for ledger, amounts in ((losses, takes), (sent_down if process.to_bed else gains, gives)):
            for pool, amount in amounts.items():
                if isinstance(pool, Tracer):
                    ledger[pool].append(flow * amount)
    for t in tracers:
        if sent_down[t]:
            gains[t].append(gathered(total(sent_down[t])))

    taken = {t: total(losses[t]) for t in tracers}
    # The loss is applied as a share of the pool. Subtracted outright, it could leave an empty pool at -EMPTY.
    state = {t: t * (1 - reach[t] * taken[t]) + cell.step * in_tracer_unit(t, total(gains[t])) for t in tracers}

    records = {Record(t.name, "wanted"): wanted[t] for t in tracers}
    records |= {Record(t.name, "taken"): taken[t] for t in tracers}
    for process, parts in applied.items():
        records[Record(process.name, "flow")] = reduce(pt.sub, parts)
        rate = abs(process.rate) if process.reversible else process.rate  # listed first so that a NaN is kept
        records[Record(process.name, "least")] = reduce(
            pt.minimum, [rate, *process.takes.values(), *process.gives.values()]
        )
    as_applied = {process.flow: records[Record(process.name, "flow")] for process in model.processes}
    outputs = substitute([output.expression for output in model.outputs.values()], as_applied)
    return state, records | {Record(name): value for name, value in zip(model.outputs, outputs, strict=True)}


def _transferred(model: Ecosystem, state: State) -> State:
    """The state after applying the model's transfers in turn. All their shares are computed from the state before."""
    shares, state = substitute([transfer.share for transfer in model.transfers], state), dict(state)
    for transfer, share in zip(model.transfers, shares, strict=True):
        source, target = transfer.source, transfer.target
        state[target] = state[target] + in_tracer_unit(target, per_volume(source, share * state[source]))
        state[source] = state[source] * (1 - share)
    return state


def as_scaled(model: Ecosystem, expressions: Sequence[Expression]) -> list[Expression]:
    """The expressions with the study's factors on forcings and parameters applied.

    On a fraction, one scales the odds.
    """
    for symbol, factor in model.scaled.items():  # in turn, since a factor may have a factor of its own
        scaled = factor * symbol
        if isinstance(symbol, Parameter) and symbol.domain == "fraction":
            scaled = scaled / (1 - symbol + scaled)
        expressions = substitute(expressions, {symbol: scaled})
    return list(expressions)


@lru_cache(maxsize=32)
def cell_step(model: Ecosystem, scheme: Scheme, records: Sequence[Record]) -> CellStep:
    """The step of `model`, keeping `records` (a tuple)."""
    tracers = list(model.tracers.values())
    euler, recordable = _euler_stage(model)
    # No gradient passes through an empty pool. Otherwise the gradient with respect to an absent population would grow
    # exponentially in time, and overflow.
    start: State = {t: pt.switch(pt.eq(t, 0.0), 0.0, t) for t in tracers}
    start = _transferred(model, start)

    computed = [record for record in records if record in recordable]
    stage = [*euler.values(), *(recordable[record] for record in computed)]
    first = substitute(stage, start)
    advanced, kept = first[: len(tracers)], dict(zip(computed, first[len(tracers) :], strict=True))
    if scheme == "heun":
        second = substitute(stage, dict(zip(tracers, advanced, strict=True)))
        advanced = [0.5 * (start[t] + later) for t, later in zip(tracers, second, strict=False)]
        for record, later in zip(computed, second[len(tracers) :], strict=True):
            if record.kind != "quantity" or is_rate(model, record.name):
                kept[record] = 0.5 * (kept[record] + later)

    replacements = [process for process in model.processes if isinstance(process, Replacement)]
    inflows = substitute([process.rate for process in replacements], dict(zip(tracers, advanced, strict=True)))
    for process, inflow in zip(replacements, inflows, strict=True):
        advanced[tracers.index(process.tracer)] += cell.step * inflow
    applied = {process.flow: inflow for process, inflow in zip(replacements, inflows, strict=True)}

    distances = [cell.step * speed for speed in substitute(list(model.speeds.values()), start)]
    downward = [pt.switch(distance >= 0, distance, 0.0) for distance in distances]
    upward = [pt.switch(distance >= 0, 0.0, -distance) * (1 - cell.is_top) for distance in distances]
    values = substitute([kept[entry] if entry in kept else model.tracers[entry.name] for entry in records], applied)

    results = iter(in_double_precision(as_scaled(model, [*advanced, *downward, *upward, *values])))
    groups = [[next(results) for _ in group] for group in (advanced, downward, upward, values)]
    used = set(graph_inputs([expression for group in groups for expression in group]))
    fields = [
        field for field in (*cell.SURROUNDINGS, *model.forcing.values()) if field in used or field is cell.thickness
    ]
    return CellStep(model, [*model.parameters.values(), cell.step], fields, *groups)
