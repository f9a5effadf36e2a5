"""Extending a model, and tracers with a default."""

import re
from pathlib import Path

import numpy as np
import pytest
from columns import make_column, run
from numpy.testing import assert_allclose
from studies import keys

import bayeseco as be

STATE = {"nitrate": 3.0, "phytoplankton": 0.5, "zooplankton": 0.2, "detritus": 0.1, "chlorophyll": 0.4}
WATER = {"temperature": 20, "par": 30}


def test_a_new_tracer_is_tied_to_the_flows_of_a_model_that_stays_as_it_is():
    npzd = be.get_model("npzd")
    share = be.Parameter("dms_yield", 0.1, "1", prior={"factor": 2})
    dms = be.Tracer("dms", "nmol l-1")
    grazing = npzd.process("grazing").also(gives={dms: share})
    model = npzd.extended([dms], [grazing], [be.Output("grazing", grazing.flow, "mmol m-3 d-1")], free=["dms_yield"])
    assert [process.name for process in model.processes] == [process.name for process in npzd.processes]
    assert model.free == (*npzd.free, "dms_yield")
    assert "dms" not in npzd.tracers
    assert dms not in npzd.process("grazing").gives
    result, before = (be.simulate(be.Study(keys(), model=own)) for own in (model, npzd))
    assert_allclose(result.phytoplankton, before.phytoplankton, rtol=1e-10)
    assert_allclose(result.dms[-1].sum(), 0.1 * result.grazing[:-1].sum() / 4, rtol=1e-10)


def test_the_example_in_the_manual(tmp_path):
    page = (Path(__file__).parents[1] / "docs" / "own-model.md").read_text(encoding="utf-8")
    [example] = re.findall(r"## Extending a model.*?```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "dms.py").write_text(example, encoding="utf-8")
    result = be.simulate(be.Study(keys(model="dms.py:model", forcing={"wind": "8 m s-1"}), folder=tmp_path))
    assert result.dms_production.max() > 0.1


def test_a_new_loss_of_phytoplankton_takes_their_chlorophyll():
    npzd = be.get_model("npzd")
    algae = npzd.tracers["phytoplankton"]
    model = npzd.extended(processes=[be.Process("lysis", 0.3 * algae, {algae: 1}, {npzd.tracers["detritus"]: 1})])
    more, before = (own.tendencies(STATE, **WATER)["chlorophyll"] for own in (model, npzd))
    assert more - before == pytest.approx(-0.3 * 0.4)


def test_a_follower_sinks_with_its_carrier():
    cells = be.Tracer("cells", "mmol m-3", initial=1, speed=3, at_bed="stays")
    toxin = be.Tracer("toxin", "ng l-1", default=2, follows=cells)
    column = {"depth": "20 m", "layers": 4, "period": ["2012-03-01", "2012-03-05"]}
    model = be.Ecosystem("bloom", [toxin, cells], [])
    result = be.simulate(be.Study({"column": column, "forcing": {"diffusivity": "1e-5 m2 s-1"}}, model=model))
    assert result.cells[-1, -1] > 2
    assert_allclose(result.toxin, 2 * result.cells)


def test_a_default_follows_the_parameters_of_each_run():
    dark = be.Study(keys(forcing={"par": "0 mol m-2 d-1"}, bottom={"phytoplankton": 2}))
    result = be.simulate(dark, {"max_chlorophyll_to_carbon": 0.016})
    assert_allclose(result.chlorophyll, 0.016 * 79.57 * result.phytoplankton, rtol=1e-9)


NPZD = be.get_model("npzd")
NITRATE, BED = NPZD.tracers["nitrate"], be.Tracer("mud", "mmol m-2", contains={"N": 1}, place="bed")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: NPZD.process("uptak"), "Did you mean 'uptake'"),
        (lambda: NPZD.extended([be.Tracer("nitrate", "1")]), "'nitrate' is used twice"),
        (lambda: NPZD.extended(outputs=[be.Output("x", be.Forcing("par", "W m-2"), "1")]), r"model\.forcing_for"),
        (lambda: NPZD.extended(processes=[be.Process("uptake", 1, {}, {})]), "'uptake' is used twice"),
        (lambda: NPZD.extended(processes=[NPZD.process("uptake").also({NITRATE: 1})]), "N does not balance"),
        (lambda: NPZD.extended(processes=[NPZD.process("uptake").also({be.Tracer("x", "1"): 1})]), "not among"),
        (lambda: NPZD.process("uptake").also(gives={BED: 1}), "confine it to one layer"),
        (lambda: NPZD.extended([BED], settling={NITRATE: BED}), "cannot settle"),
        (lambda: be.Tracer("x", "1", follows=NITRATE), "give `default`"),
        (lambda: be.Tracer("x", "1", follows=NITRATE, default=1, speed=2), "takes no"),
        (lambda: NPZD.extended([be.Tracer("x", "1", default=NPZD.tracers["chlorophyll"])]), "has a `default` too"),
        (lambda: be.get_model("wap", silicate="yes"), r"options\.silicate: it must be true or false"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(be.InputError, match=message):
        mistake()


@pytest.mark.parametrize(("start", "tolerance"), [(65, 1e-3), (0.1, 1e-2)])
def test_silicate_goes_with_the_nitrogen_of_waps_diatoms_and_limits_nothing(start, tolerance):
    published, model = be.get_model("wap"), be.get_model("wap", silicate=True)
    assert "silicate" not in published.tracers
    taken = sum(model.process(f"diatom {name} uptake").flow for name in ("nitrate", "ammonium"))
    model = model.extended(outputs=[be.Output("taken", taken, "1")])
    result, before = (
        run(own, make_column(own, [0, 10], 20, 24, initial={"silicate": start}), "euler", values)
        for own, values in ((model, {"si_to_n": 1.5}), (published, {}))
    )
    assert_allclose(result["da_c"], before["da_c"], rtol=tolerance)
    wanted = 1.5 * np.cumsum(result["taken"][:-1, 0]) / 24
    assert wanted[-1] > 0.5
    assert_allclose(result["silicate"][1:, 0], np.maximum(start - wanted, 0), atol=0.02)
    assert result["silicate"].min() >= 0
