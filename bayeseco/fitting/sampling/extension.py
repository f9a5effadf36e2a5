"""How the chains of a mode go on when they have not converged: for longer, and if need be with shorter steps."""

from dataclasses import replace

import numpy as np

from bayeseco.fitting.sampling.convergence import MOST_DIVERGENT, Convergence
from bayeseco.fitting.sampling.state import Population

FIRST_BLOCK, BLOCK = 64, 32  # draws of each short chain: at first, and at each extension
SHORTENING, MOST_SHORTENINGS = 0.7, 5
LEAST_ACCEPTANCE = 0.5  # a chain is stuck if it accepts less, both in its last block and in the later half of its draws


def _is_stuck(acceptance: np.ndarray) -> bool:
    """A briefer stay costs few effective samples, and among many long chains there is nearly always one."""
    return max(acceptance[-BLOCK:].mean(), acceptance[len(acceptance) // 2 :].mean()) < LEAST_ACCEPTANCE


def extended(population: Population, verdict: Convergence) -> tuple[Population, list[str]]:
    """Lengthen the chains, and return a note for the user if their leapfrog step is also shortened.

    The draws so far are kept, unless so many diverged that they are biased.
    """
    length, judged = population.length, population.rewound(population.length)
    longer = length + BLOCK * (1 + length // (8 * BLOCK))
    latest, count = np.array([draws[-BLOCK:] for draws in judged.draws]), verdict.chains * verdict.draws
    diverging = verdict.too_divergent and latest["diverging"].mean() > MOST_DIVERGENT
    stuck = any(_is_stuck(draws["acceptance_rate"]) for draws in judged.draws)
    biased = verdict.divergences > 2 * MOST_DIVERGENT * count
    if not (diverging or stuck or biased) or population.shortenings >= MOST_SHORTENINGS:
        return replace(population, length=longer), []
    shorter = replace(judged, step=SHORTENING * population.step, shortenings=population.shortenings + 1)
    cause = f"{verdict.divergences} of {count} draws were divergent" if diverging or biased else "A chain was stuck"
    steps = f"with leapfrog steps {SHORTENING} times as long"
    if biased:
        note = f"{cause}. They were all discarded, and sampling began again {steps}."
        return shorter.afresh(False, length=FIRST_BLOCK), [note]
    return replace(shorter, length=longer), [
        f"{cause}, so after {verdict.draws} draws per chain, sampling continued {steps}."
    ]
