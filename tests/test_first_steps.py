"""What a newcomer with a model of their own meets first: each usual slip is named, with its cure."""

import tomllib

import pandas as pd
import pytest
from studies import bottles, keys, observed

import bayeseco as be

MODEL = """\
import math
import bayeseco as be
from bayeseco import laws

dye = be.Tracer('red "dye"', "1", initial=3.0)
fading = be.Parameter("fading rate", 0.02, "d-1", prior={prior})
half = be.Parameter("half", 0.5, "1")
heat = be.Forcing("heat", "1", "in two\\nlines", default=1.0)
model = be.Ecosystem("it's", [dye], [be.Process("fading", {rate}, {{dye: 1}}, {{be.Outside("nothing", {{}}): 1}})])
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    def write(prior='{"factor": 2}', rate="fading * heat * laws.monod(dye, half)"):
        (tmp_path / "mine.py").write_text(MODEL.format(prior=prior, rate=rate), encoding="utf-8")

    monkeypatch.chdir(tmp_path)
    return write


def test_a_study_is_started_for_a_model_in_a_file(write, cli, tmp_path):
    write()
    assert cli("init", "mine.py:model", "deep/start")[0] == 0
    assert list(be.load_study(tmp_path / "deep" / "start").priors) == ["fading rate"]
    text = (tmp_path / "deep" / "start" / "study.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text.replace('# "red', '"red'))["initial"] == {'red "dye"': "3 1"}
    assert "fading rate" in cli("models", "mine.py")[1]
    assert all("my_model.py:model" in cli(*words)[1] for words in (["models", "mine"], ["init", "mine", "other"]))


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        ({"rate": "min(fading, dye)"}, "line 9: .*pt.minimum"),
        ({"rate": "math.exp(fading)"}, "line 9: .*pt.exp"),
        ({"prior": "[1, 20]"}, 'line 6: .*"range"'),
    ],
)
def test_a_slip_in_the_model_is_told_with_its_cure(write, slip, cure):
    write(**slip)
    with pytest.raises(be.InputError, match=cure):
        be.Study(keys(model="mine.py"))


@pytest.mark.parametrize(("free", "told"), [("all", True), (None, True), (["fading rate"], False)])
def test_check_tells_of_a_parameter_that_is_fixed_for_want_of_a_prior(write, free, told):
    write()
    study = be.Study(keys(model="mine.py", forcing={"temperature": None, "par": None}, parameters={"free": free}))
    assert any("half = 0.5" in warning for warning in be.check(study).warnings) == told


def test_check_warns_of_dates_given_once_a_cast_and_of_a_unit_that_is_a_thousand_times_out():
    def warnings(table, **more):
        return " ".join(be.check(observed(table, **more)).warnings)

    sparse = bottles().assign(date=lambda own: own["date"].mask(own["date"].duplicated(), pd.NaT))
    assert "18 values of nitrate have no time" in warnings(sparse)
    assert "Check its unit" in warnings(bottles(), unit="nmol L-1")
    assert "nitrate" not in warnings(bottles())
