"""The table of measures: every formula that tells one measure from another.

A *ratio* divides a pair's co-occurrences by a mean of its two magnitudes, and a co-occurrence is
sampled with probability oversampling / mean. A measure of *association* may also depend on the number
of documents, and is counted exactly. So is a *directed* measure, which scores (x, y) and (y, x) differently.
The kernels compile the functions in `COMPILED` from this source.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Numbers = TypeVar("Numbers", float, NDArray[np.float64])

GEOMETRIC, ARITHMETIC, MINIMUM = range(3)
_OVER_MEAN, _OVER_UNION, _COUNT, _LIFT, _NPMI, _LLR, _CONFIDENCE, _WALK = range(8)

# Rounding must never drop a pair whose score ties with epsilon.
TIE_SLACK = 1 - 1e-12
# The score of a pair that is never written, whatever epsilon.
NO_SCORE = -math.inf


def mean(kind: int, first: Numbers, second: Numbers) -> Numbers:
    """The mean of two magnitudes. It never falls when either of them rises."""
    if kind == GEOMETRIC:
        middle: Numbers = np.sqrt(first * second)
    elif kind == ARITHMETIC:
        middle = (first + second) / 2
    else:
        middle = np.minimum(first, second)
    return middle


def ratio(formula: int, together: Numbers, first: Numbers, second: Numbers, middle: Numbers) -> Numbers:
    """The score of items that share `together` documents, and whose mean magnitude is `middle`."""
    if formula == _OVER_UNION:
        return together / (first + second - together)
    return together / middle


def least_share(formula: int, score: float) -> float:
    """Co-occurrences over the mean magnitude, for a pair whose ratio is exactly this score."""
    return 2 * score / (1 + score) if formula == _OVER_UNION else score


def association(formula: int, together: float, first: float, second: float, documents: float) -> float:
    """As every score, it must not fall when `together` rises, nor rise with a magnitude.

    The reducer relies on that to rule out most pairs without working out their scores.
    """
    if formula == _COUNT:
        return together
    if formula == _CONFIDENCE:
        return together / first
    lift = documents * together / (first * second)
    if formula == _LIFT:
        return lift
    if formula == _NPMI:
        return math.log(lift) / math.log1p((documents - together) / together) if together < documents else 1.0
    if lift <= 1:
        return NO_SCORE
    # Every cell of the 2 x 2 table is off its expectation by this much, up or down.
    excess = together - first * second / documents
    return 2 * (
        _deviance(together, excess)
        + _deviance(first - together, -excess)
        + _deviance(second - together, -excess)
        + _deviance(documents - first - second + together, excess)
    )


def _deviance(observed: float, excess: float) -> float:
    """O ln(O / E). Where the two are close, a series is both faster and more precise (Loader, 2000)."""
    if not observed:
        return 0.0
    gap = excess / (2 * observed - excess)
    if abs(gap) > 0.05:
        return observed * math.log(observed / (observed - excess))
    square = gap * gap
    rest = 1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square * (1 / 11))))
    return 2 * observed * gap * (1 + square * rest)


COMPILED = (mean, ratio, least_share, association, _deviance)


@dataclass(frozen=True)
class Measure:
    name: str
    formula: int
    mean_kind: int = MINIMUM
    # The least ratio of the smaller to the larger magnitude at which a pair can still reach epsilon.
    least_ratio: Callable[[float], float] = lambda epsilon: 0.0
    lowest: float = 0
    highest: float = 1
    needs_documents: bool = False
    is_directed: bool = False

    @property
    def weighs_documents(self) -> bool:
        return self.formula == _WALK

    @property
    def is_ratio(self) -> bool:
        return self.formula in (_OVER_MEAN, _OVER_UNION)

    @property
    def over_union(self) -> bool:
        """Jaccard's denominator is the union, which shrinks as co-occurrences grow. It is sampled as Dice."""
        return self.formula == _OVER_UNION

    def mean(self, first: Numbers, second: Numbers) -> Numbers:
        return mean(self.mean_kind, first * 1.0, second * 1.0)

    def probability(self, oversampling: float, first: Numbers, second: Numbers) -> Numbers:
        """The chance that one co-occurrence of items with these magnitudes is sampled."""
        chance: Numbers = np.minimum(1.0, oversampling / self.mean(first, second))
        return chance

    def score(self, together: Numbers, first: Numbers, second: Numbers) -> Numbers:
        """A ratio's score. An estimate of `together` is capped, so that none exceeds 1."""
        together = np.minimum(together, np.minimum(first, second))
        return ratio(self.formula, together, first, second, self.mean(first, second))

    def least_share(self, epsilon: float) -> float:
        return least_share(self.formula, epsilon)


COSINE = Measure("cosine", _OVER_MEAN, GEOMETRIC, lambda epsilon: epsilon**2)
DICE = Measure("dice", _OVER_MEAN, ARITHMETIC, lambda epsilon: epsilon / (2 - epsilon))
OVERLAP = Measure("overlap", _OVER_MEAN, MINIMUM)
JACCARD = Measure("jaccard", _OVER_UNION, ARITHMETIC, lambda epsilon: epsilon)
COUNT = Measure("count", _COUNT, highest=math.inf)
LIFT = Measure("lift", _LIFT, highest=math.inf, needs_documents=True)
NPMI = Measure("npmi", _NPMI, lowest=-1, needs_documents=True)
LLR = Measure("llr", _LLR, highest=math.inf, needs_documents=True)
CONFIDENCE = Measure("confidence", _CONFIDENCE, is_directed=True)
RP3BETA = Measure("rp3beta", _WALK, GEOMETRIC, highest=math.inf, is_directed=True)

MEASURES = {measure.name: measure for measure in globals().copy().values() if isinstance(measure, Measure)}
# The measures that are #xy / (#x^a #y^b), with a and b. A sum of weights can stand in for their #xy.
MAGNITUDE_POWERS = {COSINE.name: (0.5, 0.5), CONFIDENCE.name: (1.0, 0.0), COUNT.name: (0.0, 0.0)}
RATIOS = tuple(name for name, measure in MEASURES.items() if measure.is_ratio)


class WalkPowers(NamedTuple):
    """RP3β adds up length^-of_length over the shared documents, and divides by #x^of_item #y^of_partner."""

    of_length: float
    of_item: float
    of_partner: float


def walk_powers(measure: Measure, alpha: float, beta: float) -> WalkPowers:
    if measure is RP3BETA:
        return WalkPowers(alpha, alpha, beta)
    return WalkPowers(0, *MAGNITUDE_POWERS[measure.name])
