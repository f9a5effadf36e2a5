"""The replacement of a cell's water by other water."""

from collections.abc import Collection

from bayeseco.ecosystem import cell
from bayeseco.ecosystem.processes import Outside, Process
from bayeseco.ecosystem.symbols import Expression, Tracer


def replaced_per_day(rate: Expression) -> Expression:
    """The share of the water that one step replaces, 1 - exp(-`rate` × step), per day of that step.

    Five terms of exp(x) give it to 1.2 % at any rate, and to 10⁻⁶ while the step replaces under a tenth of the water.
    The exponential itself would add a tenth to the cost of a small model's gradient.
    """
    x = rate * cell.step
    series = 1 + x * (1 / 2 + x * (1 / 6 + x / 24))
    return (1 - 1e-12) * rate * series / (1 + x * series)  # never quite all, even after rounding


class Replacement(Process):
    """A tracer moves towards its value `outside`, by the `share` that `replaced_per_day` gives.

    That holds at any rate, and cannot overdraw the tracer. So the time step applies it once, after the biology and
    with no limiter, as it does the mixing. The tracer's `followers` are left to replacements of their own.
    """

    def __init__(
        self, name: str, tracer: Tracer, share: Expression, outside: Expression, followers: Collection[Tracer]
    ) -> None:
        takes, gives = {Outside("surrounding water", tracer.contains): 1}, {tracer: 1} | dict.fromkeys(followers, 0)
        super().__init__(name, share * (outside - tracer), takes, gives, reversible=True, transport=True)
        self.tracer = tracer
