"""Runs the experiments, draws their plots into docs/plots, and prints their tables. Arguments choose some."""

import statistics
import sys
from collections.abc import Sequence

from tools.bench.measuring import table
from tools.experiments.estimators import estimators
from tools.experiments.plotting import figure
from tools.experiments.running import Trial, trial

CORPORA = ("gcide", "tweets-10m")
PAPERS_REDUCTIONS = {"cosine": "99.39%", "dice": "99.76%", "overlap": "97.86%"}
OVERSAMPLINGS = (10, 30, 100, 300, 1000, 3000)
PRODUCTION, FINER = 100, 300
THRESHOLDS = [step / 20 for step in range(1, 19)]
DOCUMENTS = (10**3, 10**4, 10**5, 10**6, 10**7)
SEEDS = range(3)


def mean_error(trials: Sequence[Trial], least: float) -> float:
    return statistics.fmean(one.mean_error(least) for one in trials)


def trade_off(trials: Sequence[Trial]) -> list[str]:
    saved = 1 - statistics.fmean(one.share_of_naive for one in trials)
    return [f"{saved:.2%}", f"{mean_error(trials, 0.5):.1%}"]


def pair_sampling() -> str:
    rows = []
    with figure("oversampling", 2, 3) as trade_offs, figure("threshold", 1, 2) as thresholds:
        for corpus, panels, by_threshold in zip(CORPORA, trade_offs, thresholds, strict=True):
            for (measure, papers), axes in zip(PAPERS_REDUCTIONS.items(), panels, strict=True):
                trials = [trial(corpus, measure, oversampling=gamma) for gamma in OVERSAMPLINGS]
                axes.loglog(
                    OVERSAMPLINGS, [one.share_of_naive for one in trials], "ko-", label="samples / naive"
                )
                axes.loglog(
                    OVERSAMPLINGS, [one.mean_error() for one in trials], "s--", label="error, all pairs"
                )
                axes.loglog(
                    OVERSAMPLINGS, [one.mean_error(0.5) for one in trials], "^-", label="error, score ≥ 0.5"
                )
                axes.set(title=f"{measure}, {corpus}", xlabel="oversampling γ")
                trials = [trial(corpus, measure, oversampling=PRODUCTION, seed=seed) for seed in SEEDS]
                by_threshold.plot(
                    THRESHOLDS, [mean_error(trials, least) for least in THRESHOLDS], ".-", label=measure
                )
                finer = [trial(corpus, measure, oversampling=FINER, seed=seed) for seed in SEEDS]
                similar = sum(truth >= 0.5 for truth in trials[0].truths)
                rows.append([corpus, measure, f"{similar:,}", papers, *trade_off(trials), *trade_off(finer)])
            by_threshold.set(
                title=f"{corpus}, γ = {PRODUCTION}", xlabel="least true score", ylabel="mean relative error"
            )
            by_threshold.set_ylim(bottom=0)
    ours = " | ".join(f"below naive, γ = {gamma} | error" for gamma in (PRODUCTION, FINER))
    return table(f"corpus | measure | pairs ≥ 0.5 | the paper's reduction | {ours}", rows)


def minhash() -> str:
    rows = []
    with figure("minhash", 1, 2) as panels:
        for corpus, axes in zip(CORPORA, panels, strict=True):
            plain, sampled = (
                trial(corpus, "jaccard", hashes=100, method=way) for way in ("minhash", "sampled-minhash")
            )
            for one, style in ((plain, "o-"), (sampled, "x--")):
                axes.plot(THRESHOLDS, list(map(one.mean_error, THRESHOLDS)), style, label=one.stats["method"])
            axes.set(
                title=f"{corpus}, k = 100",
                xlabel="least true score",
                ylabel="mean relative error",
                ylim=(0, None),
            )
            emissions = [f"{one.stats['samples']:,}" for one in (plain, sampled)]
            rows.append([corpus, *emissions, "yes" if plain.errors == sampled.errors else "no"])
    return table("corpus | plain emissions | sampled emissions | same scores", rows)


def dimension() -> str:
    rows = []
    with figure("dimension", 1, 2) as (samples, shuffle):
        for measure in PAPERS_REDUCTIONS:
            trials = [trial(CORPORA[1], measure, count, oversampling=PRODUCTION) for count in DOCUMENTS]
            samples.loglog(DOCUMENTS, [one.stats["samples"] for one in trials], "o-", label=measure)
            shuffle.loglog(DOCUMENTS, [one.stats["shuffle_bytes"] for one in trials], "o-", label=measure)
            rows.append([measure, *(f"{1 - one.share_of_naive:.1%}" for one in trials)])
        samples.loglog(DOCUMENTS, [one.stats["naive_pairs"] for one in trials], "k--", label="naive")
        samples.set(title=f"Samples, γ = {PRODUCTION}", xlabel="documents N")
        shuffle.set(title="Bytes shuffled by the sampling step", xlabel="documents N")
    return table(" | ".join(["below naive at N =", *(f"{count:,}" for count in DOCUMENTS)]), rows)


if __name__ == "__main__":
    for experiment in (pair_sampling, minhash, dimension, estimators):
        if experiment.__name__ in sys.argv or len(sys.argv) == 1:
            print(experiment(), flush=True)
