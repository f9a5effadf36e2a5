"""The loop over time, forward and in reverse, with the column's transport and its hand-written pullbacks.

Nothing here knows a model: its routines arrive as addresses, so this is compiled once. It is one file because Numba
notices an edit only to the file of the function that it caches.

A row of the tape is laid out as [block][slot][lane]. `at[k]` is the offset of layer k, and slot s adds s * LANES.
"""

from typing import Any

import numba
import numpy as np

from bayeseco.column.column import STAYS
from bayeseco.kernel.intrinsics import call, first_of, lane_sum, load, pointer, recurrence, spread, store
from bayeseco.kernel.program import LANES

Pointer = Any  # to doubles. Indexing one has no bounds check, no wrapping and no reference count.

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)
_outer = numba.njit(cache=True, **_OPTIONS)


@_inner
def _aligned(rows: int, size: int) -> np.ndarray:
    """Empty, and starting at a cache line, so that no vector straddles two."""
    room = np.empty(rows * size + LANES)
    first = np.int64(-(room.ctypes.data // 8) % LANES)
    return room[first : first + rows * size].reshape((rows, size))


@_inner
def _factorise(diffusivity: np.ndarray, per_face: np.ndarray, rise: np.ndarray, dz: np.ndarray) -> np.ndarray:
    """Every row's matrix of diffusion and upwelling, factorised.

    A row has three parts, each as long as `dz`: 1 / pivot, then that times the water that each lower face passes down,
    and up. Last comes 1 / pivot at a bottom that is not held.
    """
    (rows, layers), part = diffusivity.shape, len(dz)
    factors = np.zeros((rows, 3 * part + 1))
    for first in range(0, rows, 8):
        for k in range(layers):  # outside the rows, so that successive divisions do not wait for each other
            for row in range(first, min(first + 8, rows)):
                rest = dz[k] + factors[row, 3 * part]  # the pivot less this face's part, formed without cancelling
                exchange, risen = diffusivity[row, k] * per_face[k], rise[min(row, len(rise) - 1), k]
                down, up = exchange + max(-risen, 0.0), exchange + max(risen, 0.0)
                factors[row, k] = inverse = 1 / (rest + up)
                factors[row, part + k], factors[row, 2 * part + k] = down * inverse, up * inverse
                factors[row, 3 * part] = rest * down * inverse if k < layers - 1 else 1 / rest
    return factors


@_inner
def _diffuse(c: Pointer, factors: Pointer, bottom: Pointer, shape: Any, transposed: bool) -> None:
    """Solve that system in place, for every tracer that mixes.

    Its transpose swaps down and up, and multiplies by the thicknesses last instead of first.
    """
    layers, at, dz, mixers, mixing, held = shape
    part, zero = -(-layers // LANES) * LANES, spread(0.0)
    down, up = (2 * part, part) if transposed else (part, 2 * part)
    for k in range(0, layers, LANES):
        own, shares = spread(1.0) if transposed else load(dz, k), load(factors, down + k - 1)
        for j in range(mixers):
            here, incoming = at[k] + mixing[j], c[at[k - 1] + mixing[j]] if k else 0.0
            store(c, here, recurrence(own * load(c, here), shares, incoming, True))
    for k in range(part - LANES, -1, -LANES):
        over, own, shares = layers - 1 - k, load(factors, k), load(factors, up + k)  # the layers over the bottom one
        closed = first_of(over, own, first_of(over + 1, spread(factors[3 * part]), zero))
        inflow = first_of(over, zero, load(factors, 2 * part + k))
        for j in range(mixers):
            here, incoming = at[k] + mixing[j], c[at[k + LANES] + mixing[j]] if over >= LANES else 0.0
            terms = own * load(c, here) + inflow * spread(bottom[j]) if held[j] else closed * load(c, here)
            store(c, here, recurrence(terms, shares, incoming, False))
    for k in range(0, layers * transposed, LANES):
        for j in range(mixers):
            store(c, at[k] + mixing[j], load(dz, k) * load(c, at[k] + mixing[j]))


@_inner
def _average(c: Pointer, mixed: int, shape: Any, transposed: bool) -> None:
    """Average the top `mixed` layers by thickness."""
    _, at, dz, mixers, mixing, _ = shape
    if mixed < 2:
        return
    depth, zero = 0.0, spread(0.0)
    for k in range(mixed):
        depth += dz[k]
    per_depth = spread(1 / depth)
    for j in range(mixers):
        total = zero
        for k in range(0, mixed, LANES):
            x = load(c, at[k] + mixing[j])
            total = total + first_of(mixed - k, x if transposed else x * load(dz, k), zero)
        mean = lane_sum(total) * per_depth
        for k in range(0, mixed, LANES):
            here = at[k] + mixing[j]
            store(c, here, first_of(mixed - k, mean * load(dz, k) if transposed else mean, load(c, here)))


@_inner
def _move(c: Pointer, tracer: int, row: Pointer, down: int, shape: Any, inverses: Pointer, transposed: bool) -> None:
    """Solve the upwind system of one tracer in place, with the distances in `row` at the slots `down` and the next."""
    layers, at, dz, _, _, _ = shape
    up = down + LANES
    inflow, rising = 0.0, False
    for k in range(layers):
        pivot = dz[k] + row[at[k] + down] + row[at[k] + up]
        if row[at[k] + up] != 0:  # rare, and without it no division waits for the one before
            rising = True
            pivot -= row[at[k - 1] + down] * row[at[k] + up] * inverses[k - 1]
        inverses[k] = 1 / pivot
        if k:
            inflow *= row[at[k] + up] if transposed else row[at[k - 1] + down]
        inflow = (c[at[k] + tracer] * (1.0 if transposed else dz[k]) + inflow) * inverses[k]
        c[at[k] + tracer] = inflow
    if rising or transposed:
        for k in range(layers - 2, -1, -1):
            distance = row[at[k] + down] if transposed else row[at[k + 1] + up]
            inflow = c[at[k] + tracer] + distance * inverses[k] * inflow
            c[at[k] + tracer] = inflow


@_inner
def _move_back(
    bar: Pointer, tracer: int, row: Pointer, down: int, fate: int, share: float, shape: Any, inverses: Pointer
) -> None:
    """The pullback of one tracer's movement and settling, to the tracer and to its distances."""
    layers, at, dz, _, _, _ = shape
    up, moved, last = down + LANES, down + 2 * LANES, at[layers - 1]
    settled = share * bar[last + fate * LANES] if fate >= 0 else 0.0
    bar[last + tracer] += settled * row[last + down]
    _move(bar, tracer, row, down, shape, inverses, True)
    over = 0.0
    for k in range(layers):
        here = bar[at[k] + tracer]
        under = bar[at[k + 1] + tracer] if k < layers - 1 else (here if fate == STAYS else settled)
        bar[at[k] + down] = row[at[k] + moved] * (under - here)
        bar[at[k] + up] = row[at[k] + moved] * (over - here)
        bar[at[k] + tracer] = here * dz[k]
        over = here


@_inner
def _diffusivity_back(
    bar: Pointer, diffused: Pointer, bottom: Pointer, per_face: Pointer, shape: Any, out: Pointer
) -> None:
    """The pullback of diffusion to the diffusivity, from what the transposed solution leaves in `bar`."""
    layers, at, dz, mixers, mixing, held = shape
    for j in range(mixers):
        for k in range(layers - 1):
            here, under = at[k] + mixing[j], at[k + 1] + mixing[j]
            out[k] -= per_face[k] * (bar[here] / dz[k] - bar[under] / dz[k + 1]) * (diffused[here] - diffused[under])
        if held[j]:
            here = at[layers - 1] + mixing[j]
            out[layers - 1] -= per_face[layers - 1] * bar[here] / dz[layers - 1] * (diffused[here] - bottom[j])


@_inner
def _shape(at: np.ndarray, dz: np.ndarray, mixing: np.ndarray, held: np.ndarray) -> Any:
    return len(at), pointer(at, 0), pointer(dz, 0), len(mixing), pointer(mixing, 0), pointer(held, 0)


@_inner
def _forward_loop(
    routine: int, constants: np.ndarray, fields: np.ndarray, bottom: np.ndarray, layout: Any, work: Any, first: int
) -> None:
    schedule, mixed, dz, _, at, mixing, held, moving, fates, _, settling = layout
    factors, tape, diffused, records, scratch = work
    shape, layers, size = _shape(at, dz, mixing, held), len(at), tape.shape[1]
    inverses, distances = pointer(scratch, 0), moving[-1]
    for n in range(len(schedule)):
        row = schedule[n]
        before, after = pointer(tape, n % len(tape) * size), pointer(tape, (n + 1) % len(tape) * size)
        forcing, kept = pointer(fields, row * fields.shape[1]), pointer(records, max(n - first, 0) * records.shape[1])
        call(routine, layers, (pointer(constants, 0), forcing, before, after, kept))
        for m in range(len(fates)):
            down, last = distances + 3 * m * LANES, at[layers - 1]
            if fates[m] == STAYS:
                after[last + down] = 0.0
            _move(after, moving[m], after, down, shape, inverses, False)
            for k in range(layers):
                after[at[k] + down + 2 * LANES] = after[at[k] + moving[m]]
            if fates[m] >= 0:
                after[last + fates[m] * LANES] += settling[m] * after[last + down] * after[last + moving[m]]
        beneath = pointer(bottom, min(row, len(bottom) - 1) * len(mixing))
        _diffuse(after, pointer(factors, row * factors.shape[1]), beneath, shape, False)
        if len(diffused):
            for i in range(size):
                diffused[n, i] = after[i]
        _average(after, mixed[row], shape, False)


@_inner
def _reverse_loop(
    routine: int, constants: np.ndarray, fields: np.ndarray, bottom: np.ndarray, layout: Any, work: Any, bars: Any
) -> None:
    schedule, mixed, dz, per_face, at, mixing, held, moving, fates, _, settling = layout
    factors, tape, diffused, records_bar, scratch = work
    state_bar, constants_bar, bottom_bar, fields_bar, diffusivity_bar = bars
    shape, layers, size = _shape(at, dz, mixing, held), len(at), tape.shape[1]
    inverses, zeros, first = pointer(scratch, 0), pointer(scratch, layers), len(schedule) - len(records_bar)
    for n in range(len(schedule) - 1, -1, -1):
        row = schedule[n]
        before, after = pointer(tape, n * size), pointer(tape, (n + 1) * size)
        before_bar, bar = pointer(state_bar, n % 2 * size), pointer(state_bar, (n + 1) % 2 * size)
        _average(bar, mixed[row], shape, True)
        solver = pointer(factors, row * factors.shape[1])
        _diffuse(bar, solver, zeros, shape, True)
        exchange = solver[2 * len(dz) + layers - 1] / (solver[layers - 1] * dz[layers - 1])
        bottom_row = min(row, len(bottom) - 1)
        for j in range(len(mixing)):
            bottom_bar[bottom_row, j] += held[j] * exchange * bar[at[layers - 1] + mixing[j]]
        if len(diffused):
            out, beneath = pointer(diffusivity_bar, row * layers), pointer(bottom, bottom_row * len(mixing))
            _diffusivity_back(bar, pointer(diffused, n * size), beneath, pointer(per_face, 0), shape, out)
        for m in range(len(fates)):
            _move_back(bar, moving[m], after, moving[-1] + 3 * m * LANES, fates[m], settling[m], shape, inverses)
        kept = pointer(records_bar, (n - first) * records_bar.shape[1]) if n >= first else zeros
        forcing, forcing_bar = pointer(fields, row * fields.shape[1]), pointer(fields_bar, row * fields_bar.shape[1])
        banks = (
            pointer(constants, 0),
            forcing,
            before,
            after,
            kept,
            bar,
            before_bar,
            pointer(constants_bar, 0),
            forcing_bar,
        )
        call(routine, layers, banks)


@_inner
def _prepared(preparation: int, parameters: np.ndarray, room: int) -> np.ndarray:
    constants = np.empty(len(parameters) + room)
    for i in range(len(parameters)):
        constants[i] = parameters[i]
    call(preparation, 1, (pointer(constants, 0),))
    return constants


@_outer
def forward(
    code: Any,
    parameters: np.ndarray,
    initial: np.ndarray,
    bottom: np.ndarray,
    fields: np.ndarray,
    diffusivity: np.ndarray,
    layout: Any,
    sizes: Any,
) -> Any:
    """A run. Returns the records by (time, [block][record][lane]), and what the reverse sweep needs.

    With `tape_rows` 2 the tape is reused as it goes. `diffused_rows` is 0 unless the diffusivity is free.
    """
    routine, preparation, room = code
    first, record_size, tape_rows, diffused_rows = sizes
    schedule, _, dz, per_face = layout[:4]
    factors = _factorise(diffusivity, per_face, layout[9], dz)
    tape, diffused = _aligned(tape_rows, len(initial)), np.empty((diffused_rows, len(initial)))
    for i in range(len(initial)):
        tape[0, i] = initial[i]
    records = _aligned(len(schedule) - first, record_size)
    work = factors, tape, diffused, records, np.empty(len(dz))
    _forward_loop(routine, _prepared(preparation, parameters, room), fields, bottom, layout, work, first)
    return records, factors, tape, diffused


@_outer
def reverse(
    code: Any,
    parameters: np.ndarray,
    bottom: np.ndarray,
    fields: np.ndarray,
    layout: Any,
    stored: Any,
    free_fields: bool,
) -> Any:
    """The cotangents of the parameters, the tape's first row, the bottom values, the fields and the diffusivity."""
    routine, preparation, room = code
    records_bar, factors, tape, diffused = stored
    layers, bottom_bar = len(layout[3]), np.zeros(bottom.shape)
    state_bar, lanes_bar = _aligned(2, tape.shape[1]), _aligned(len(parameters), LANES)
    state_bar.fill(0.0)
    lanes_bar.fill(0.0)
    fields_bar = np.zeros((len(fields), fields.shape[1] if free_fields else 0))
    diffusivity_bar = np.zeros((len(fields) if len(diffused) else 0, layers))
    work = factors, tape, diffused, records_bar, np.zeros(layers + max(bottom.shape[1], records_bar.shape[1]))
    bars = state_bar, lanes_bar, bottom_bar, fields_bar, diffusivity_bar
    _reverse_loop(routine, _prepared(preparation, parameters, room), fields, bottom, layout, work, bars)
    parameters_bar = np.zeros(len(parameters))
    for i in range(len(parameters)):
        for lane in range(LANES):
            parameters_bar[i] += lanes_bar[i, lane]
    return parameters_bar, state_bar[0], bottom_bar, fields_bar, diffusivity_bar
