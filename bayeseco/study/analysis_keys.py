"""The keys that choose what is made of a fit. None of them changes the posterior."""

from datetime import date

from pydantic import Field, FiniteFloat

from bayeseco.data.keys import Keys, Names, Quantity


class RatioKeys(Keys):
    """Each side is a sum of processes or outputs."""

    of: Names
    """The processes or outputs whose sum is the numerator."""
    per: Names
    """Those of the denominator."""


class AnalysisKeys(Keys):
    zone: tuple[Quantity, Quantity] | None = None
    """The two depths between which budgets and indices are taken. The default is the whole column."""
    period: tuple[date, date] | None = None
    """The first and the last day over which they are taken. The default is the column's whole period."""
    export_lag: Quantity = "0 d"
    """Export counts from so long after the start."""
    nitracline: Quantity = "1 mmol m-3"
    """The excess over the top layer's nitrate that marks it."""
    carbon_to_nitrogen: FiniteFloat = Field(default=6.625, gt=0)
    """In moles, for an e-ratio of a model in nitrogen."""
    ratios: dict[str, RatioKeys] = Field(default_factory=dict)
    """By name: further indices."""


class SubsetKeys(Keys):
    """The thresholds of Kim et al. (2021), section 2.4."""

    first: int | Names = 10
    """The first subset: that many of steepest gradient, or their names."""
    candidates: Names | None = None
    """The parameters that may enter. The default is those that `"all"` frees. One that is zero cannot."""
    max_error: FiniteFloat = Field(default=0.5, gt=0)
    """Of a constrained parameter's logarithm."""
    max_correlation: FiniteFloat = Field(default=0.9, gt=0, le=1)
    """Between two constrained parameters."""
    max_gradient: FiniteFloat = Field(default=5.0, gt=0)
    """Of the cost by a parameter's logarithm, beyond which that parameter is added."""
    max_factor: FiniteFloat = Field(default=10.0, gt=1.5)
    """A value beyond this factor of the start, or beyond its hard bounds, is unrealistic."""
    restarts: int = Field(default=15, ge=0, le=1000)
    """Further cycles, in which each parameter that the first one tried starts 50 % up or down."""
    members: int = Field(default=1000, ge=10, le=100_000)
    """Of the Monte Carlo from the constrained parameters' Hessian, for the indices."""
    sigma: dict[str, FiniteFloat] = Field(default_factory=dict)
    """By table, in the model's unit or in natural logarithms."""
