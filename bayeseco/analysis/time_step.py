"""Whether the time step is short enough: before a fit by what the limiter withholds, and after it by halving it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayeseco.analysis.draws import each_draw
from bayeseco.analysis.likelihood import log_likelihood
from bayeseco.column.step import Record
from bayeseco.errors import InputError
from bayeseco.study.site import Site
from bayeseco.study.study import Study

MOST_WITHHELD, MOST_BIAS = 0.01, 0.5
_LEAST_DRAWS, _DRAWS_PER_PARAMETER = 200, 12
_STEPS_PER_DAY = (1, 2, 3, 4, 6, 8, 12, 24, 48, 72, 96, 144, 288, 720, 1440)


def describe_step(steps_per_day: int) -> str:
    return f"{24 / steps_per_day:g} h" if 24 % steps_per_day == 0 else f"{1440 / steps_per_day:g} min"


def sign_records(site: Site) -> list[Record]:
    return [Record(process.name, "least") for process in site.model.processes]


def require_signs(site: Site, least: np.ndarray) -> None:
    """Refuse a run in which a process ran backwards or had no value. `least` holds its `sign_records`."""
    broken = ~(least >= -1e-12)
    if broken.any():
        time, process, layer = np.argwhere(broken)[0]
        clock, negative = site.column.clock, least[time, process, layer] < 0
        raise InputError(
            f"process {site.model.processes[process].name!r}: its rate or one of its amounts is "
            f"{'negative' if negative else 'not a number'} at {site.column.grid.centres[layer]:g} m by "
            f"{clock.describe(clock.record_times[time])}. Guard it{', or declare it `reversible`' if negative else ''}."
        )


def withheld(site: Site, values: Mapping[str, float]) -> dict[str, float]:
    """The share of each pool's outflow that the limiter held back, over the column and the period."""
    names = list(site.model.tracers)
    kept = [*(Record(name, kind) for kind in ("wanted", "taken") for name in names), *sign_records(site)]
    totals = np.zeros(2 * len(names))
    for column in range(len(site.columns)):
        records = site.run(values, kept, column)
        require_signs(site, records[:, len(totals) :])
        totals += records[:-1, : len(totals)].sum(axis=0) @ site.column.grid.thickness
    wanted, taken = totals.reshape(2, -1)
    return {name: float(1 - t / w) if w > 0 else 0.0 for name, w, t in zip(names, wanted, taken, strict=True)}


@dataclass(frozen=True)
class StepCheck:
    steps_per_day: int
    bias: Mapping[str, float]  # how far each mean would move at a vanishing step, in posterior standard deviations

    @property
    def passed(self) -> bool:
        return all(abs(bias) <= MOST_BIAS for bias in self.bias.values())

    @property
    def complaint(self) -> str:
        biased = {name: bias for name, bias in self.bias.items() if not abs(bias) <= MOST_BIAS}
        listed = sorted(biased, key=lambda name: -abs(biased[name]))[:6]
        worst = max(abs(bias) if math.isfinite(bias) else 1.0 for bias in biased.values())
        needed = self.steps_per_day * worst / (MOST_BIAS / 2)  # the error is of first order
        suggestion = next((n for n in _STEPS_PER_DAY if n >= needed), max(_STEPS_PER_DAY[-1], 2 * self.steps_per_day))
        return (
            f"The time step of {describe_step(self.steps_per_day)} is too long. It biases "
            f"{', '.join(f'{name} by {abs(biased[name]):.1f} SD' for name in listed)}"
            f"{f' and {len(biased) - len(listed)} more' if len(biased) > len(listed) else ''}. "
            f'Try column.step = "{describe_step(suggestion)}".'
        )


def draws_to_check(study: Study) -> int:
    """Each parameter's true bias adds noise to the estimates of all the others."""
    return max(_LEAST_DRAWS, _DRAWS_PER_PARAMETER * len(study.sampled))


def check_step(study: Study, variables: Mapping[str, np.ndarray], advance: Callable[[], None]) -> StepCheck:
    """Rerun draws at half the step. That moves a mean by cov(θ, Δ log-likelihood), and a vanishing step twice as far.

    Importance weights would saturate, and read a shift of ten standard deviations as three.
    """
    coarse, fine, changes = log_likelihood(study), log_likelihood(study.at_half_step), []
    for draw in each_draw(study, variables):
        changes.append(fine(draw) - coarse(draw))
        advance()
    bias = {}
    for name in study.sampled:
        if np.ptp(values := variables[name].ravel()):
            bias[name] = float(2 * np.cov(values, changes)[0, 1] / values.std(ddof=1))
    return StepCheck(min(site.column.clock.steps_per_day for site in study.sites), bias)
