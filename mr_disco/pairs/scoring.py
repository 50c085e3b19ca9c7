"""From a pair's count to its score."""

from typing import NamedTuple

import numpy as np

from mr_disco.formulas.measures import NO_SCORE, association, least_share, mean, ratio
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Float64s, Int64s, Integer

MILLION = 10**6
BLOCK_BITS = 6  # with a divisor for 64 items, those of a large catalog still fit the processor's cache
# The score, in millionths, that marks a pair as not to be written.
REJECTED = -(2**62)
_SPLITTER = 2.0**27 + 1
# A sum of products that is a score of 1. A billion terms then err by less than a millionth, and an
# estimate may reach 2048.
ONE = 2.0**52
# A least total is lowered by this factor, so that rounding loses no pair.
BAR_SLACK = 1 - 1e-9


class Divisors(NamedTuple):
    """A sum from x to y is divided by `of_item[x]` and `of_partner[y]`. Neither falls as a magnitude rises.

    Both are empty where the weights leave nothing to divide by. Where co-occurrences are sampled, it is also
    divided by their chance, which is `chances[x] * chances[y]` up to 1.
    """

    of_item: Float64s = np.zeros(0)
    of_partner: Float64s = np.zeros(0)
    chances: Float64s = np.zeros(0)
    of_block: Float64s = np.zeros(0)  # without chances: just below `of_partner`, for a block of items each


class Scoring(NamedTuple):
    """All that a kernel needs to score a pair.

    A pair's *total* is a count of `hashes` MinHash positions if there are any, or else of samples.
    If it `is_weighted`, the total is a sum of `term`s instead.
    """

    is_ratio: bool
    formula: int
    mean_kind: int
    documents: float
    oversampling: float
    hashes: int
    threshold: float
    min_together: float
    shrink: float
    is_weighted: bool = False
    highest: float = 1.0  # of a weighted score, which an estimate could exceed


@helper
def divisor_of(divisors: Divisors, item: Integer, partner: Integer) -> float:
    if not len(divisors.of_item):
        return 1.0
    chance = min(1.0, divisors.chances[item] * divisors.chances[partner]) if len(divisors.chances) else 1.0
    return float(divisors.of_item[item] * divisors.of_partner[partner] * chance)


@helper
def least_divisor(divisors: Divisors, item: Integer, rarest: Integer) -> float:
    """The least divisor of any partner from `rarest` on. A chance can make that the most popular one's."""
    last = len(divisors.chances) - 1 if len(divisors.chances) else rarest
    return min(divisor_of(divisors, item, rarest), divisor_of(divisors, item, last))


@helper
def rounded(score: float) -> int:
    """The score in millionths, as printf's %.6f rounds it."""
    scaled = score * MILLION
    nearest = np.rint(scaled)
    if abs(scaled - nearest) == 0.5:
        # The product's own rounding made the tie, unless it was exact. Dekker's split recovers its error.
        high = score * _SPLITTER - (score * _SPLITTER - score)
        error = (high * MILLION - scaled) + (score - high) * MILLION
        if error != 0:
            nearest = scaled + (0.5 if error > 0 else -0.5)
    return int(nearest)


@helper
def written(scoring: Scoring, score: float, together: float) -> int:
    """The score in millionths after --shrink, or REJECTED by --epsilon or --min-together."""
    if scoring.shrink:
        score *= together / (together + scoring.shrink)
    if score >= scoring.threshold and together >= scoring.min_together:
        return rounded(score)
    return REJECTED


@helper
def score_count(scoring: Scoring, count: float, first: float, second: float) -> int:
    """What is `written` for a pair of these magnitudes."""
    rarer = min(first, second)
    if not scoring.is_ratio:
        together = count
        score = association(scoring.formula, count, first, second, scoring.documents)
    elif scoring.hashes:
        share = count / scoring.hashes
        together = share * (first + second) / (1 + share)
        score = share if rarer / max(first, second) >= scoring.threshold else NO_SCORE
    else:
        middle = mean(scoring.mean_kind, first, second)
        is_exact = middle <= scoring.oversampling
        together = min(count if is_exact else count / (scoring.oversampling / middle), rarer)
        score = ratio(scoring.formula, together, first, second, middle)
    return written(scoring, score, together)


@helper
def ceiling_of(scoring: Scoring, count: float, first: float, second: float) -> float:
    """At least the pair's score. Unlike an estimate, it never rises with a magnitude."""
    if scoring.hashes:
        return count / scoring.hashes
    if scoring.is_ratio:
        ceiling = ratio_ceiling(scoring, count, first, second)
    else:
        ceiling = association(scoring.formula, count, first, second, scoring.documents)
    if scoring.oversampling < np.inf:
        return ceiling
    if count < scoring.min_together:
        return NO_SCORE
    return max(0.0, ceiling * count / (count + scoring.shrink)) if scoring.shrink else ceiling


@helper
def ratio_ceiling(scoring: Scoring, count: float, first: float, second: float) -> float:
    """A ratio's ceiling, but for the filters. A loop over this becomes vector instructions."""
    samples = min(mean(scoring.mean_kind, first, second), scoring.oversampling)
    return ratio(scoring.formula, min(count, samples), samples, samples, samples)


@helper
def term(own: float, other: float) -> int:
    """A co-occurrence's part of the weighted cosine, in fixed point."""
    return int(np.float64(own) * ONE * np.float64(other))


@helper
def score_sum(scoring: Scoring, total: int, divisor: float, together: float) -> int:
    """As `score_count`, for weighted items that share `together` documents."""
    return written(scoring, min(total / ONE / divisor, scoring.highest), together)


@helper
def least_total(scoring: Scoring, floor: float, first: float, second: float) -> float:
    """A lower bound on the total with which a pair of these magnitudes, or higher ones, reaches the floor."""
    if scoring.is_weighted:
        return floor * ONE * BAR_SLACK
    if scoring.hashes:
        return float(np.ceil(floor * scoring.hashes * BAR_SLACK))
    if scoring.is_ratio:
        samples = min(mean(scoring.mean_kind, first, second), scoring.oversampling)
        least = float(np.ceil(least_share(scoring.formula, floor) * samples * BAR_SLACK))
        return max(least, scoring.min_together) if scoring.oversampling == np.inf else least
    too_few, enough = 0, int(min(first, second)) + 1
    while enough - too_few > 1:  # low counts are tried first, as the answer mostly is one
        count = min(2 * too_few + 1, (too_few + enough) // 2)
        if ceiling_of(scoring, float(count), first, second) < floor:
            too_few = count
        else:
            enough = count
    return float(enough)


def score_counts(scoring: Scoring, counts: Float64s, firsts: Float64s, seconds: Float64s) -> Int64s:
    """What is `written` for each pair, given by its count and its magnitudes."""
    scores = np.empty(len(counts), np.int64)
    _score_counts(scoring, counts, firsts, seconds, scores)
    return scores


def millionths(scores: Float64s) -> Int64s:
    """Round scores to whole millionths, as they are written.

    >>> millionths(np.array([3 / 640, 321 / 640, 0.0078125])).tolist()
    [4687, 501563, 7812]
    """
    whole = np.empty(len(scores), np.int64)
    _round_all(np.ascontiguousarray(scores), whole)
    return whole


@kernel
def _score_counts(
    scoring: Scoring, counts: Float64s, firsts: Float64s, seconds: Float64s, scores: Int64s
) -> int:
    for pair in range(len(counts)):
        scores[pair] = score_count(scoring, counts[pair], firsts[pair], seconds[pair])
    return 0


@kernel
def _round_all(scores: Float64s, whole: Int64s) -> int:
    for index in range(len(scores)):
        whole[index] = rounded(scores[index])
    return 0
