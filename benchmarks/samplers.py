"""Effective samples for each second of CPU, warm-up included and compiling not.

bayeseco runs until it has converged. Each rival then gets as much CPU time, in four chains on the fused engine, and is
judged as a fit is, by its worst parameter. The ESS of chains that have not converged is, if anything, too high.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pymc as pm
from loky import ProcessPoolExecutor
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.blocking import DictToArrayBijection

import bayeseco as be
from bayeseco.fitting.density.target import Target
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.optimisation.optima import optimise
from bayeseco.fitting.run import first_guesses, sample
from bayeseco.fitting.sampling.convergence import Convergence, judge
from bayeseco.study.schema import SamplerKeys
from bayeseco.workflows.fit import target_of
from benchmarks.rig import command

CORES, CHAINS = 2, 4
MOST_DRAWS, MOST_JUDGED = 200_000, 20_000  # of each chain


class Draws(NamedTuple):
    points: np.ndarray
    diverging: np.ndarray
    cpu_seconds: float


Rival = Callable[[Target, int, float], Draws]


def _stepped(step: Any, point: dict[str, np.ndarray], tune: float, began: float, seconds: float) -> Draws:
    """Warm-up ends after `tune` iterations or at half time, so that a slow one still leaves draws to judge."""
    points, diverging, count = [], [], 0
    while (spent := time.process_time() - began) < seconds:
        if step.tune and (count >= tune or spent > seconds / 2):
            step.stop_tuning()
        point, [statistics] = step.step(point)
        count += 1
        if not step.tune:
            points.append(DictToArrayBijection.map(point).data)
            diverging.append(statistics.get("diverging", False))
    return Draws(np.array(points), np.array(diverging), spent)


def pymc_defaults(target: Target, seed: int, seconds: float) -> Draws:
    [start], step = pm.init_nuts(model=target.model, random_seed=[seed], progressbar=False)
    step.setup_chain(np.random.default_rng(seed), 1000, MOST_DRAWS)
    return _stepped(step, start, 1000, time.process_time(), seconds)


def differential_evolution(target: Target, seed: int, seconds: float) -> Draws:
    """With two gifts: it starts at an optimum found by gradients, and runs the model once for each proposal."""
    model, (_, spread, starts) = target.model, first_guesses(target, SamplerKeys(seed=seed))
    step, initial = pm.DEMetropolisZ(model=model, rng=seed), DictToArrayBijection.map(model.initial_point())
    log_density, known = model.compile_logp(), dict[bytes, float]()

    def as_point(flat: np.ndarray) -> dict[str, np.ndarray]:
        return dict(DictToArrayBijection.rmap(initial._replace(data=flat)))

    def remembered(flat: np.ndarray) -> float:
        if (key := flat.tobytes()) not in known:
            known[key] = float(log_density(as_point(flat)))
        return known[key]

    remembered(target.centre)
    step.delta_logp = lambda proposed, current: remembered(proposed) - remembered(current)
    began = time.process_time()
    return _stepped(step, as_point(optimise(target.density, starts[0, 0], spread)["point"]), np.inf, began, seconds)


def nutpie_defaults(target: Target, seed: int, seconds: float) -> Draws:
    size = target.density.size
    model = from_pyfunc(
        size,
        lambda: target.density,
        lambda *_: lambda point: {"point": point.copy()},
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda _: target.centre + np.random.default_rng(seed).uniform(-1, 1, size),
    )
    began = time.process_time()
    running = nutpie.sample(model, draws=MOST_JUDGED, chains=1, seed=seed, blocking=False, progress_bar=False)
    with suppress(TimeoutError):
        running.wait(timeout=seconds)
    trace, spent = running.abort(), time.process_time() - began
    return Draws(trace["posterior"]["point"].to_numpy()[0], trace["sample_stats"]["diverging"].to_numpy()[0], spent)


def _one_chain(rival: Rival, study: str, seconds: float, seed: int) -> Draws:
    target = target_of(be.load_study(study))
    target.density.warm_up()
    with np.errstate(all="ignore"):
        return rival(target, seed, seconds)


def _of_rival(rival: Rival, study: str, seconds: float) -> Draws:
    with ProcessPoolExecutor(CORES, env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:
        chains = list(pool.map(partial(_one_chain, rival, study, seconds / CHAINS), range(1, CHAINS + 1)))
    length = min(len(chain.points) for chain in chains)
    kept = slice(0, length, length // MOST_JUDGED + 1)
    points, diverging = (np.array([chain[part][kept] for chain in chains]) for part in range(2))
    return Draws(points, diverging, sum(chain.cpu_seconds for chain in chains))


def _entry(verdict: Convergence, cpu_seconds: float) -> dict[str, Any]:
    return {
        "draws": verdict.draws,
        "cpu_seconds": cpu_seconds,
        "converged": verdict.converged,
        "faults": verdict.faults,
        "max_rhat": max(verdict.rhat.values()),
        "min_ess_bulk": (least := min(verdict.ess_bulk.values())),
        "ess_per_cpu_second": least / cpu_seconds,
    }


def measure(study: str) -> dict[str, Any]:
    target = target_of(loaded := be.load_study(study))
    names = list(loaded.sampled)
    run = sample(target, SamplerKeys(cores=CORES), names, np.inf, Progress(shown=False))
    found = {"bayeseco": _entry(run.convergence, run.cost.cpu_seconds)}
    for rival in (pymc_defaults, nutpie_defaults, differential_evolution):
        points, diverging, seconds = _of_rival(rival, study, run.cost.cpu_seconds)
        if diverging.shape[1] < 4:
            found[rival.__name__] = {"converged": False, "faults": ["Its warm-up had not ended."]}
            continue
        entry = _entry(judge(target.values(points, names), diverging, np.zeros(diverging.shape, int)), seconds)
        found[rival.__name__] = entry | {"ratio": found["bayeseco"]["ess_per_cpu_second"] / entry["ess_per_cpu_second"]}
    return found


if __name__ == "__main__":
    command(__doc__, {study: partial(measure, study) for study in ("hot", "palmer_kim")})
