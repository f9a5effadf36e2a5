"""The `fused` engine: a whole run as one PyTensor Op, and its reverse sweep as another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayeseco.column.column import Column
from bayeseco.column.step import CellStep
from bayeseco.ecosystem.graphs import Array, as_input
from bayeseco.kernel import sweeps
from bayeseco.kernel.machine import address_of
from bayeseco.kernel.program import LANES, Bank
from bayeseco.kernel.routines import Routines, forward_routines, reverse_routines


class Layout(NamedTuple):
    """The column as the sweeps read it. Tracers are given as offsets into a row of the tape."""

    schedule: np.ndarray
    mixed: np.ndarray
    thickness: np.ndarray  # then zeros, to fill the last block
    per_face: np.ndarray  # turns a diffusivity into the metres of water exchanged in one step
    at: np.ndarray  # the offset of each layer
    mixing: np.ndarray
    held: np.ndarray  # for each of `mixing`
    moving: np.ndarray  # then, last, the offset of the first distance
    fates: np.ndarray
    rise: np.ndarray  # the metres that the water rises in one step, by (row, layer), or one row of zeros
    settling: np.ndarray


def _pack(array: Array, slots: int, layers: int) -> Array:
    """From (..., slot, layer) to (..., [block][slot][lane]), padded with zeros to `slots` and to whole blocks."""
    *leading, given, _ = array.shape if isinstance(array, np.ndarray) else (array.shape[i] for i in range(array.ndim))
    blocks = -(-layers // LANES)
    if isinstance(array, np.ndarray):
        padded = np.zeros((*leading, slots, blocks * LANES))
        padded[..., :given, :layers] = array
    else:
        padded = pt.zeros((*leading, slots, blocks * LANES))[..., :given, :layers].set(array)
    return padded.reshape((*leading, slots, blocks, LANES)).swapaxes(-3, -2).reshape((*leading, blocks * slots * LANES))


def positions(times: Any, records: Any, layers: Any, step: CellStep, column: Column) -> Any:
    """Where each (time, record, layer) lies in the flattened result of a fused run."""
    blocks = -(-column.grid.layers // LANES)
    return ((times * blocks + layers // LANES) * len(step.records) + records) * LANES + layers % LANES


def _unpack(packed: Array, step: CellStep, column: Column) -> Array:
    times, records, blocks = packed.shape[0], len(step.records), -(-column.grid.layers // LANES)
    by_record = packed.reshape((times, blocks, records, LANES)).swapaxes(1, 2)
    return by_record.reshape((times, records, blocks * LANES))[..., : column.grid.layers]


class _Sweep(Op):
    """What the two Ops share. Each is identified by its routines' digest and its sizes, which key PyTensor's cache."""

    __props__ = ("identity",)

    def __init__(self, routines: Routines, settings: Any) -> None:
        self.routines, self.settings = routines, settings
        self.identity = f"{type(self).__name__}_{routines.digest}_{settings}"

    def __str__(self) -> str:
        return type(self).__name__

    def function(self, code: Callable[[], Any], compile_: Callable[[Any], Any]) -> Any:
        """The Op as a function of its inputs, given a function that gives the routines' addresses."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        code = (*self.routines.load(), len(self.routines.steady))
        for cell, result in zip(outputs, self.function(lambda: code, lambda f: f)(*inputs), strict=True):
            cell[0] = result


@register_funcify_and_cache_key(_Sweep)
def _numba_version(op: _Sweep, **_: Any) -> tuple[Any, str]:
    op.routines.load()
    step, preparation = map(address_of, op.routines.symbols)
    room = len(op.routines.steady)
    code = numba_njit(lambda: (step(), preparation(), room))
    return op.function(code, numba_njit), op.identity + op.routines.digest  # that of this machine, if it came pickled


class Forward(_Sweep):
    """(parameters, initial, bottom, fields, diffusivity, *layout) to (records, factors, tape, diffused)."""

    def __init__(self, step: CellStep, sizes: tuple[int, ...], free_fields: bool) -> None:
        super().__init__(forward_routines(step), sizes)
        self.reverse = Reverse(reverse_routines(step, free_fields), free_fields)
        self.identity += self.reverse.identity

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dmatrix() for _ in range(4)])

    def function(self, code: Callable[[], Any], compile_: Callable[[Any], Any]) -> Any:
        sizes, dense = self.settings, np.ascontiguousarray

        def forward(parameters: Any, initial: Any, bottom: Any, fields: Any, diffusivity: Any, *layout: Any) -> Any:
            inputs = dense(parameters), dense(initial), dense(bottom), dense(fields), dense(diffusivity)
            return sweeps.forward(code(), *inputs, layout, sizes)

        return compile_(forward)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        free = [True, True, True, self.reverse.settings, self.settings[-1] > 0, *[False] * len(Layout._fields)]
        return [[connected, False, False, False] for connected in free]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        parameters, _, bottom, fields, _, *layout = inputs
        bars = self.reverse(parameters, bottom, fields, cotangents[0], *outputs[1:], *layout)
        return [
            pt.specify_shape(bars[i], x.type.shape) if connected else disconnected_type()
            for i, (x, (connected, *_)) in enumerate(
                zip(inputs, self.connection_pattern(outputs[0].owner), strict=True)
            )
        ]


class Reverse(_Sweep):
    """The cotangents of the forward sweep's first five inputs."""

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, list(inputs), [pt.dvector(), pt.dvector(), pt.dmatrix(), pt.dmatrix(), pt.dmatrix()])

    def function(self, code: Callable[[], Any], compile_: Callable[[Any], Any]) -> Any:
        free_fields, dense = self.settings, np.ascontiguousarray

        def reverse(
            parameters: Any, bottom: Any, fields: Any, bar: Any, factors: Any, tape: Any, diffused: Any, *layout: Any
        ) -> Any:
            stored = dense(bar), factors, tape, diffused
            return sweeps.reverse(code(), dense(parameters), dense(bottom), dense(fields), layout, stored, free_fields)

        return compile_(reverse)


@dataclass(frozen=True, eq=False)
class FusedRun:
    """One step on one column, ready to run for any parameters."""

    step: CellStep
    column: Column

    @cached_property
    def _slots(self) -> dict[Bank, int]:
        return forward_routines(self.step).slots

    @cached_property
    def _layout(self) -> Layout:
        step, column, layer = self.step, self.column, np.arange(self.column.grid.layers)
        return Layout(
            schedule=column.clock.schedule.astype(np.int64),
            mixed=column.mixed.astype(np.int64),
            thickness=np.pad(column.grid.thickness, (0, -len(layer) % LANES)),
            per_face=column.clock.step / column.grid.spacing,
            at=(layer // LANES * self._slots[Bank.BEFORE] * LANES + layer % LANES).astype(np.int64),
            mixing=LANES * np.array(step.mixing, dtype=np.int64),
            held=column.held[step.mixing].astype(np.int64),
            moving=LANES * np.array([*step.moving, len(step.tracers)], dtype=np.int64),
            fates=column.fates(step.model),
            rise=np.zeros((1, len(layer))) if column.rise is None else np.ascontiguousarray(column.rise),
            settling=column.settling(step.model),
        )

    @cached_property
    def _inputs(self) -> list[Array]:
        column, layers = self.column, self.column.grid.layers
        fields = [column.fields[symbol] for symbol in self.step.fields]
        stack = np.stack if all(isinstance(field, np.ndarray) for field in fields) else pt.stack
        return [
            _pack(column.initial, self._slots[Bank.BEFORE], layers),
            column.bottom_by_row[:, self.step.mixing].copy(),
            _pack(stack(fields, axis=1), len(fields), layers),
            np.ascontiguousarray(column.diffusivity)
            if isinstance(column.diffusivity, np.ndarray)
            else column.diffusivity,
        ]

    def _sizes(self, tape_rows: int, diffused_rows: int) -> tuple[int, ...]:
        record_size = int(positions(1, 0, 0, self.step, self.column))
        return self.column.clock.first_record, record_size, tape_rows, diffused_rows

    def packed(self, constants: Array) -> Array:
        """The symbolic records, laid out as `positions` says."""
        steps = len(self._layout.schedule)
        free_fields, free_diffusivity = (not isinstance(x, np.ndarray) for x in self._inputs[2:])
        op = Forward(self.step, self._sizes(steps + 1, steps * free_diffusivity), free_fields)
        return op(constants, *map(as_input, (*self._inputs, *self._layout)))[0]

    def symbolic(self, constants: Array) -> Array:
        """The symbolic records by (time, record, layer)."""
        return _unpack(self.packed(constants), self.step, self.column)

    @cached_property
    def _code(self) -> tuple[int, ...]:
        routines = forward_routines(self.step)
        return *routines.load(), len(routines.steady)

    def __call__(self, constants: np.ndarray) -> np.ndarray:
        """The records by (time, record, layer), with no tape kept and no graph compiled."""
        packed = sweeps.forward(self._code, constants, *self._inputs, tuple(self._layout), self._sizes(2, 0))[0]
        return _unpack(packed, self.step, self.column)
