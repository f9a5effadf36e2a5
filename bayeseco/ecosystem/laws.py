"""Rate laws that models share. Arguments may be numbers, tracers, parameters, forcing or expressions of those.

Each law keeps its inputs away from a singularity. Replacing the result with `switch` would not be enough: around a
division by zero that gives the right value, but a NaN gradient. The laws that depend on the time step become exact as
the step goes to zero.
"""

from collections.abc import Callable

import pytensor.tensor as pt

from bayeseco.ecosystem import cell
from bayeseco.ecosystem.symbols import Expression, Tracer

__all__ = [
    "damping", "followable", "light_at_centre", "monod", "over_day", "per_carrier", "ramp", "ratio", "relax",
    "saturation_per_unit", "season", "smooth_max", "smooth_min", "smooth_step",
]  # fmt: skip

EMPTY = 1e-30


def ratio(numerator: Expression, denominator: Expression) -> Expression:
    """`numerator / denominator`, with a finite value and gradient even where the denominator is zero.

    The denominator must never be negative; 1e-30 is added to it. Use this to divide by a tracer:

        quota = laws.ratio(algal_nitrogen, algal_carbon)
    """
    return numerator / (denominator + EMPTY)


def per_carrier(tracer: Tracer) -> Expression:
    """The ratio of `tracer` to the tracer that it `follows`, such as mg of chlorophyll per mmol of phytoplankton N.

    Where both are zero, the ratio is the tracer's `default`. It is capped at 50 times the default. Otherwise a trace of
    chlorophyll in water without algae would give a huge ratio, and would multiply as soon as algae arrived.

        chlorophyll_to_nitrogen = laws.per_carrier(chlorophyll)
    """
    return pt.minimum(ratio(tracer + EMPTY * tracer.default, tracer.follows), 50 * tracer.default)


def monod(nutrient: Expression, half_saturation: Expression) -> Expression:
    """Monod (Michaelis-Menten) limitation N / (K + N), from 0 to 1.

    N is `nutrient` and K is `half_saturation`, both in the same unit.

        growth = max_growth * laws.monod(nitrate, 0.5)
    """
    return ratio(nutrient, half_saturation + nutrient)


def saturation_per_unit(x: Expression) -> Expression:
    """(1 - exp(-x)) / x for a dimensionless `x` ≥ 0. At zero it is 1, and its gradient is finite.

    For example, it gives the mean light within a layer from the light at its top:

        mean_light = light_at_top * laws.saturation_per_unit(attenuation * cell.thickness)
    """
    x = x + 1e-12
    return -pt.expm1(-x) / x


def light_at_centre(attenuation: Expression) -> Expression:
    """The fraction of the surface light that reaches the centre of the layer, by the Beer-Lambert law.

    `attenuation` is each layer's attenuation coefficient, in m-1.

        light = par * laws.light_at_centre(0.04 + 0.03 * algae)
    """
    optical_thickness = attenuation * cell.thickness
    return pt.exp(-(cell.above(optical_thickness) + optical_thickness / 2))


def over_day(response: Callable[[Expression], Expression], light: Expression) -> Expression:
    """Average a light response over 24 hours, when the light forcing is a daily mean.

    `response` is a function of light that is zero in darkness, and `light` is the daily mean, in the unit that
    `response` takes. The light is assumed to follow a half sine over the hours of daylight, and the mean is taken by
    two-point Gaussian quadrature. If the forcing resolves day and night, or the sun does not set, the result is simply
    `response(light)`.

        limitation = laws.over_day(lambda par: laws.monod(par, 20), light)
    """
    mean, sets = ratio(light, cell.daylight), cell.daylight < 1
    return cell.daylight * (
        0.6208 * response(mean * (1 + 0.3778 * sets)) + 0.3792 * response(mean * (1 - 0.6185 * sets))
    )


def limiter(*shares: Expression) -> Expression:
    """φ = 1 / (1 + Σ x³ / (1 + x + x²)), over the `shares` x of its pools that a flow would remove in one time step.

    It is 1 - O(x³) near zero, and x φ < 1 for each x. A product of one factor for each pool would be no good: with
    several pools, the faster the flow, the less it would remove, and prey would escape from their keenest grazers.
    """
    return 1 / (1 + sum(x * x * x / (1 + x * (1 + x)) for x in shares))


def followable(rate: Expression) -> Expression:
    """A factor from 0 to 1 that keeps a fast uptake from emptying its pool within one time step.

    `rate` is the pool's turnover rate, in d-1. The factor is near 1 while `rate` × step is small, and tends to
    1 / (`rate` × step) when that is large. Multiply the concentration in the rate law by it. The pool then holds enough
    for one step's uptake, while the rate law still sees the true steady-state concentration.

        uptake = turnover * laws.followable(turnover) * ammonium
    """
    return limiter(rate * cell.step)


def damping(rate: Expression) -> Expression:
    """A factor from 0 to 1 that slows a relaxation at `rate` (d-1) just enough to keep an explicit time step stable.

    Use it where a ratio, such as a cell quota, relaxes towards a target. The time step limits only flows that would
    empty a pool, so it does not catch this kind of overshoot.

        flux = laws.damping(rate) * (uptake - release)
    """
    return followable(rate / 1.5)


def relax(rate: Expression) -> Expression:
    """A relaxation `rate` (d-1), slowed if the time step is too long for it: `rate * damping(rate)`, in d-1.

    acclimation = laws.relax(1 / acclimation_time) * (target - chlorophyll)
    """
    return rate * damping(rate)


def ramp(x: Expression, width: Expression) -> Expression:
    """max(`x`, 0), with the corner rounded where 0 < `x` < `width`. `width` is in the unit of `x`.

    It is exactly zero for x ≤ 0. If it were rounded on that side too, a pool resting at the threshold would leak for
    ever.

        excretion = rate * laws.ramp(quota - full_quota, 0.1 * cell.step)
    """
    t = pt.clip(ratio(x, width), 0.0, 1.0)
    return x * t * (2 - t)


def smooth_max(a: Expression, b: Expression, width: Expression) -> Expression:
    """max(`a`, `b`), with the corner rounded where `a` is less than `width` above `b`. All three share one unit.

    speed = laws.smooth_max(aggregate_speed, 0.5, cell.step)
    """
    return b + ramp(a - b, width)


def smooth_min(a: Expression, b: Expression, width: Expression) -> Expression:
    """min(`a`, `b`), with the corner rounded where `a` is less than `width` below `b`. All three share one unit.

    limitation = laws.smooth_min(light_limitation, nutrient_limitation, 0.3 * cell.step)
    """
    return b - ramp(b - a, width)


def smooth_step(x: Expression, width: Expression) -> Expression:
    """A smooth switch: 0 for `x` ≤ 0, 1 for `x` ≥ `width`, and a cubic between. `width` is in the unit of `x`.

    is_warm = laws.smooth_step(temperature - 10, 0.5)
    """
    t = pt.clip(ratio(x, width), 0.0, 1.0)
    return t * t * (3 - 2 * t)


def season(first: Expression, last: Expression) -> Expression:
    """1 from the day of the year `first` to the day `last`, and 0 for the rest of the year.

    The season may span New Year. If the two days are equal there is no season. Each end is rounded over two time steps,
    so that the dates have a gradient and can be fitted.

        in_diapause = laws.season(300, 60)  # from late October to the start of March
    """

    def wrapped(days: Expression) -> Expression:
        return days - 366 * pt.floor(days / 366)

    half = wrapped(last - first) / 2
    from_middle = abs(wrapped(cell.day - first - half + 183) - 183)
    return (half > 0) * smooth_step(half - from_middle + cell.step + 1e-9, 2 * cell.step)
