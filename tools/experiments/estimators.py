"""The paper's estimator against the share estimator, on the similar pairs that are sampled at all."""

import functools
import statistics
from typing import Literal, NamedTuple

import numpy as np

from mr_disco import similar_pairs
from tools import corpora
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


@functools.cache
def _truth(corpus: str, least_mean: int) -> dict[tuple[str, str], float]:
    exact = similar_pairs(
        corpora.corpus(corpus), "cosine", THRESHOLD, min_count=MIN_COUNT, exact=True, details=True
    )
    columns = exact.to_arrow().to_pydict()
    rows = zip(*(columns[name] for name in ("a", "b", "score", "magnitude_a", "magnitude_b")), strict=True)
    return {(a, b): score for a, b, score, x, y in rows if x * y > least_mean**2}


@functools.cache
def _errors(corpus: str, estimator: Estimator, gamma: int, seed: int, least_mean: int) -> Errors:
    truth = _truth(corpus, least_mean)
    columns = (
        similar_pairs(
            corpora.corpus(corpus),
            "cosine",
            LOW_THRESHOLD,
            dictionary={item for pair in truth for item in pair},
            oversampling=gamma,
            estimator=estimator,
            seed=seed,
            details=True,
        )
        .to_arrow()
        .to_pydict()
    )
    found = {
        (a, b): rest
        for a, b, *rest in zip(*(columns[name] for name in ("a", "b", "score", "low", "high")), strict=True)
    }
    true = np.array(list(truth.values()))
    scores, low, high = np.array([found.get(pair, [0, 0, 0]) for pair in truth]).T
    errors = scores / true - 1
    return Errors(len(true), abs(errors).mean(), errors.mean(), ((low <= true) & (true <= high)).mean())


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
                        _errors(corpus, estimator, gamma, seed, DEFAULT).absolute
                        for seed in range(PLOTTED_SEEDS)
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
    runs = [_errors(corpus, estimator, DEFAULT, seed, DEFAULT) for seed in range(SEEDS)]
    signed = [run.signed for run in runs]
    return [
        f"{runs[0].pairs:,}",
        f"{statistics.fmean(run.absolute for run in runs):.2%}",
        f"{statistics.fmean(signed):+.2%}",
        f"{statistics.stdev(signed):.2%}",
        f"{statistics.fmean(run.covered for run in runs):.1%}",
        f"{_shuffle(corpus, estimator, DEFAULT) / 1e6:.1f}",
    ]
