"""From `[bed]` and `[oxygen]` to the model that has them."""

from bayeseco.ecosystem.model import Ecosystem
from bayeseco.errors import InputError, within
from bayeseco.parts.bed import with_bed
from bayeseco.parts.nutrients import Nutrients
from bayeseco.parts.oxygen import with_oxygen
from bayeseco.study.columns.amounts import with_unit
from bayeseco.study.part_keys import OxygenKeys
from bayeseco.study.schema import StudyKeys


def with_parts(model: Ecosystem, keys: StudyKeys) -> Ecosystem:
    """The bed comes first, so that what it returns uses oxygen as the model's own processes do."""
    named = keys.oxygen or OxygenKeys()

    def nutrients() -> Nutrients:
        with within("oxygen"):
            return Nutrients.of(model, named.nitrate, named.ammonium, named.inorganic)

    if keys.bed is not None:
        known = nutrients()
        with within("bed.rate"):
            rate = with_unit(keys.bed.rate, "d-1")
        with within("bed"):
            model = with_bed(model, known, rate, keys.bed.returns_to)
    if keys.oxygen is not None:
        known = nutrients()
        with within("oxygen"):
            if named.ammonium is None and (doubtful := known.doubtful(model)):
                name = doubtful[0].name
                raise InputError(f'is {name!r} ammonium? If so, give ammonium = "{name}", and if not, ammonium = [].')
            model = with_oxygen(model, known)
    return model
