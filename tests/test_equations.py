"""A model is told by what it computes."""

import numpy as np
import pytensor.tensor as pt
import pytest
from studies import keys

import bayeseco as be
from bayeseco.workflows.equations import changed_parts, equations


def declared(law, derived=1.0):
    algae = be.Tracer("algae", "mmol m-3", initial=1.0)
    warmth = be.Forcing("warmth", "1", derive=lambda forcing, _: derived * forcing["temperature"])
    growth = be.Process("growth", 0.1 * law(algae, be.Forcing("temperature", "degC")), {}, {algae: 1})
    outputs = [be.Output("warm", warmth + growth.flow, "1")]
    model = be.Ecosystem("own", [algae], [growth], outputs)
    return equations(be.Study(keys(model=model, forcing={"par": None}, parameters={"free": []})))


def plain(algae, temperature):
    return algae * pt.exp(0.06 * temperature - be.cell.above(1e-3 * algae))


@pytest.mark.parametrize(
    "edited",
    [
        lambda algae, temperature: plain(algae, temperature) * 1.00001,
        lambda algae, temperature: plain(algae, pt.minimum(temperature, 30)),
        lambda algae, temperature: plain(algae, temperature) * pt.switch(be.cell.day > 360, 0.9, 1),
        lambda algae, temperature: plain(algae, temperature) * pt.switch(abs(temperature - 18) < 0.5, 0.9, 1),
        lambda algae, temperature: algae * pt.exp(0.06 * temperature - be.cell.total(1e-3 * algae)),
    ],
)
def test_a_small_or_narrow_edit_is_named(edited):
    assert changed_parts(declared(plain), declared(plain)) == []
    assert changed_parts(declared(plain), declared(edited)) == ["process 'growth'"]


def test_an_edit_to_a_derived_forcing_is_named():
    assert changed_parts(declared(plain), declared(plain, derived=2.0)) == ["the derivation of 'warmth'"]


def test_a_table_that_ends_short_of_the_made_up_cells_hides_no_other_edit():
    def tabled(rate):
        algae = be.Tracer("algae", "mmol m-3", initial=1.0)
        output = be.Output("by_depth", pt.constant(np.arange(1000.0))[be.cell.depth.astype("int64")], "1")
        model = be.Ecosystem("own", [algae], [be.Process("growth", rate * algae, {}, {algae: 1})], [output])
        given = keys(model=model, engine="scan", forcing={"par": None, "temperature": None}, parameters={"free": []})
        return equations(be.Study(given))

    assert changed_parts(tabled(0.1), tabled(0.2)) == ["process 'growth'"]
