"""A run's statistics, as JSON's values and in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mr_disco.errors import in_bytes
from mr_disco.formulas.measures import RP3BETA
from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.settings import DUPLICATES, ESTIMATORS, MATCH, RECOMMEND, SIMILAR, Settings
from mr_disco.planning.plan import Plan
from mr_disco.version import __version__

COUNTERS = (
    "documents",
    "items",
    "longest_document",
    "naive_pairs",
    "admitted_pairs",
    "samples",
    "shuffle_bytes",
    "largest_key",
    "candidates",
    "pairs",
    "exact_pairs",
    "skipped_rows",
    "repeated_cells",
)
_JOB_COUNTERS = {
    DUPLICATES: ("texts", "held_texts", "dropped", "shared_ids"),
    MATCH: ("texts", "held_texts", "matched", "unmatched", "shared_ids"),
    RECOMMEND: ("served_documents",),
}
ONE_WAY, BOTH_WAYS = "one way", "both ways"
_DIRECTIONS = {
    ONE_WAY: "\nEach row was read one way, from its document to its item. "
    "If it is an edge that holds both ways, add --undirected.",
    BOTH_WAYS: "\nEach row was read in both directions.",
}
# The tasks add up the documents' nDCG and recall in these units.
BILLION = 10**9
_QUALITIES = ("ndcg", "recall", "popular_ndcg", "popular_recall")


def statistics(settings: Settings, counters: Mapping[str, int] | None) -> dict[str, Any]:
    """Return a run's settings and counts, as --stats writes them.

    Without `counters`, as when EMR has no logs to read them from, each count is None.
    """
    is_minhash = settings.uses_minhash
    counted_names = (*COUNTERS, *_JOB_COUNTERS.get(settings.job, ()))
    if counters is not None and not settings.limits_magnitudes:
        counters = {**counters, "admitted_pairs": counters.get("naive_pairs", 0)}
    if counters is not None and not settings.weighted:  # a repeat is then dropped, and not added
        counters = {**counters, "repeated_cells": 0}
    stats: dict[str, Any] = {
        "version": __version__,
        "measure": "containment" if settings.containing else settings.measure_name,
        "method": (settings.method or "sampled-minhash") if is_minhash else "pairs",
        "epsilon": settings.epsilon,
        "seed": settings.seed,
        "oversampling": None if is_minhash else _none_if_infinite(settings.gamma),
        "hashes": settings.hash_count if is_minhash else None,
        "miss_rate": settings.miss_rate if settings.recounts else None,
        "error": _none_if_infinite(settings.error_bound),
        "confidence": settings.confidence,
        "estimator": settings.estimator if settings.estimator == settings.estimator_name else ESTIMATORS[0],
        "weighting": (settings.weighting or "raw") if settings.weighted else None,
        "top": settings.top,
        "dry_run": settings.dry_run,
    }
    for name in counted_names:
        stats[name] = None if counters is None else counters.get(name, 0)
    if settings.has_shortlists and counters is not None and not settings.dry_run:
        stats.update(_shortlist_stats(settings, counters))
    if settings.job != SIMILAR:
        stats["job"] = settings.job
    if settings.job == RECOMMEND:
        stats.update(_recommendation_stats(settings, counters or {}))  # this replaces "top"
    if settings.measure.weighs_documents:
        stats.update(alpha=settings.alpha, beta=settings.beta)
    if settings.shingles:
        stats["shingles"] = settings.shingles
    return stats


def direction_of(plan: Plan) -> dict[str, str]:
    """The statistics' entry for which way the rows were read, if the input may be an edge list."""
    if plan.settings.undirected:
        return {"direction": BOTH_WAYS}
    return {"direction": ONE_WAY} if any(source.dialect.may_be_edges for source in plan.sources) else {}


def _shortlist_stats(settings: Settings, counters: Mapping[str, int]) -> dict[str, float]:
    without_partners = float(settings.sure_scores(np.zeros(1))[0])
    sure_share = counters.get("sure_items", 0) / max(1, counters.get("items_with_partners", 0))
    sure_score = max(counters.get("sure_score", 0) / MILLION, without_partners)
    return {"sure_score": round(sure_score, 6), "sure_share": round(sure_share, 6)}


def _recommendation_stats(settings: Settings, counters: Mapping[str, int]) -> dict[str, Any]:
    judged = counters.get("judged_documents", 0)
    holdout = None
    if settings.holdout:
        means = {
            name: round(counters.get(name, 0) / BILLION / judged, 6) if judged else None
            for name in _QUALITIES
        }
        coverage = round(counters.get("recommended_items", 0) / max(1, counters.get("items", 0)), 6)
        holdout = {"share": settings.holdout, "documents": judged, **means, "coverage": coverage}
        holdout["by_time"] = bool(settings.time_column)
    return {
        "top": settings.recommendations,
        "neighbors": settings.top,
        "half_life": settings.half_life,
        "holdout": holdout,
    }


def _none_if_infinite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def summary(stats: Mapping[str, Any]) -> list[str]:
    """The lines that tell a person at the terminal what a run read, found and cost."""
    first = f" The first document is {stats['first_document']}" if stats.get("first_document") else ""
    read_as = f"Read as {stats['input']}.{first}{_DIRECTIONS.get(stats.get('direction', ''), '')}"
    if stats["documents"] is None:
        return [
            read_as,
            "The cluster's logs could not be read, so there are no counts.",
            accuracy_in_words(stats),
        ]
    skipped = []
    if stats["skipped_rows"]:
        skipped.append(
            f"Left out {counted(stats['skipped_rows'], 'bad row')}, first {stats['first_skipped_row']}."
        )
    job = stats.get("job")
    if job in (DUPLICATES, MATCH):
        lines = [read_as, *skipped, _texts_in_words(stats), accuracy_in_words(stats)]
    elif not stats["documents"]:
        return [*skipped, "The input holds no documents, so there are no pairs."]
    elif job == RECOMMEND:
        lines = [read_as, *skipped, *_recommendations_in_words(stats)]
    else:
        lines = [read_as]
        if stats["repeated_cells"]:
            lines.append(
                f"Added up: {counted(stats['repeated_cells'], 'repeat')} of an item within a document."
            )
        lines += [*skipped, *_work_in_words(stats), accuracy_in_words(stats)]
    if stats["advice"]:
        lines.append(stats["advice"])
    return lines


def _work_in_words(stats: Mapping[str, Any]) -> list[str]:
    """What a run for similar pairs found and took, or for a dry run what it would take."""
    corpus = f"{counted(stats['documents'], 'document')}, {counted(stats['items'], 'item')}"
    if not stats["dry_run"]:
        found = f"{counted(stats['pairs'], 'pair')} {pairs_in_words(stats, '>=')}"
        return [f"{corpus}: {found}, in {stats['total_seconds']:.1f} s.", shuffle_in_words(stats)]
    lines = [f"Dry run over {corpus}. The job would take:", shuffle_in_words(stats), _memory_in_words(stats)]
    if stats["disk_bytes"]:
        lines.append(f"Its temporary files would take about {in_bytes(stats['disk_bytes'])}.")
    return lines


def _recommendations_in_words(stats: Mapping[str, Any]) -> Iterator[str]:
    yield (
        f"{counted(stats['pairs'], 'recommendation')} for {stats['served_documents']:,} of "
        f"{counted(stats['documents'], 'document')}, from {counted(stats['neighbors'], 'neighbour')} "
        f"by {stats['measure']} for each of {counted(stats['items'], 'item')}, "
        f"in {stats['total_seconds']:.1f} s."
    )
    if not (holdout := stats["holdout"]):
        return
    if not holdout["documents"]:
        yield "No document has a hidden item to find, so there is nothing to judge by. Raise --holdout."
        return
    share = f"{100 * holdout['share']:g}%"
    hidden = f"the latest {share} of the rows" if holdout["by_time"] else f"{share} of the cells"
    baseline = "The recent best-sellers" if holdout["by_time"] else "The most popular items"
    yield (
        f"With {hidden} hidden, over {counted(holdout['documents'], 'document')}: "
        f"nDCG@{stats['top']} {holdout['ndcg']:.4f}, recall@{stats['top']} {holdout['recall']:.4f}. "
        f"{baseline} get {holdout['popular_ndcg']:.4f} and {holdout['popular_recall']:.4f}. "
        f"{holdout['coverage']:.1%} of the items are ever recommended."
    )
    if not holdout["by_time"]:
        yield "Hiding at random flatters, as the run sees the future. --time-column hides the latest rows."


def _texts_in_words(stats: Mapping[str, Any]) -> str:
    noun = "text" if stats["job"] == DUPLICATES else "name"
    held = stats["held_texts"]
    texts = counted(stats["texts"], noun) + (f" against {held:,}" if held else "")
    if stats["job"] == MATCH:
        outcome = f"{stats['matched']:,} matched"
    elif stats["pairs"] == stats["dropped"]:
        outcome = f"{stats['dropped']:,} dropped"
    else:
        outcome = f"{counted(stats['pairs'], 'pair')}, and {stats['dropped']:,} to drop"
    rule = f"{stats['measure']} >= {stats['epsilon']:g} on {stats['shingles']}"
    return f"{texts}: {outcome}, by {rule}, in {stats['total_seconds']:.1f} s."


def _memory_in_words(stats: Mapping[str, Any]) -> str:
    task = in_bytes(stats["task_memory_bytes"])
    if not stats["memory_bytes"]:
        return f"Its largest task would need about {task} of memory."
    total = in_bytes(stats["memory_bytes"])
    return f"It would need about {total} of memory in all its processes together, and {task} in the largest."


def pairs_in_words(stats: Mapping[str, Any], at_least: str) -> str:
    measure = f"weighted {stats['measure']}" if stats["weighting"] else stats["measure"]
    if stats["top"] and stats["epsilon"] <= 0:
        return f"among each item's best {stats['top']:,} by {measure}"
    return f"with {measure} {at_least} {stats['epsilon']:g}"


def shuffle_in_words(stats: Mapping[str, Any]) -> str:
    samples = stats["samples"]
    naive = stats["admitted_pairs"]
    size = in_bytes(stats["shuffle_bytes"])
    if stats["oversampling"] is None and not stats["hashes"]:
        return f"{counted(samples, 'co-occurrence')} counted, from a shuffle of {size}."
    saved = f" ({math.floor(1000 * (1 - samples / naive)) / 10}% saved)" if samples < naive else ""
    unit = "hash emission" if stats["hashes"] else "sample"
    return f"{counted(samples, unit)} against {counted(naive, 'naive pair')}{saved}, shuffled as {size}."


def accuracy_in_words(stats: Mapping[str, Any]) -> str:
    if "sure_score" in stats:
        return (
            f"Scores are exact. A true partner that scores {math.ceil(1000 * stats['sure_score']) / 1000:g} "
            f"or more is missed with probability at most {stats['miss_rate']:g}. For "
            f"{math.floor(1000 * stats['sure_share']) / 10:g}% of the items, that holds of all their best."
        )
    if stats["miss_rate"] and stats["top"] and not stats["epsilon"]:
        return "Scores will be exact. The run will state the score above which it misses next to no partner."
    if stats["miss_rate"]:
        return f"Scores are exact. A true pair is missed with probability at most {stats['miss_rate']:g}."
    if stats["error"] == 0:
        return "Scores are exact, and no pair is missed."
    if stats["measure"] == RP3BETA.name:
        return (
            "Scores of popular items are estimates, without bias. For exact ones, leave --oversampling out."
        )
    remedy = "For exact scores, give --verify and no --estimate."
    if stats["pairs"] and stats["exact_pairs"] == stats["pairs"]:
        return f"These scores are exact, but popular pairs near the threshold may be missed. {remedy}"
    exact = stats["exact_pairs"]
    which = f"Exact scores: {exact:,}. The others" if exact else "Scores"
    if stats["error"] is None or stats["error"] > 1:
        quality = "rough estimates; --details gives each one's interval"
    else:
        error = math.ceil(100 * stats["error"])
        quality = f"estimates, within {error}% with {100 * stats['confidence']:g}% confidence"
    return f"{which} are {quality}. Pairs near the threshold may be missed or wrong. {remedy}"
