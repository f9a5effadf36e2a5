"""Each method against derivatives, and against a model whose indices are known."""

import algebra
import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose
from scipy import stats
from studies import keys, study

import bayeseco as be


def effects(own, key="effect", **options):
    return be.sensitivity(own, progress=False, **options).set_index(["quantity", "parameter"])[key]


def test_the_adjoint_is_the_limit_of_one_at_a_time():
    own = study(parameters={"free": ["all", "acclimation_time"]}, analysis={"zone": [0, 40]})
    exact, table = effects(own), be.sensitivity(own, method="one-at-a-time", change=1e-5, progress=False)
    ends = table.groupby(["quantity", "parameter"])["effect"]
    assert_allclose((ends.last() - ends.first())[exact.index] / 2e-5, exact, atol=1e-6)
    assert table["before"][0] == pytest.approx(be.simulate(own).chlorophyll[:-1, :4].mean().item())
    assert exact["primary_production", "max_growth_rate"] > 0.1


def test_each_parameter_in_turn_takes_a_presets_value():
    own = be.load_study("wilkinson", {"observations": {}, "column.layers": 8})
    table = be.sensitivity(own, method="one-at-a-time", against="initial", of="Z", progress=False).set_index(
        "parameter"
    )
    first = own.model.presets["initial"]
    assert set(table.index) == {name for name in first if first[name] != own.values[name]}
    assert table["after"]["g"] == pytest.approx(be.simulate(own, {"g": first["g"]}).Z[:-1].mean().item())


def test_sobol_and_morris_on_a_sum():
    """The mean of `line` is a + b / 3, and both priors are the same normal, cut to its middle 90 %."""
    own = algebra.study()
    total = effects(own, method="sobol", of="line", samples=256)["line"]
    assert_allclose(total[["a", "b", "u", "idle"]], [0.9, 0.1, 0, 0], atol=0.02)
    morris = effects(own, method="morris", of="line", samples=10)["line"]
    crossing = 2 * np.diff(stats.norm.ppf([0.05, 0.65]))[0] / (2 / 3)
    assert_allclose(morris[["a", "b", "w"]], [crossing, crossing / 3, 0], rtol=0.03)


def test_the_command_takes_an_index_and_writes_a_table_and_a_figure(cli, tmp_path):
    (tmp_path / "study.toml").write_text(tomli_w.dumps(keys()))
    command = ["sensitivity", tmp_path, "--out", tmp_path, "--method", "one-at-a-time"]
    status, printed = cli(*command, "--of", "e_ratio", "--of", "nitrate")
    assert (status, "recycling_rate" in printed) == (0, True)
    assert len(pd.read_csv(tmp_path / "sensitivity_one-at-a-time.csv")) == 8
    assert (tmp_path / "sensitivity_one-at-a-time.pdf").read_bytes().startswith(b"%PDF")
    assert "another study" in cli(*command)[1]
    assert "Did you mean 'e_ratio'" in cli(*command, "--of", "eratio", "--overwrite")[1]
    assert "is an index" in cli("sensitivity", tmp_path, "--out", tmp_path, "--of", "e_ratio")[1]
