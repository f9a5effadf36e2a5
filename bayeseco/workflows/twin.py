"""Twin experiments: synthetic data at a study's own times and depths, fitted once or many times."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeseco import limits
from bayeseco.analysis.draws import Draw, each_draw
from bayeseco.analysis.soundness.calibration import calibration_table, repeats_table, synthetic_values, verdict
from bayeseco.analysis.soundness.time_step import withheld
from bayeseco.analysis.storing.stored import table_groups
from bayeseco.errors import InputError, within
from bayeseco.fitting.density.target import Target
from bayeseco.fitting.execution.checkpoint import Result
from bayeseco.fitting.execution.pools import Scheduler, require_scheduler, usable_cores
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.execution.workers import Workers
from bayeseco.fitting.repeats import Refillable, repeat
from bayeseco.fitting.run import PRIOR_DRAWS, first_guesses
from bayeseco.fitting.streams import Stream, stream
from bayeseco.report.tables import as_csv
from bayeseco.study.density import prior_model
from bayeseco.study.schema import SamplerKeys, SyntheticKeys
from bayeseco.study.study import Study, require_study
from bayeseco.study.synthetic import synthetic_table
from bayeseco.workflows import contents, storage
from bayeseco.workflows.equations import changed_parts, equations
from bayeseco.workflows.fit import Fit, target_of
from bayeseco.workflows.folders import (
    CALIBRATION,
    CHECKPOINT,
    POSTERIOR,
    claimed,
    keep_larger,
    open_checkpoint,
    write_new,
)
from bayeseco.workflows.results import write_calibration

SYNTHETIC = "synthetic_data.csv"
FEWEST_REPEATS = 2
DRAWS, STARTS = 400, 4  # of each repeat, unless the study gives them


def _typical(study: Study) -> Draw:
    """The study's values, with each error parameter at its prior's median."""
    names = [parameter.name for parameter in study.error_parameters]
    if not names:
        return Draw(study.values)
    prior = Target(prior_model(study, with_errors=True))
    draws = prior.values(prior.prior_points(PRIOR_DRAWS, np.random.default_rng(0)), names)
    return Draw(study.values | {name: float(f"{np.median(draws[name]):.2g}") for name in names})


def _once(study: Study, truth: Study, folder: Path | None, overwrite: bool) -> tuple[Study, Draw]:
    """The study with one set of synthetic data, and the values that made them."""
    draw = _typical(truth)
    table = synthetic_table(
        truth.observations, synthetic_values(truth, draw, stream(study.keys.sampler.seed, Stream.TWIN))
    )
    with within("truth" if truth is not study else "twin"):
        twin = study.with_synthetic(SyntheticKeys(table=table))
    if folder is None:
        return twin, draw
    if (
        not overwrite
        and not (folder / SYNTHETIC).exists()
        and any((folder / n).exists() for n in (POSTERIOR, CHECKPOINT))
    ):
        raise InputError(f"{folder} holds other work. Choose another folder, or use --overwrite.")
    fit_files = [POSTERIOR, *contents.of_fit(study, folder)]
    write_new(folder, {SYNTHETIC: as_csv(table)}, overwrite, fit_files, contents.inputs_of(study, truth))
    return study.with_synthetic(SyntheticKeys(file=str((folder / SYNTHETIC).absolute()))), draw


def _twins(study: Study, truth: Study, prior: Target, count: int) -> Iterator[tuple[int, Draw, np.ndarray, tuple]]:
    """Each repeat's number, its truth as values and as a point, and its data. One that blows up is left out."""
    seed, fitted = study.keys.sampler.seed, {name: data for name, data in study.observations.items() if data.fitted}
    points = prior.prior_points(count, stream(seed, Stream.TWIN))  # the first are the same, whatever the count
    for number, draw in enumerate(each_draw(truth, prior.values(points, list(truth.sampled)))):
        with np.errstate(all="ignore"):
            values = synthetic_values(truth, draw, stream(seed, Stream.TWIN, number))
            data = tuple(table.with_values(values[name]).points.value for name, table in fitted.items())
            possible = all(
                np.isfinite(table.transform(x)).all() for table, x in zip(fitted.values(), data, strict=True)
            )
        if possible:
            yield number, draw, points[number], data


def _settings(given: SamplerKeys, number: int) -> SamplerKeys:
    return SamplerKeys(
        chains=1,
        seed=int(stream(given.seed, Stream.START, number).integers(2**62)),
        draws=given.draws or DRAWS,
        tune=given.tune,
        starts=given.starts if "starts" in given.model_fields_set else STARTS,
        target_accept=given.target_accept,
    )


def _repeat_all(
    study: Study, truth: Study, target: Target, count: int, workers: Workers, progress: Progress
) -> dict[int, tuple[Draw, Result]]:
    sampler, draws, fits = study.keys.sampler, {}, {}
    _, spread, starts = first_guesses(target, sampler)
    twins = _twins(study, truth, target if truth is study else Target(prior_model(truth, with_errors=True)), count)

    def submit() -> None:
        for number, draw, point, data in islice(twins, 1):
            draws[number], settings = draw, _settings(sampler, number)
            given = data, point if truth is study else None, starts[0, : settings.starts], spread, settings
            workers.submit(number, f"twin_{number}", repeat, *given)

    progress.stage(f"Fitting {count} synthetic twins", count)
    for _ in range(workers.cores):
        submit()
    for number, fit in workers.finished():
        fits[number] = fit
        progress.advance()
        submit()
    return {number: (draws[number], fits[number]) for number in sorted(fits) if "points" in fits[number]}


def _calibrate(
    study: Study, truth: Study, count: int, folder: Path | None, overwrite: bool, bars: Progress, scheduler: Scheduler
) -> xr.DataTree:
    sampler, target = study.keys.sampler, target_of(study)
    names = [name for name in study.sampled if name in truth.sampled]
    if not names:
        raise InputError("truth: it has no free parameter in common with the study.")
    settings = {"sampler": _settings(sampler, 0).model_dump(), "truth": storage.provenance(truth)["study_hash"]}
    attributes = storage.attributes(study, settings)
    if changed_parts(equations(study), equations(truth)):
        of_truth = {f"the truth's {part}": numbers for part, numbers in equations(truth).items()}
        attributes["equations"] = json.dumps(equations(study) | of_truth)
    owned, inputs = [CALIBRATION, f"{CHECKPOINT}/twin/identity.json"], contents.inputs_of(study, truth)
    with (
        claimed(folder, owned, attributes, overwrite, also=contents.OF_CALIBRATION, inputs=inputs),
        threadpool_limits(1),
    ):
        if folder is not None and not overwrite:
            keep_larger(folder / CALIBRATION, count, "repeats", lambda tree: tree.attrs["repeats"])
        bars.stage("Compiling")
        density = Refillable(target, [name for name, data in study.observations.items() if data.fitted])
        checkpoint = open_checkpoint(folder, "twin", attributes, target.density, target.centre, overwrite)
        with Workers(density, sampler.cores or usable_cores(), checkpoint, None, scheduler) as workers:
            fits = _repeat_all(study, truth, target, count, workers, bars)
        if len(fits) < FEWEST_REPEATS:
            raise InputError(f"the model blew up in {count - len(fits)} of {count} twins. Run `check`.")
        repeats = repeats_table(target, names, fits, stream(sampler.seed, Stream.HESSIAN))
        table = calibration_table(repeats)
        summary = storage.provenance(study) | {
            "title": study.title,
            "repeats": len(fits),
            "blown_up": count - len(fits),
        }
        summary |= verdict(table, repeats) | {
            "without_hessian": sum("covariance" not in fit for _, fit in fits.values()),
            "divergences": sum(int(fit["divergences"]) for _, fit in fits.values()),
            "draws": sum(len(fit["points"]) for _, fit in fits.values()),
            "cpu_seconds": workers.cost.cpu_seconds,
            "quantities": table.set_index("quantity").to_dict("index"),
        }
        attributes |= {"summary": storage.as_json(summary), "repeats": count}
        tree = storage.as_tree(attributes, table_groups({"calibration": table, "repeats": repeats}))
        if folder is not None:
            write_calibration(tree, folder)
    return tree


def twin(
    study: Study,
    out: str | Path | None = None,
    *,
    repeats: int | None = None,
    truth: Study | None = None,
    overwrite: bool = False,
    progress: bool = True,
    scheduler: Scheduler = None,
) -> xr.DataTree:
    """Make synthetic data at the study's times and depths, fit them, and show the true values beside the posterior.

    - `repeats`: make and fit this many data sets, each from a draw of the prior. The result then says how often the
      intervals hold the truth. Without it there is one data set, made from the study's values.
    - `truth`: another study of the same samples, whose model and errors then make the data.
    - `out`, `overwrite`, `progress`, `scheduler`: as in `fit`.

    ```python
    result = be.twin(study, out="my_twin")
    ```
    """
    truth, folder = study if truth is None else truth, None if out is None else Path(out)
    for given in (study, truth):
        require_study(given)
        if not any(site.fitted for site in given.sites):
            raise InputError("a twin needs observations, whose times and depths it takes.")
    if repeats is not None and not (isinstance(repeats, int) and FEWEST_REPEATS <= repeats <= limits.REPEATS):
        raise InputError(f"`repeats` is a whole number from {FEWEST_REPEATS} to {limits.REPEATS}.")
    require_scheduler(scheduler)
    for site in truth.sites:
        withheld(site, truth.values)  # names any process that runs backwards
    synthetic, draw = _once(study, truth, folder if repeats is None else None, overwrite)
    if repeats is None:
        by_site = {name for site in truth.sites for name in site.aliases} - set(truth.sampled)  # and so have no centre
        known = {name: value for name, value in draw.values.items() if name not in by_site}
        return Fit(synthetic, folder, None, overwrite, scheduler, truth=known).run(progress)
    with Progress(progress) as bars:
        return _calibrate(study, truth, repeats, folder, overwrite, bars, scheduler)
