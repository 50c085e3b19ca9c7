"""The paper's estimator against the share estimator, on the similar pairs that are sampled at all."""

import functools
import statistics
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mr_disco import similar_pairs
from tools import corpora
from tools.bench.matrices import load
from tools.bench.measuring import table
from tools.experiments.plotting import figure

Estimator = Literal["paper", "share"]

CORPORA = ("gcide", "twitter-follows", "linux")
ESTIMATORS: tuple[Estimator, ...] = ("paper", "share")
OVERSAMPLINGS, DEFAULT = (25, 50, 100, 200, 400), 100
SEEDS, PLOTTED_SEEDS = 30, 3
THRESHOLD, MIN_COUNT = 0.5, 10
# Low enough that the threshold hides hardly any estimate. One that it does hide counts as 0.
LOW_THRESHOLD = 0.2


class Errors(NamedTuple):
    """Of one run. The errors are shares of the true scores."""

    pairs: int
    absolute: float
    signed: float
    covered: float


class Truth(NamedTuple):
    """The pairs to estimate, and the columns of only their items, on which many seeds run quickly."""

    matrix: sp.csr_matrix
    firsts: NDArray[np.intp]
    seconds: NDArray[np.intp]
    scores: NDArray[np.float64]


@functools.lru_cache(1)
def _truth(corpus: str) -> Truth:
    matrix, _ = load(corpora.corpus(corpus))
    pairs = similar_pairs(
        matrix, "cosine", THRESHOLD, min_count=MIN_COUNT, exact=True, details=True
    ).to_pandas()
    pairs = pairs[pairs.magnitude_a * pairs.magnitude_b > DEFAULT**2]
    items, places = np.unique(pairs[["a", "b"]].to_numpy().T.ravel(), return_inverse=True)
    return Truth(matrix[:, items], places[: len(pairs)], places[len(pairs) :], pairs.score.to_numpy())


@functools.cache
def _errors(corpus: str, estimator: Estimator, gamma: int, seed: int) -> Errors:
    truth = _truth(corpus)
    found = similar_pairs(
        truth.matrix,
        "cosine",
        LOW_THRESHOLD,
        oversampling=gamma,
        estimator=estimator,
        seed=seed,
        details=True,
    ).to_pandas()

    def at_true_pairs(column: str) -> NDArray[np.float64]:
        values = sp.csr_array((found[column], (found.a, found.b)), (truth.matrix.shape[1],) * 2)
        return np.asarray((values + values.T)[truth.firsts, truth.seconds])

    errors = at_true_pairs("score") / truth.scores - 1
    covered = (at_true_pairs("low") <= truth.scores) & (truth.scores <= at_true_pairs("high"))
    return Errors(len(errors), abs(errors).mean(), errors.mean(), covered.mean())


@functools.cache
def _shuffle(corpus: str, estimator: Estimator, gamma: int) -> int:
    path = corpora.corpus(corpus)
    run = similar_pairs(path, min_count=MIN_COUNT, oversampling=gamma, estimator=estimator, num_cores=2)
    return int(run.stats["shuffle_bytes"])


def estimators() -> str:
    rows = []
    with figure("estimators", 1, len(CORPORA)) as panels:
        for corpus, axes in zip(CORPORA, panels, strict=True):
            for estimator in ESTIMATORS:
                # The same pairs at every oversampling, so that the points of a line compare.
                errors = [
                    statistics.fmean(
                        _errors(corpus, estimator, gamma, seed).absolute for seed in range(PLOTTED_SEEDS)
                    )
                    for gamma in OVERSAMPLINGS
                ]
                megabytes = [_shuffle(corpus, estimator, gamma) / 1e6 for gamma in OVERSAMPLINGS]
                axes.plot(megabytes, 100 * np.array(errors), "o-", label=estimator)
                rows.append([corpus, estimator, *_row(corpus, estimator)])
            axes.set(
                title=f"{corpus}, γ from 25 to 400", xlabel="shuffle, MB", ylabel="mean relative error, %"
            )
            axes.set_ylim(bottom=0)
    return table("corpus | estimator | pairs | error | bias | drift | covered | shuffle, MB", rows)


def _row(corpus: str, estimator: Estimator) -> list[str]:
    runs = [_errors(corpus, estimator, DEFAULT, seed) for seed in range(SEEDS)]
    signed = [run.signed for run in runs]
    return [
        f"{runs[0].pairs:,}",
        f"{statistics.fmean(run.absolute for run in runs):.2%}",
        f"{statistics.fmean(signed):+.2%}",
        f"{statistics.stdev(signed):.2%}",
        f"{statistics.fmean(run.covered for run in runs):.1%}",
        f"{_shuffle(corpus, estimator, DEFAULT) / 1e6:.1f}",
    ]
