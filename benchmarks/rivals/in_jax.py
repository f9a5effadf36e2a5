"""A run as a `jax.lax.scan`, vectorised over the layers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayeseco.column.column import Column
from bayeseco.kernel.program import Bank, Program
from bayeseco.study.site import Site
from benchmarks.rig import Jobs
from benchmarks.rivals import parts

jax.config.update("jax_enable_x64", True)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sub": jnp.subtract,
    "mul": jnp.multiply,
    "neg": jnp.negative,
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
    "select": lambda condition, a, b: jnp.where(condition != 0, a, b),
    "above": lambda terms: jnp.cumsum(terms) - terms,
}


def _evaluate(program: Program, wanted: list[int], banks: dict[int, Any], known: dict[int, Any]) -> dict[int, Any]:
    values = dict(known)
    for index in program.needed(wanted, known):
        operation, arguments, detail = program.instructions[index]
        if operation in ("literal", "load"):
            values[index] = detail if operation == "literal" else banks[detail[0]][detail[1]]
        else:
            values[index] = (_OPERATIONS.get(operation) or getattr(jnp, operation))(*(values[a] for a in arguments))
    return {index: values[index] for index in wanted}


def _mixing(column: Column, held: bool) -> np.ndarray:
    """For each row of forcing, diffusion and averaging as one matrix, on a profile followed by its bottom value."""
    dz, layers = column.grid.thickness, column.grid.layers
    matrices = []
    for faces, mixed in zip(column.diffusivity * column.clock.step / column.grid.spacing, column.mixed, strict=True):
        inner, bottom = faces[:-1], np.eye(layers)[-1] * faces[-1] * held
        system = np.diag(dz + np.r_[0, inner] + np.r_[inner, 0] + bottom) - np.diag(inner, 1) - np.diag(inner, -1)
        matrices.append(np.linalg.solve(system, np.column_stack([np.diag(dz), bottom])))
        if mixed:
            matrices[-1][:mixed] = np.average(matrices[-1][:mixed], axis=0, weights=dz[:mixed])
    return np.array(matrices)


def jobs(site: Site, values: np.ndarray, recompute: bool) -> Jobs:
    """The reverse sweep may `recompute` each step, as the fused engine does, or read all of it from a tape."""
    (step, routines, fields), column = parts(site), site.column
    program, dz, count = routines.program, column.grid.thickness, len(step.tracers)
    stores = {(bank, slot): index for bank, slot, index in program.stores}
    by_row = jax.device_put((fields, _mixing(column, False), _mixing(column, True)))

    def run(constants: Any, by_row: Any) -> Any:
        steady = _evaluate(program, program.steady(), {Bank.CONSTANTS: constants}, {})

        def advance(state: Any, row: Any) -> tuple[Any, Any]:
            forcing, free, held = (rows[row] for rows in by_row)
            banks = {Bank.CONSTANTS: constants, Bank.FIELDS: forcing, Bank.BEFORE: state}
            found = _evaluate(program, list(stores.values()), banks, steady)

            def stored(bank: Bank, slot: int) -> Any:
                return jnp.broadcast_to(found[stores[bank, slot]], dz.shape)

            new = [stored(Bank.AFTER, slot) for slot in range(count)]
            for mover, i in enumerate(step.moving):
                down, up = (stored(Bank.AFTER, count + 3 * mover + way) for way in range(2))
                bands = jnp.pad(-down[:-1], (1, 0)), dz + down + up, jnp.pad(-up[1:], (0, 1))
                new[i] = jax.lax.linalg.tridiagonal_solve(*bands, (dz * new[i])[:, None])[:, 0]
            padded = jnp.column_stack([jnp.stack(new), column.bottom])
            mixed = jnp.where(column.held[:, None], padded @ held.T, padded @ free.T)
            return mixed, jnp.stack([stored(Bank.RECORDS, slot) for slot in range(len(step.records))])

        body = jax.checkpoint(advance) if recompute else advance
        return jax.lax.scan(body, column.initial, column.clock.schedule)[1][column.clock.first_record :]

    forward, gradient = jax.jit(run), jax.jit(jax.grad(lambda *given: jnp.sum(run(*given) ** 2) / 2))
    return {
        "forward": lambda: np.asarray(forward(values, by_row)),
        "gradient": lambda: np.asarray(gradient(values, by_row))[:-1],
    }
