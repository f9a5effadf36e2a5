"""The sampler, on densities whose answers are known."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from densities import Bananas, Formula, Hills, Known, in_one_piece, sampled
from numpy.testing import assert_allclose, assert_array_equal

from bayeseco.fitting.density.target import Target
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.optimisation.hessians import inverse_hessian
from bayeseco.fitting.optimisation.optima import Optimum
from bayeseco.fitting.run import sample
from bayeseco.fitting.sampling.adaptation import pooled_metric, rescued
from bayeseco.fitting.sampling.convergence import Convergence, judge
from bayeseco.fitting.sampling.extension import extended
from bayeseco.fitting.sampling.modes import EVERYWHERE
from bayeseco.fitting.sampling.state import Chain, Population, draw_type
from bayeseco.study.schema import SamplerKeys

COVARIANCE = np.array([[1, 0.0099], [0.0099, 1e-4]])


def target_of(log_density):
    """Two variables with a wide prior, which the potential cancels."""
    with pm.Model() as model:
        x = pm.Normal("x", 0, 5, shape=2)
        pm.Potential("density", log_density(x) + pt.sum(x**2) / 50)
    return Target(model)


def run(target, seconds=120, **settings):
    return sample(target, SamplerKeys(**({"cores": 1} | settings)), ["x"], seconds, Progress(shown=False))


@pytest.fixture(scope="module")
def ridge():
    return target_of(lambda x: -0.5 * (x - 1) @ np.linalg.inv(COVARIANCE) @ (x - 1))


def test_a_narrow_ridge_is_recovered(ridge):
    result = run(ridge)
    draws = result.draws["point"].reshape(-1, 2)
    assert result.convergence.converged
    assert_allclose((draws.mean(axis=0) - 1) / draws.std(axis=0), 0, atol=0.12)
    assert_allclose(np.cov(draws.T), COVARIANCE, rtol=0.15)
    assert len(result.optima) == 1
    assert_allclose(result.optima[0].hessian_covariance, COVARIANCE, rtol=1e-5)


def test_a_curved_ridge_is_recovered():
    bananas = Bananas(4, 0.5)
    found = sampled(bananas)
    straight = bananas.unconstrained(found.draws["point"]).reshape(-1, 4)
    assert found.convergence.converged
    assert_allclose(straight.mean(axis=0), 0, atol=0.15)
    assert_allclose(straight.std(axis=0), 1, atol=0.1)


def test_draws_depend_on_the_seed_alone(ridge):
    here, elsewhere, longer, other = (
        run(ridge, **({"draws": 16, "tune": 20} | more)).draws
        for more in ({}, {"cores": 2}, {"draws": 32}, {"seed": 2})
    )
    assert_array_equal(here["short_chain"], [np.arange(8).repeat(2)] * 4)
    assert_array_equal(here["point"], elsewhere["point"])
    assert_array_equal(here["point"], longer["point"][:, np.arange(32) % 4 < 2])
    assert not np.isin(here["point"], other["point"]).any()


def test_the_value_alone_is_that_with_the_gradient_in_any_process(ridge):
    sent, point = cloudpickle.loads(cloudpickle.dumps(ridge.density)), np.array([0.5, 0.99])
    assert sent.values([point, point * np.nan]) == pytest.approx([ridge.density(point)[0], -np.inf], rel=1e-12)


def test_a_run_that_is_cut_short_says_so(ridge):
    result = run(ridge, seconds=0)
    assert not result.convergence.converged
    assert "max_time" in result.notes[-1]


def test_the_run_is_extended_until_it_converges(ridge, monkeypatch):
    monkeypatch.setattr("bayeseco.fitting.sampling.sampler.FIRST_BLOCK", 4)
    monkeypatch.setattr("bayeseco.fitting.sampling.extension.BLOCK", 16)
    verdict = run(ridge).convergence
    assert verdict.converged
    assert verdict.draws > 8 * 4
    assert verdict.draws % (8 * 16) == 8 * 4


@pytest.mark.parametrize(
    ("divergent", "acceptance", "step", "kept"),
    [(0, 0.9, 1, 64), (0, 0.2, 0.7, 64), (16, 0.9, 0.7, 64), (32, 0.9, 0.7, 0)],
)
def test_a_stuck_chain_or_a_few_divergences_shorten_the_step_and_only_many_cost_the_draws(
    divergent, acceptance, step, kept
):
    draws = np.zeros((32, 64), draw_type(1, False))
    draws["acceptance_rate"], draws["acceptance_rate"][0], draws["diverging"][:divergent, -1] = 0.9, acceptance, True
    chains = tuple(Chain(number, np.zeros(1), np.zeros(0), 64) for number in range(32))
    before = Population(chains, tuple(draws), np.eye(1), 1.0, (0,), EVERYWHERE, length=64)
    after, notes = extended(before, Convergence(4, 512, divergent, {}, {}, {}))
    assert (after.step, after.shortest, bool(notes)) == (step, kept, step < 1)
    assert after.length > after.shortest


@pytest.mark.parametrize(("stay", "step"), [(slice(-32, None), 1), (slice(-96, None), 0.7), (slice(-128, -32), 1)])
def test_in_a_long_run_the_step_is_shortened_only_for_a_long_stay_that_has_not_ended(stay, step):
    draws = np.zeros((32, 256), draw_type(1, False))
    draws["acceptance_rate"], draws["acceptance_rate"][0, stay] = 0.9, 0.0
    chains = tuple(Chain(number, np.zeros(1), np.zeros(0), 256) for number in range(32))
    before = Population(chains, tuple(draws), np.eye(1), 1.0, (0,), EVERYWHERE, length=256)
    assert extended(before, Convergence(4, 2048, 0, {}, {}, {}))[0].step == step


def test_divergences_that_persist_shorten_the_leapfrog():
    wall = target_of(lambda x: -0.5 * pt.sum(x**2) - 150 * pt.maximum(x[0] - 1, 0) ** 2)
    result = run(wall, target_accept=0.6)
    assert result.convergence.converged
    assert "discarded" in result.notes[0]
    assert result.draws["diverging"].mean() <= 0.005


class Rounded(Known):
    """A standard normal, which single precision moves by so many SDs."""

    size, centres, can_be_single = 2, np.zeros((1, 2)), True

    def __init__(self, shift):
        self.shift = shift

    def at(self, point):
        return -point @ point / 2, -point

    def at_each(self, points, single=False):
        return [self.at(point - [self.shift * single, 0]) for point in points]


@pytest.mark.parametrize(("shift", "single"), [(0.01, True), (0.07, False), (1.0, False)])
def test_single_precision_is_given_up_if_it_would_move_a_mean(shift, single):
    found = sampled(Rounded(shift), draws=200)
    assert (found.single, any("double precision" in note for note in found.notes)) == (single, not single)
    assert found.draws["point"].mean(axis=(0, 1)) == pytest.approx([0, 0], abs=0.15)


def test_a_hessian_that_a_kink_spoils_is_taken_more_widely_and_a_flat_one_is_not_rescued():
    def kinked(x):
        return -x @ x / 2 + 0.001 * abs(x[0]), -x + [0.001 * np.sign(x[0]), 0]

    found = inverse_hessian(Formula(kinked), np.zeros(2), np.eye(2))
    assert found["at_point"][0, 0] < 0
    assert found["reach"] > 1e-4
    assert_allclose(found["covariance"], np.eye(2), atol=0.15)
    assert "covariance" not in inverse_hessian(
        Formula(lambda x: (-(x.sum() ** 2), -2 * x.sum() * np.ones(2))), np.zeros(2), np.eye(2)
    )


def test_each_clause_of_the_verdict_can_fail():
    rng = np.random.default_rng(0)
    sound, calm = rng.standard_normal((4, 1000)), np.zeros((4, 1000), bool)
    assert judge({"x": sound}, np.arange(4000).reshape(4, -1) < 20, in_one_piece(sound)).converged
    cases = {
        "divergent": (sound, np.arange(4000).reshape(4, -1) < 21),
        "fewer than 4 chains": (sound[:3], calm[:3]),
        "R-hat": (sound + np.array([[0], [0], [0], [0.5]]), calm),
        "bulk": (sound[:, :50], calm[:, :50]),
        "tail": (np.repeat(sound[:, :50], 20, axis=1), calm),
        "nan": (np.ones((4, 1000)), calm),
    }
    for word, (draws, diverging) in cases.items():
        assert word in " ".join(judge({"x": draws}, diverging, in_one_piece(draws)).faults)


def short_chains(draws):
    """The verdict on draws by (chain, short chain, draw)."""
    made_by = np.tile(np.arange(8).repeat(draws.shape[-1]), (4, 1))
    return judge({"x": draws.reshape(4, -1)}, np.zeros(made_by.shape, bool), made_by)


def test_the_verdict_fails_on_short_chains_that_are_stuck_or_are_all_drifting():
    rng = np.random.default_rng(0)
    sound = rng.standard_normal((4, 8, 64))
    assert short_chains(sound).converged
    assert not short_chains(sound[..., :1] + 0.01 * sound).converged  # each is stuck at a draw of the posterior
    one_stuck = sound.copy()
    one_stuck[2, 5] = 2.0
    assert not short_chains(one_stuck).converged
    assert "R-hat" in short_chains(sound + np.linspace(0.8, 0, 64)).faults[0]


def test_the_verdict_fails_on_too_short_a_warm_up():
    """The chains start 30 SDs out, with a metric that is far too narrow."""
    hill, start = Hills(3, (1, 0, 1, 1000)), [Optimum(np.full(3, 30.0), 0.0, np.diag([1, 1, 1e-5]))]
    assert "R-hat" in sampled(hill, optima=start, tune=0, draws=64).convergence.faults[0]
    assert sampled(hill, optima=start).convergence.converged


def test_the_verdict_fails_on_two_modes_that_were_taken_for_one():
    hills = Hills(2, (0.5, -9, 1, 1000), (0.5, 9, 1, 1000))
    found = sampled(hills, optima=[Optimum(np.zeros(2), 0.0, np.diag([9.0, 1]))], tune=10, draws=200)
    assert 0.1 < np.mean(found.draws["point"][..., 0] > 0) < 0.9
    assert not found.convergence.converged


@pytest.mark.parametrize("factor", [1e6, 1e12, 1e200])
def test_draws_on_a_knife_edge_leave_the_metric_usable(factor):
    points = np.random.default_rng(0).standard_normal((200, 20))
    gradients = -points
    gradients[7] *= factor
    widths = np.linalg.eigvalsh(pooled_metric(np.eye(20), points, gradients))
    assert widths[0] == pytest.approx((1 + 10**2 * 20 / 210) ** -0.5, rel=0.1)  # it counts as ten times the median
    assert_allclose(widths[1:], 1, atol=0.05)
    stuck = pooled_metric(np.eye(20), points, factor * points[..., :1] * np.ones(20))
    assert np.linalg.eigvalsh(stuck).min() > 1e-5


def test_a_chain_that_is_stuck_in_warm_up_is_moved_to_a_free_one_of_its_own_group():
    draws = np.zeros((16, 4), draw_type(1, with_gradient=True))
    draws["acceptance_rate"] = 0.7
    draws["acceptance_rate"][[1, 2, 9, 12]] = [[0.01], [0.9], [0.01], [0.8]]
    chains = tuple(Chain(number, np.array([float(number)]), np.zeros(0)) for number in range(16))
    found = rescued(Population(chains, tuple(draws), np.eye(1), 0.1, (0,), EVERYWHERE))
    assert {own.number: own.point[0] for own in found.chains if own.point[0] != own.number} == {1: 2, 9: 12}
    assert min(own["acceptance_rate"].min() for own in found.draws) == 0.7
