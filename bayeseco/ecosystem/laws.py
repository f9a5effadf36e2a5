"""Rate laws that models share.

Each guards its inputs, not its result: a `switch` round a division by zero has the right value and a NaN gradient.
Those that mention the step are exact as the step goes to zero.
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
    """A quotient that stays finite when the denominator, which is never negative, is zero."""
    return numerator / (denominator + EMPTY)


def per_carrier(tracer: Tracer) -> Expression:
    """The amount of a tracer in one unit of the tracer that it `follows`, which is its `default` in empty water.

    It stops at 50 times the default, or a trace of chlorophyll in water without algae would multiply as they arrive.
    """
    return pt.minimum(ratio(tracer + EMPTY * tracer.default, tracer.follows), 50 * tracer.default)


def monod(nutrient: Expression, half_saturation: Expression) -> Expression:
    """Limitation N / (K + N), from 0 to 1."""
    return ratio(nutrient, half_saturation + nutrient)


def saturation_per_unit(x: Expression) -> Expression:
    """(1 - exp(-x)) / x, which is 1 at zero."""
    x = x + 1e-12
    return -pt.expm1(-x) / x


def light_at_centre(attenuation: Expression) -> Expression:
    """The share of the surface light that reaches the cell's centre, given each layer's attenuation in m-1."""
    optical_thickness = attenuation * cell.thickness
    return pt.exp(-(cell.above(optical_thickness) + optical_thickness / 2))


def over_day(response: Callable[[Expression], Expression], light: Expression) -> Expression:
    """The daily mean of a response to `light` that is zero in darkness, when the forcing is itself a daily mean.

    The daylit hours are a half sine, by Gauss's rule of two points. Where the forcing resolves day and night, or the
    sun does not set, this is `response(light)`.
    """
    mean, sets = ratio(light, cell.daylight), cell.daylight < 1
    return cell.daylight * (
        0.6208 * response(mean * (1 + 0.3778 * sets)) + 0.3792 * response(mean * (1 - 0.6185 * sets))
    )


def limiter(x: Expression) -> Expression:
    """φ(x) = (1 + x + x²) / (1 + x + x² + x³). It is 1 - O(x³) near zero, and x φ(x) < 1."""
    head = 1 + x * (1 + x)
    return head / (1 + x * head)


def followable(rate: Expression) -> Expression:
    """The share of a turnover `rate` (d-1) that one step can follow.

    Multiply by it the concentration that a fast uptake sees. The pool then holds what it needs for one step, while the
    rate law sees the right steady state.
    """
    return limiter(rate * cell.step)


def damping(rate: Expression) -> Expression:
    """The factor that slows a relaxation at `rate` (d-1) enough that an explicit step cannot overshoot and grow.

    Use it where a ratio relaxes to a target. No pool is near empty then, so the step's own limiter does not act.
    """
    return followable(rate / 1.5)


def relax(rate: Expression) -> Expression:
    """A relaxation rate, times its `damping`."""
    return rate * damping(rate)


def ramp(x: Expression, width: Expression) -> Expression:
    """max(x, 0), with the corner rounded where 0 < x < width.

    It is exactly zero for x ≤ 0. Rounded on both sides, it would make a pool that rests at the corner leak for ever.
    """
    t = pt.clip(ratio(x, width), 0.0, 1.0)
    return x * t * (2 - t)


def smooth_max(a: Expression, b: Expression, width: Expression) -> Expression:
    """max(a, b), with the corner rounded where a is less than `width` above b."""
    return b + ramp(a - b, width)


def smooth_min(a: Expression, b: Expression, width: Expression) -> Expression:
    """min(a, b), with the corner rounded where a is less than `width` below b."""
    return b - ramp(b - a, width)


def smooth_step(x: Expression, width: Expression) -> Expression:
    """1 where x > 0 and 0 elsewhere, rising as a cubic where 0 < x < width."""
    t = pt.clip(ratio(x, width), 0.0, 1.0)
    return t * t * (3 - 2 * t)


def season(first: Expression, last: Expression) -> Expression:
    """1 from one day of the year to another, which may lie beyond New Year, else 0. Equal days make no season.

    Each end is rounded over two steps, so that it has a gradient.
    """

    def wrapped(days: Expression) -> Expression:
        return days - 366 * pt.floor(days / 366)

    half = wrapped(last - first) / 2
    from_middle = abs(wrapped(cell.day - first - half + 183) - 183)
    return (half > 0) * smooth_step(half - from_middle + cell.step + 1e-9, 2 * cell.step)
