"""From a study to the adjoint method's answer."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeseco.analysis.adjoint.optimum import AdjointFit, index_table, skill_of
from bayeseco.analysis.adjoint.subset_method import candidates, subset_method
from bayeseco.analysis.draws import Draw, each_draw
from bayeseco.analysis.ecology.derived import Ecology
from bayeseco.analysis.soundness.step_check import AT_THE_LIMITS, OUT_OF_TIME, shortened
from bayeseco.analysis.soundness.time_step import withheld
from bayeseco.analysis.storing.stored import table_groups
from bayeseco.analysis.storing.tree import parameter_group
from bayeseco.files import write_text
from bayeseco.fitting.density.target import Target
from bayeseco.fitting.execution.format_1 import digest
from bayeseco.fitting.execution.pools import Scheduler, require_scheduler, usable_cores
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.execution.workers import Workers
from bayeseco.fitting.optimisation.bounded import EDGE, REACH, Boxed, search
from bayeseco.fitting.optimisation.hessians import STEP
from bayeseco.fitting.optimisation.subset import KimCost
from bayeseco.fitting.run import first_guesses
from bayeseco.fitting.streams import Stream, stream
from bayeseco.report.tables import write_tables
from bayeseco.study.study import Study, require_study
from bayeseco.workflows import contents, storage
from bayeseco.workflows.fit import target_of
from bayeseco.workflows.folders import OPTIMUM, POSTERIOR, claimed, open_checkpoint
from bayeseco.workflows.stepping import as_asked, checkpoint_name, shortening_note, step_attributes

_INDEX_MEMBERS = 200


def _boxed(study: Study, target: Target, priors: bool) -> Boxed:
    prior_of = {name: parameter.prior for name, parameter in study.sampled.items()} | study.priors
    prior_of |= dict.fromkeys(study.pooled)  # whose coordinates have no bounds
    bounded = [prior is not None and prior.bounds is not None for prior in map(prior_of.get, target.coordinates)]
    return Boxed(target.density if priors else target.likelihood, np.array(bounded), jacobian=priors)


def _search(
    study: Study, target: Target, density: Boxed, workers: Workers, progress: Progress, allowed: float
) -> AdjointFit:
    """From the prior's centre and from draws of it."""
    _, spread, starts = first_guesses(target, study.keys.sampler)
    reach = (np.inf if density.jacobian else REACH) * np.array([-spread, spread])
    box = np.where(density.bounded, [[EDGE], [1 - EDGE]], starts[0, 0] + reach)
    scale = np.where(density.bounded, 12**-0.5, spread)
    optimum = search(workers, density.boxed(starts), scale, box, progress, lambda: allowed - workers.elapsed)
    return AdjointFit(study, target, density, optimum, box, scale)


def _search_until_the_step_passes(
    asked: Study, target: Target, priors: bool, workers: Callable[..., Workers], progress: Progress
) -> tuple[AdjointFit, dict[str, Any]]:
    """The optimum at a time step that does not bias it, and what the summary says of that."""
    study, sampler, notes, spent = asked, asked.keys.sampler, [], 0.0
    allowed = asked.max_seconds if "max_time" in sampler.model_fields_set else np.inf
    while True:
        progress.stage("Compiling")
        density = _boxed(study, target, priors)
        with workers(study, "optimize", density, density.boxed(target.centre), spent) as pool:
            answer = _search(study, target, density, pool, progress, allowed)
        progress.stage("Checking the time step")
        check, spent = answer.check_step(), pool.elapsed
        if check is None or check.passed:
            break
        if (shorter := shortened(study, check)) is None or spent > allowed:
            check = replace(check, remedy=AT_THE_LIMITS if shorter is None else OUT_OF_TIME)
            break
        notes.append(shortening_note(check, shorter))
        progress.say(notes[-1])
        study, target = shorter, target_of(shorter)
    late = [f"The search took all of `sampler.max_time` ({sampler.max_time}), so it may have missed the best optimum."]
    return answer, {
        "problems": [*(check.problems if check else []), *late * (spent > allowed), *answer.problems()],
        "notes": [*notes, *study.inputs.notes],
        "step_check": check and check.summary(study, asked),
    }


def _tables(
    answer: AdjointFit, members: Mapping[str, np.ndarray] | None, ecology: Ecology, progress: Progress
) -> dict[str, pd.DataFrame]:
    study, spread = answer.study, None
    if members is not None:
        progress.stage("Indices of a Monte Carlo from the Hessian", _INDEX_MEMBERS)
        draws = each_draw(study, {name: values[:, :_INDEX_MEMBERS] for name, values in members.items()})
        spread = ecology.indices((draw.values for draw in draws), progress.advance)
    return {
        "optimum": answer.parameters(members),
        "optimum_costs": answer.costs(),
        "optima": answer.optima(),
        "optimum_correlations": answer.correlations(),
        "optimum_eigenvalues": answer.eigenvalues(),
        "optimum_skill": skill_of(study, {"start": Draw(study.values), "optimum": answer.best}, answer.best),
        "optimum_indices": index_table(ecology.everything([answer.best.values]).tables["indices"], spread),
    }


def _summary(
    answer: AdjointFit, verdict: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], priors: bool
) -> dict[str, Any]:
    study, eigenvalues = answer.study, tables["optimum_eigenvalues"].get("eigenvalue", pd.Series())
    definite = answer.optimum.covariance is not None
    parameters = tables["optimum"].set_index("parameter").rename(columns={"value": "map"})
    summary = {
        "title": study.title,
        "model": study.model.name,
        "priors": priors,
        **verdict,
        "parameters": parameters.loc[list(study.priors)].to_dict("index"),
        "error_parameters": parameters.drop(list(study.priors)).to_dict("index"),
        "costs": tables["optimum_costs"].set_index("data").to_dict("index"),
        "optima": tables["optima"].to_dict("records"),
        "hessian": {
            "positive_definite": bool(definite and answer.optimum.reach == STEP),
            "eigenvalues": eigenvalues.tolist(),
            "condition_number": eigenvalues.max() / eigenvalues.min() if definite and len(eigenvalues) else None,
        },
    }
    if "subset" in tables:
        summary["subset"] = {
            "parameters": tables["subset"].set_index("parameter").to_dict("index"),
            "costs": tables["subset_costs"].set_index("data").to_dict("index"),
            "restarts": tables["subset_restarts"].to_dict("records"),
        }
    return storage.provenance(study) | summary


def optimize(
    study: Study,
    out: str | Path | None = None,
    *,
    priors: bool = True,
    subset: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    scheduler: Scheduler = None,
) -> xr.DataTree:
    """Find the most probable parameters from many starts, and their errors from the Hessian: the adjoint method.

    - `out`: a folder for optimum.nc, optimum.json and tables/. It may be that of a fit of the same study.
    - `priors`: with False, the misfit to the data alone is minimised.
    - `subset`: also run the subset method of Kim et al. (2021), which frees only what the data constrain.
    - `overwrite`, `progress`, `scheduler`: as in `fit`.

    Returns a DataTree with the groups `optimum` and `hessian_draws`, in the model's units, the tables that `tables`
    reads, and the summary as JSON in `attrs["summary"]`. A time step that biases the optimum is shortened.

    ```python
    be.tables(be.optimize(study))["optimum"]
    ```
    """
    require_scheduler(scheduler)
    require_study(study)
    began, folder = time.monotonic(), None if out is None else Path(out)
    also, inputs = contents.of_optimum(study, folder, subset), contents.inputs_of(study)
    study = asked = as_asked(study, folder)
    target = target_of(study)
    ecology, sampler, names = Ecology(study), study.keys.sampler, candidates(study) if subset else []
    settings, cores = {"priors": priors, "sampler": {"seed": sampler.seed}}, sampler.cores or usable_cores()
    attributes = storage.attributes(study, settings | {"subset": study.keys.subset.model_dump() if subset else {}})

    def workers(at_step: Study, name: str, density: Boxed | KimCost, centre: np.ndarray, spent: float = 0.0) -> Workers:
        name, known_by = checkpoint_name(name, at_step, asked), storage.attributes(asked, settings)
        checkpoint = open_checkpoint(folder, name, known_by, density, centre, overwrite or at_step is not asked)
        return Workers(density, cores, checkpoint, min(began, time.monotonic() - spent), scheduler)

    with (
        claimed(folder, [OPTIMUM], attributes, overwrite, [POSTERIOR], also, inputs),
        Progress(progress) as bars,
        threadpool_limits(1),
    ):
        for site in study.sites:
            withheld(site, study.values)  # names any process that runs backwards
        answer, verdict = _search_until_the_step_passes(study, target, priors, workers, bars)
        study, target, rng = answer.study, answer.target, stream(sampler.seed, Stream.HESSIAN)
        ecology = ecology if study is asked else Ecology(study)
        members = answer.members(rng)
        tables = _tables(answer, members, ecology, bars)
        if subset:
            bars.stage("Compiling Kim's cost")
            name = f"subset_{digest(names, study.keys.subset.sigma)[:8]}"  # these two change the cost itself
            with workers(study, name, KimCost(study, names), np.zeros(len(names))) as pool:
                tables |= subset_method(study, pool, ecology, rng, bars)
        best = parameter_group(study, target.model, answer.values(answer.optimum.point[np.newaxis, np.newaxis]))
        groups = {"optimum": best.squeeze(drop=True), **table_groups(tables)}
        if members is not None:
            groups["hessian_draws"] = parameter_group(study, target.model, members)
        summary = storage.as_json(_summary(answer, verdict, tables, priors))
        tree = storage.as_tree(attributes | step_attributes(study, asked) | {"summary": summary}, groups)
        if folder is not None:
            storage.write_netcdf(tree, folder / OPTIMUM)
            write_text(folder / "optimum.json", tree.attrs["summary"])
            write_tables(tables, folder)
            if not (folder / POSTERIOR).exists():
                storage.write_resolved_study(study, folder)
    return tree
