"""Error, confidence and oversampling: how much to sample, and how sure a score then is."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# A tail bound: from a pair's expected samples and a relative error, a bound on that error's probability.
Tails: TypeAlias = Callable[[float, float], float]

# The paper's p: the samples to expect of a pair at exactly epsilon.
DEFAULT_EXPECTED = 50
# With --verify, the bar for candidates should lie at least this far up towards that expectation.
LEAST_BAR_SHARE = 1 / 3
# The share estimator rounds the largest magnitude that a coin admits down, to this many levels per doubling.
STEPS_AN_OCTAVE = 16
LEAST_STEP_SHARE = STEPS_AN_OCTAVE / (STEPS_AN_OCTAVE + 1)


def chernoff_tails(expected: float, error: float) -> float:
    """An upper bound on the chance that a count is off its expectation by more than the share `error`."""
    above = math.exp(expected * (error - (1 + error) * math.log1p(error)))
    below = math.exp(-expected * error**2 / 2) if error < 1 else 0.0
    return above + below


def share_tails(expected: float, error: float) -> float:
    """As `chernoff_tails`, for the share estimator. docs/method.md derives it."""
    rates = [(1 + error) * math.log1p(error) - error]
    if error < 1:
        rates.append((1 - error) * math.log1p(-error) + error)
    return sum(math.exp(LEAST_STEP_SHARE * expected * math.expm1(-rate)) for rate in rates)


def _bisect_least(holds: Callable[[float], bool]) -> float:
    """The least positive number at which `holds` turns true for good."""
    low, high = 0.0, 1.0
    while not holds(high):
        if high > 1e300:
            return math.inf
        low, high = high, 2 * high
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def expected_for(error: float, confidence: float, tails: Tails = chernoff_tails) -> int:
    """The expected count that keeps a count within `error` with probability `confidence`.

    >>> expected_for(0.1, 0.95)
    751
    """
    return math.ceil(_bisect_least(lambda expected: tails(expected, error) <= 1 - confidence))


def error_at(expected: float, confidence: float, tails: Tails = chernoff_tails) -> float:
    """The error within which a count stays with probability `confidence`: the inverse of `expected_for`."""
    return _bisect_least(lambda error: tails(expected, error) <= 1 - confidence)


def candidate_bar(expected: float, miss_rate: float, trials: int | None = None) -> int:
    """The highest count that is reached with probability 1 - `miss_rate`.

    The count is binomial. Where `trials` differs from pair to pair, Poisson's law stands in for
    all of them: below the mean, its tail is the heaviest (Anderson and Samuels, 1967).

    >>> candidate_bar(50, 0.0001)
    26
    """

    def log_chance(count: int) -> float:
        if trials is None:
            return count * math.log(expected) - expected - math.lgamma(count + 1)
        ways = math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)
        return ways + count * math.log(expected / trials) + (trials - count) * math.log1p(-expected / trials)

    if expected == trials:
        return trials
    if expected == 0:
        return 0
    # Forty deviations below the mean, the tail is smaller than any float.
    bar = max(0, int(expected - 40 * math.sqrt(expected)))
    missed = 0.0
    while bar + 1 <= expected:
        missed += math.exp(log_chance(bar))
        if missed > miss_rate:
            break
        bar += 1
    return bar


def signed_oversampling(error: float, chance: float) -> float:
    """The oversampling at which an estimate falls `error` short with at most this `chance`, for mixed signs.

    This is Bernstein's inequality, which holds for the other side too.
    """
    return -math.log(chance) * (2 + 2 * error / 3) / error**2


def signed_error(oversampling: float, chance: float) -> float:
    """The error that this oversampling allows, for mixed signs: the inverse of `signed_oversampling`."""
    return _bisect_least(lambda error: signed_oversampling(error, chance) <= oversampling)


def expected_to_exceed(counts: NDArray[np.float64], chance: float) -> NDArray[np.float64]:
    """For each count, the least expected number of samples at which P(samples <= count) <= chance.

    That solves Chernoff's bound, exp(-(expected - count)² / (2 expected)) = chance.
    """
    exponent = -math.log(chance)
    return counts + exponent + np.sqrt(exponent * (exponent + 2 * counts))


def expected_for_verifying(miss_rate: float) -> int:
    """The least expected count whose bar is still high enough to keep the candidates few.

    >>> expected_for_verifying(0.0001)
    23
    """
    expected = 3
    while candidate_bar(expected, miss_rate) < LEAST_BAR_SHARE * expected:
        expected += 1
    return expected


def deviations(confidence: float) -> float:
    """How many standard errors an interval reaches to each side."""
    from statistics import NormalDist  # it brings in decimal and fractions, which few runs need

    return NormalDist().inv_cdf((1 + confidence) / 2)


def poisson_interval(samples: Floats, spread: Floats | float) -> tuple[Floats, Floats]:
    """The score interval of an expected count, with a continuity correction.

    `spread` is the squared `deviations` times the count's variance over its mean.
    """
    fewest, most = np.maximum(samples - 0.5, 0), samples + 0.5
    low = fewest + spread / 2 - np.sqrt(spread * fewest + spread**2 / 4)
    return low, most + spread / 2 + np.sqrt(spread * most + spread**2 / 4)


def trials_interval(samples: Floats, probability: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The interval of the number of co-occurrences that gave these samples."""
    low, high = poisson_interval(samples, deviations(confidence) ** 2 * (1 - probability))
    return np.maximum(np.ceil(low / probability), samples), np.floor(high / probability)


def share_interval(
    successes: Floats, trials: Floats | int, confidence: float, unseen: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Wilson's interval for a share, with a continuity correction.

    Where the trials are drawn from a finite whole, `unseen` is the part of it that they leave out.
    """
    spread = deviations(confidence) ** 2 * unseen

    def bound(count: Floats, side: int) -> Floats:
        width: Floats = np.sqrt(spread * count * (1 - count / trials) + spread**2 / 4)
        return (count + spread / 2 + side * width) / (trials + spread)

    return bound(successes - 0.5 * unseen, -1), bound(np.minimum(successes + 0.5 * unseen, trials), 1)
