"""From a pair's count to its score."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float64s, Int64s
from mr_disco.kernels.native import helper, kernel
from mr_disco.measures import GEOMETRIC, NO_SCORE, association, mean, ratio

MILLION = 10**6
# In place of the millionths of a pair that is not to be written.
REJECTED = -(2**62)
_SPLITTER = 2.0**27 + 1


class Scoring(NamedTuple):
    """A count is of `hashes` MinHash positions if there are any, else of samples at this oversampling."""

    is_ratio: bool
    formula: int
    mean_kind: int
    documents: float
    oversampling: float
    hashes: int
    threshold: float
    min_together: float
    shrink: float

    @property
    def is_unfiltered(self) -> bool:
        """Whether the higher of two scores is always written if the lower is, and stays the higher."""
        return not (self.shrink or self.min_together)

    @property
    def is_exact_cosine(self) -> bool:
        is_exact = self.oversampling == np.inf and not self.hashes
        return is_exact and self.is_unfiltered and self.is_ratio and self.mean_kind == GEOMETRIC


@helper
def rounded(score: float) -> int:
    """In millionths, as printf's %.6f rounds it."""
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
def judge(scoring: Scoring, count: float, first: float, second: float) -> tuple[int, float]:
    """What is `written` for a pair of these magnitudes, and a ceiling on its score.

    Unlike an estimate, which is capped at the smaller magnitude, the ceiling never rises with a magnitude.
    """
    rarer = min(first, second)
    if not scoring.is_ratio:
        together, score = count, association(scoring.formula, count, first, second, scoring.documents)
        ceiling = score
    elif scoring.hashes:
        ceiling = count / scoring.hashes
        together = ceiling * (first + second) / (1 + ceiling)
        score = ceiling if rarer / max(first, second) >= scoring.threshold else NO_SCORE
    else:
        middle = mean(scoring.mean_kind, first, second)
        is_exact = scoring.oversampling == np.inf or middle <= scoring.oversampling
        together = count if is_exact else count / (scoring.oversampling / middle)
        score = ceiling = ratio(scoring.formula, min(together, middle), first, second, middle)
        if together > rarer:
            together, score = rarer, ratio(scoring.formula, rarer, first, second, middle)
    if scoring.oversampling == np.inf and not scoring.hashes:
        if count < scoring.min_together:
            ceiling = NO_SCORE
        elif scoring.shrink:
            ceiling = max(0.0, ceiling * count / (count + scoring.shrink))
    return written(scoring, score, together), ceiling


@helper
def is_plain_up_to(scoring: Scoring, first: float, second: float) -> bool:
    """Whether `as_plain` changes nothing for pairs of these magnitudes, or of lower ones."""
    is_special = not scoring.is_ratio or scoring.hashes or scoring.shrink or scoring.min_together
    return not is_special and mean(scoring.mean_kind, first, second) <= scoring.oversampling


@helper
def as_plain(scoring: Scoring) -> Scoring:
    """An unfiltered ratio of exact counts. With these constants, the compiler drops most of `judge`."""
    return Scoring(True, scoring.formula, scoring.mean_kind, 0.0, np.inf, 0, scoring.threshold, 0.0, 0.0)


def judge_all(scoring: Scoring, counts: Float64s, firsts: Float64s, seconds: Float64s) -> Int64s:
    """What is `written` for each pair, given by its count and its magnitudes."""
    scores = np.empty(len(counts), np.int64)
    _judge_all(scoring, counts, firsts, seconds, scores)
    return scores


def millionths(scores: Float64s) -> Int64s:
    """Scores as they are written.

    >>> millionths(np.array([3 / 640, 321 / 640, 0.0078125])).tolist()
    [4687, 501563, 7812]
    """
    whole = np.empty(len(scores), np.int64)
    _round_all(np.ascontiguousarray(scores), whole)
    return whole


@kernel
def _judge_all(
    scoring: Scoring, counts: Float64s, firsts: Float64s, seconds: Float64s, scores: Int64s
) -> int:
    for pair in range(len(counts)):
        scores[pair] = judge(scoring, counts[pair], firsts[pair], seconds[pair])[0]
    return 0


@kernel
def _round_all(scores: Float64s, whole: Int64s) -> int:
    for index in range(len(scores)):
        whole[index] = rounded(scores[index])
    return 0
