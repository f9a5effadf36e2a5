"""How long the optimiser searches for modes, on synthetic densities."""

import numpy as np
import pymc as pm
import pytest
from densities import Hills

from bayeseco.fitting.density.target import Target
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.execution.workers import Workers
from bayeseco.fitting.optimisation.optima import find_optima
from bayeseco.fitting.run import first_guesses
from bayeseco.study.schema import SamplerKeys


def reached(hills, rounds, seconds=np.inf):
    """The number of starts that ended at each optimum, by its position."""
    with Workers(hills, 1) as workers:
        starts = np.array(rounds, float)[..., None] + 0.1
        optima = find_optima(workers, starts, np.ones(1), Progress(shown=False), lambda: seconds)
    return {round(optimum.point[0]): optimum.starts for optimum in optima}


def hills_at(weights):
    return Hills(1, *((weight, centre, 0.5, 1000) for centre, weight in weights.items()))


def test_one_optimum_ends_the_search_after_one_round():
    assert reached(hills_at({0: 1}), [[-1, 1], [-2, 2]]) == {0: 2}


def test_each_further_optimum_brings_a_further_round_which_can_find_the_largest_mode():
    hills = hills_at({0: 0.2, 10: 0.01, 20: 0.01, 30: 0.78})
    assert reached(hills, [[0, 10], [0, 20], [0, 30], [0, 0], [10, 10]]) == {30: 1, 0: 5, 10: 1, 20: 1}
    assert reached(hills, [[0, 10], [0, 20]]) == {0: 2, 10: 1, 20: 1}


def test_an_optimum_far_below_the_best_brings_no_further_round():
    assert reached(hills_at({0: 1, 10: 1e-15}), [[0, 10], [0, 0]]) == {0: 1}


def test_no_further_start_is_made_when_the_time_is_spent():
    assert reached(hills_at({0: 0.5, 10: 0.5}), [[0, 10], [0, 10]], seconds=0) == {0: 1}


@pytest.mark.parametrize(("each", "rounds"), [(1, 5), (20, 5), (700, 2), (2000, 1)])
def test_the_rounds_are_all_different_and_begin_at_the_priors_median(each, rounds):
    with pm.Model() as model:
        pm.Normal("x", 3.0)
    *_, starts = first_guesses(Target(model), SamplerKeys(starts=each))
    assert starts.shape == (rounds, each, 1)
    assert len(np.unique(starts)) == starts.size
    assert starts[0, 0, 0] == pytest.approx(3, abs=0.1)
