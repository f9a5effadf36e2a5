"""One compiled density fitted to many sets of data, each by one short chain."""

from collections.abc import Sequence

import numpy as np

from bayeseco.errors import InputError
from bayeseco.fitting.driver import Driver
from bayeseco.fitting.journal import Result
from bayeseco.fitting.optima import find_optima
from bayeseco.fitting.progress import Progress
from bayeseco.fitting.sampling import Sampler
from bayeseco.fitting.target import Density, Target
from bayeseco.fitting.workers import Workers
from bayeseco.study.schema import SamplerKeys


class Refillable(Density):
    """Its observed values can be replaced, with no compiling."""

    def __init__(self, target: Target, names: Sequence[str]) -> None:
        super().__init__(target.density.function, target.density.size)
        self._observed = [target.model.rvs_to_values[target.model[name]] for name in names]

    def fill(self, data: Sequence[np.ndarray]) -> None:
        for variable, values in zip(self._observed, data, strict=True):
            variable.set_value(values)


def repeat(
    density: Refillable,
    data: tuple[np.ndarray, ...],
    truth: np.ndarray | None,
    starts: np.ndarray,
    spread: np.ndarray,
    settings: SamplerKeys,
) -> Result:
    """The chain's "points" and their "heights", the optimum and its Hessian. The chain is not told the `truth`."""
    assert settings.draws is not None
    density.fill(data)
    with Workers(density, 1) as workers:
        try:
            driver = Driver(workers, Progress(False), np.inf)
            optima = find_optima(workers, starts, spread, driver.progress, driver.time_left)
            sampler = Sampler(settings, driver, optima, spread)
        except InputError:  # no start had a finite density
            return {"gradients": workers.cost.gradients}
        best, (draws, _) = sampler.optima[0], sampler.mixture()
    return {
        "points": draws["point"][0],
        "heights": draws["lp"][0],
        "divergences": int(draws["diverging"].sum()),
        "optimum": best.point,
        "gradients": workers.cost.gradients,
        **({} if truth is None else {"true_height": density(truth)[0]}),
        **({} if best.hessian_covariance is None else {"covariance": best.hessian_covariance}),
    }
