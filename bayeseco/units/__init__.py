"""Units as oceanographers write them: `mmol m-3`, `µmol/kg`, `mg C m⁻³ d⁻¹`, `mol photons m-2 d-1`."""

from bayeseco.units.converting import Conversion, agreed_unit, conversion, quantity, split_quantity
from bayeseco.units.parsing import DAYS_PER_YEAR, check_unit, counted, is_unit, kind_of, per_area
from bayeseco.units.spelling import split_logarithm

__all__ = [
    "DAYS_PER_YEAR", "Conversion", "agreed_unit", "check_unit", "conversion", "counted", "is_unit", "kind_of",
    "per_area", "quantity", "split_logarithm", "split_quantity",
]  # fmt: skip
