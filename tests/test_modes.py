"""Posteriors with several modes, whose weights are known."""

import json

import numpy as np
import pandas as pd
import pytest
from browsing import inspect_page
from densities import Hills, in_one_piece, sampled
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bayeseco as be
from bayeseco.fitting.sampling import bridge
from bayeseco.fitting.sampling.convergence import judge, of_mixture
from bayeseco.fitting.sampling.mixture import mixed
from bayeseco.fitting.sampling.modes import EVERYWHERE, merged

DAYS = np.array([17, 20, 23])  # of the samples, each of which is taken at noon


def test_unlike_modes_get_their_true_weights_where_laplace_is_far_out():
    """The heavier has Student's tails in twelve dimensions, and the lighter is narrow and nearly normal."""
    found = sampled(Hills(12, (0.7, -9, 0.6, 4), (0.3, 9, 0.2, 1000)))
    draws, modes = found.draws, found.modes
    assert [mode.weight for mode in modes] == pytest.approx([0.7, 0.3], abs=3 * modes[0].error)
    assert 0 < modes[0].error <= 0.025
    assert abs(modes[0].optima[0].weight - 0.7) > 5 * modes[0].error
    assert_array_equal(draws["mode"], draws["point"][..., 0] > 0)
    assert_allclose(draws["mode"].mean(axis=1), modes[1].weight, atol=0.002)
    narrow = draws["point"][draws["mode"] == 1]
    assert narrow[:, 1:].std() == pytest.approx(0.2, rel=0.05)
    assert found.convergence.converged


def test_optima_that_overlap_are_one_mode_and_a_slight_one_gets_no_chains():
    hills = Hills(2, (0.5, -1.3, 1, 1000), (0.498, 1.3, 1, 1000), (0.002, 20, 1, 1000))
    found = sampled(hills, draws=300)
    assert len(found.optima) >= 2
    assert [mode.weight for mode in found.modes] == [1]
    assert "no chains of their own: 1" in found.notes[0]
    assert np.mean(found.draws["point"][..., 0] > 0) == pytest.approx(0.5, abs=0.1)


def test_optima_that_the_first_chains_part_wrongly_are_merged_in_warm_up(monkeypatch):
    def only_with_full_chains(populations):
        return merged(populations) if len(populations[0].chains) >= 32 else list(populations)

    monkeypatch.setattr("bayeseco.fitting.sampling.modes.merged", only_with_full_chains)
    found = sampled(Hills(2, (0.35, -1.7, 1, 1000), (0.35, 1.7, 1, 1000), (0.3, 20, 1, 1000)), draws=300)
    assert len(found.optima) == 3
    assert [mode.weight for mode in found.modes] == pytest.approx([0.7, 0.3], abs=0.03)
    assert np.mean(found.draws["point"][found.draws["mode"] == 0][:, 0] > 0) == pytest.approx(0.5, abs=0.1)


def test_an_optimum_that_there_was_no_time_for_is_named():
    found = sampled(Hills(2, (0.6, -9, 1, 1000), (0.4, 9, 1, 1000)), seconds=0)
    assert [optimum.weight for optimum in found.unexplored] == pytest.approx([0.4], abs=0.01)
    assert not found.convergence.converged


def test_a_bridge_is_unbiased_and_knows_its_error():
    rng, gaussian, found = np.random.default_rng(0), stats.norm(0.5, 0.8), []
    for _ in range(100):
        draws, proposals = rng.standard_t(3, (4, 100)), gaussian.rvs(400, random_state=rng)
        found.append(bridge.bridged(*(7 + stats.t.logpdf(x, 3) - gaussian.logpdf(x) for x in (draws, proposals))))
    logs, errors = np.transpose(found)
    assert logs.mean() == pytest.approx(7, abs=3 * logs.std() / 10)
    assert errors.mean() == pytest.approx(logs.std(), rel=0.25)


def test_a_bridge_without_overlap_does_not_rule_its_mode_out():
    """The Gaussian is five times too wide in 60 dimensions, so that no proposal lands in the mode. Its mass is 1."""
    draws, proposals = np.random.default_rng(0).standard_normal((2, 4, 100, 60)) * np.reshape([1, 5], (2, 1, 1, 1))
    at_draws, at_proposals = ((stats.norm.logpdf(x) - stats.norm.logpdf(x, 0, 5)).sum(-1) for x in (draws, proposals))
    found = bridge.bridged(at_draws, at_proposals.ravel())
    assert found.log < -20
    assert bridge.may_reach([found, bridge.Mass(0.0, 0.1)], 0.01).all()


def test_short_and_slowly_moving_chains_do_not_make_their_mode_look_light():
    """A standard normal in 60 dimensions, whose mass is 1. Each chain makes less than one independent draw."""
    rng, normal, found = np.random.default_rng(0), Hills(60, (1, 0, 1, 1e9)), []
    for _ in range(5):
        points = rng.standard_normal((32, 24, 60))
        for draw in range(1, 24):
            points[:, draw] = 0.95 * points[:, draw - 1] + (1 - 0.95**2) ** 0.5 * points[:, draw]
        log_densities = stats.norm.logpdf(points).sum(axis=-1)
        found.append(bridge.mass(normal, points, log_densities, np.eye(60), EVERYWHERE, False, rng))
    assert all(abs(mass.log) < 3 * mass.error for mass in found)
    assert np.mean([mass.log for mass in found]) == pytest.approx(0, abs=1)


def test_a_mixture_repeats_no_draw_and_is_judged_within_each_mode():
    rng, calm = np.random.default_rng(0), np.zeros((4, 1000), bool)
    sound, stuck = rng.standard_normal((2, 4, 1000))
    stuck[0] += 0.6
    draws = mixed([{"lp": sound}, {"lp": stuck}], np.array([0.9, 0.1]), np.inf, rng)
    assert np.unique(draws["lp"]).size == draws["lp"].size == 4 * 1111
    assert judge({"x": draws["lp"]}, calm, in_one_piece(draws["lp"])).converged
    well, badly = (judge({"x": x}, calm, in_one_piece(x)) for x in (sound, stuck))
    assert of_mixture([well, badly], calm, 0.01).faults[0].startswith("Mode 2: R-hat")
    assert of_mixture([well, well], calm, 0.025).converged
    assert "weights" in of_mixture([well, well], calm, 0.026).faults[0]


def two_blooms():
    """Only the sum of two algae is seen, so either may be the one that grows. The data are synthetic."""
    names, prior = ("diatoms", "flagellates"), {"median": 0.05, "factor": 1.5}
    algae = [be.Tracer(name, "mmol m-3", initial=start) for name, start in zip(names, (1.0, 0.6), strict=True)]
    rates = [be.Parameter(f"{name}_growth", 0.05, "d-1", prior=prior) for name in names]
    model = be.Ecosystem(
        "two_blooms",
        algae,
        [be.Process(rate.name, rate * own, {}, {own: 1}) for rate, own in zip(rates, algae, strict=True)],
        free=[rate.name for rate in rates],
    )
    table = pd.DataFrame({"date": pd.Timestamp("2012-03-01") + pd.to_timedelta(DAYS, "D"), "depth": 5.0})
    seen = {"table": table.assign(value=np.exp(0.25 * DAYS)), "column": "value", "unit": "mmol m-3", "sigma": 0.3}
    column = {"latitude": 30, "depth": "10 m", "layers": 1, "period": ["2012-03-01", "2012-03-25"], "step": "6 h"}
    keys = {"column": column, "observations": {"algae": seen | {"output": list(names), "window": "instant"}}}
    return be.Study(keys | {"forcing": {"diffusivity": "0 m2 s-1"}, "sampler": {"cores": 1}}, model=model)


@pytest.mark.thorough
def test_a_fit_weighs_two_blooms_as_a_grid_does_and_says_what_would_tell_them_apart(tmp_path):
    study = two_blooms()
    tree = be.fit(study, tmp_path, progress=False)
    summary, grid = json.loads(tree.attrs["summary"]), np.linspace(-6, -1, 501)
    grown, prior = np.exp(np.exp(grid)[:, None] * (DAYS + 0.5)), stats.norm.logpdf(grid, np.log(0.05), np.log(1.5))
    misfit = stats.norm.logpdf(np.log(grown[:, None] + 0.6 * grown), 0.25 * DAYS, 0.3).sum(axis=-1)
    flagellates = np.triu(special.softmax(misfit + prior[:, None] + prior)).sum()
    assert summary["converged"]
    _, second = summary["modes"]
    assert 0.1 < flagellates < 0.45
    assert second["weight"] == pytest.approx(flagellates, abs=3 * second["weight_error"] + 0.001)
    posterior, in_second = tree["posterior"], tree["sample_stats"]["mode"] == 2
    assert ((posterior["flagellates_growth"] > posterior["diatoms_growth"]) == in_second).mean() > 0.97
    assert all(entry["informed"] for entry in summary["parameters"].values())  # the flagellates' median has not moved
    assert "higher flagellates_growth" in second["description"]
    assert second["measure"].startswith(
        ("To tell it from the others, measure diatoms", "To tell it from the others, measure flag")
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert second["measure"] in page
    assert "of one layer down" in page
    assert "<th>Index" not in page
    assert set(pd.read_csv(tmp_path / "tables" / "draws.csv")["mode"]) == {1, 2}
    inspect_page(tmp_path / "report.html")
