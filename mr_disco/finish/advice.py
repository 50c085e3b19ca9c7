"""What to try next, for a run whose result is probably not what its user hoped for."""

import re
from collections.abc import Mapping

from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.settings import (
    ADVISED_OVERSAMPLING,
    COUNTS_EXACTLY,
    DEFAULT_TOP,
    MATCH,
    RECOMMEND,
    Settings,
)

_USUAL_MIN_COUNT, _USUAL_MIN_TOGETHER = 10, 5
# With fewer pairs than this, a reader sees for themselves what they rest on.
_FEW_PAIRS = 100
_FEW_SHINGLES = 4
_BEYOND_CHANCE = 3
# A run with at least _LONG_COUNT co-occurrences is told if sampling would leave at most _SAMPLED_SHARE.
_LONG_COUNT, _SAMPLED_SHARE = 10**10, 1 / 4
_HUGE_RESULT = 50_000_000
_FORMAT_OF_ENDING = {
    **dict.fromkeys(("parquet", "parq", "pq"), "parquet"),
    **dict.fromkeys(("jsonl", "ndjson", "json"), "jsonl"),
    **dict.fromkeys(("csv", "xlsx", "xls"), "csv"),
}


def advice(settings: Settings, figures: Mapping[str, int], owners: int, has_labels: bool) -> str | None:
    """One line at most, with the options to type. `owners` is the number of items that may have partners."""
    pairs = figures.get("pairs", 0)
    if settings.shingles:
        return _advice_for_texts(settings, figures)
    if has_labels and pairs and not figures.get("labelled_pairs"):
        return "No item of the result has a label. --labels takes the items from its first column."
    if settings.job == RECOMMEND:
        if not pairs and _lacks_weights(settings, figures):
            return _advice_for_no_weights(settings, figures.get("items_with_weights", 0))
        return _advice_for_recommendations(settings, figures)
    if settings.top and not settings.epsilon and figures.get(COUNTS_EXACTLY):
        if settings.shrink or settings.min_together:
            return "It counts exactly, as no miss rate is known with --shrink or --min-together."
        return "It counts exactly, as this --oversampling would save nothing here."
    if settings.dry_run or not figures.get("samples") and not figures.get("naive_pairs"):
        return None
    if not pairs:
        return _advice_for_no_pairs(settings, figures)
    if pairs >= _FEW_PAIRS and 2 * figures.get("thin_pairs", 0) > pairs:
        if settings.min_count < _USUAL_MIN_COUNT and not settings.measure.is_directed:
            return f"Most pairs rest on one or two documents. Add --min-count {_USUAL_MIN_COUNT}."
        return f"Most pairs rest on one or two documents. Add --min-together {_USUAL_MIN_TOGETHER}."
    has_threshold = settings.epsilon > max(0, settings.measure.lowest)
    if settings.top and has_threshold and 2 * figures.get("items_with_all_partners", 0) < owners:
        return (
            f"Most items have fewer than {settings.top:,} partners that reach {settings.epsilon:g}. "
            "Leave --epsilon out to get the best, whatever their scores."
        )
    if settings.estimator_name == "sampled" and figures.get("exact_pairs", 0) < pairs:
        return "Add --estimator share for closer estimates."
    return None


def _advice_for_recommendations(settings: Settings, figures: Mapping[str, int]) -> str | None:
    # If ids and items are unrelated, about `recommendations` documents get their own id by chance.
    if settings.graph is None and figures.get("own_ids", 0) > min(
        _BEYOND_CHANCE * settings.recommendations, figures.get("pairs", 0) / 2
    ):
        return (
            "Many documents got the item with their own id. If ids and items are the same kind of thing, "
            "add --graph. Nobody then gets themselves."
        )
    if 2 * figures.get("fully_served_documents", 0) >= figures.get("documents", 0):
        return None
    remedies = {
        " Add --fill.": not settings.fill,
        " Raise --neighbors.": figures.get("items_with_all_partners", 0) > 0,
        " Lower --min-count.": settings.min_count > 1,
        " Lower --min-together.": settings.min_together > 1,
    }
    return (
        f"Most documents get fewer than {settings.recommendations:,} items, as their own have few neighbours "
        f"that they lack.{''.join(remedy for remedy, helps in remedies.items() if helps)}"
    )


def _advice_for_texts(settings: Settings, figures: Mapping[str, int]) -> str | None:
    texts = figures.get("texts", 0)
    shingles = figures.get("shingles", 0)
    if not texts:
        return "No text has a word. Check the input, and --columns."
    if settings.job == MATCH:
        if settings.unmatched or not (figures.get("unmatched") and figures.get("held_texts")):
            return None
        remedy = "--unmatched lists them" + (
            ", and a lower --epsilon finds more." if settings.epsilon else "."
        )
        return f"A name with no match that reaches {settings.epsilon:g} gets no line. {remedy}"
    if settings.containing:
        short = figures.get("short_held_texts")
        if not short:
            return None
        return (
            f"{short:,} of the texts of --containing have fewer than {settings.shingle_length} words, and "
            "are not found inside longer ones. Give --shingles a lower number."
        )
    # One changed word spoils as many shingles as each has words.
    if settings.shingle_unit == "words" and shingles < _FEW_SHINGLES * settings.shingle_length * texts:
        return (
            f"The texts are short, so with {settings.shingles} hardly any but exact copies are found. "
            "Try --shingles letters:5, or words:2."
        )
    if not figures.get("dropped"):
        return "For looser duplicates lower --epsilon. --containing finds listed texts inside longer ones."
    return None


def _advice_for_no_pairs(settings: Settings, figures: Mapping[str, int]) -> str | None:
    if not figures.get("items"):
        return "No item is left to pair. Lower --min-count, or check the lists and --max-count."
    if _lacks_weights(settings, figures):
        return _advice_for_no_weights(settings, figures.get("items_with_weights", 0))
    if settings.epsilon <= 0:
        return "No pair shares enough documents. Lower --min-together." if settings.min_together else None
    best = figures.get("best_score", 0) / MILLION
    seen = f"The best score seen was about {best:.3g}. " if 0 < best < settings.epsilon else ""
    if settings.top:
        remedy = "leave --epsilon out"
    elif settings.epsilon == Settings.epsilon:
        remedy = f"add --top {DEFAULT_TOP}"
    else:
        remedy = f"give --top {DEFAULT_TOP} in place of --epsilon"
    return f"{seen}For each item's best partners, whatever their scores, {remedy}."


def _lacks_weights(settings: Settings, figures: Mapping[str, int]) -> bool:
    return settings.weighted and figures.get("items_with_weights", 0) < min(2, figures.get("items", 0))


def _advice_for_no_weights(settings: Settings, items_with_weights: int) -> str:
    fact = "Only one item has a weight other than 0" if items_with_weights else "Every weight is 0"
    causes = []
    if settings.weighting in ("tfidf", "bm25"):
        causes.append(
            f"--weighting {settings.weighting} gives 0 to a document that lacks only one of the items"
        )
    if settings.center:
        causes.append(f"--center {settings.center} turns weights that are all alike into 0")
    if not causes:
        return f"{fact}. Check which column holds the weights, or leave them out."
    return f"{fact}: {', and '.join(causes)}. Try --weighted alone."


def warning_of_size(settings: Settings, figures: Mapping[str, int], has_queries: bool) -> str | None:
    """Warn of a huge result, from the count step's figures alone."""
    if has_queries or settings.shingles or settings.min_together > 1:
        return None
    items = figures.get("items", 0)
    singles = figures.get("single_items", 0)
    most = min(figures.get("naive_pairs", 0), items * (items - 1) // 2)
    if settings.top:
        most = min(2 * most, items * settings.top)
    if settings.epsilon <= 0 and most >= _HUGE_RESULT:
        remedy = "Lower --top" if settings.top else f"Add --top {DEFAULT_TOP}, raise --epsilon"
        return f"the result may run to {most:,} lines. {remedy}, or raise --min-count."
    # Items that occur once score 1 with each other, and make the fewest pairs if they are evenly spread.
    fewest = int(singles * (singles / max(1, figures.get("documents", 0)) - 1) / 2)
    if (
        settings.measure.is_ratio
        and not (settings.top or settings.shrink or settings.weighted)
        and fewest >= _HUGE_RESULT // 10
    ):
        return f"items that occur only once will give at least {fewest:,} lines. Add --min-count 2 or more."
    return None


def warning_of_cost(settings: Settings, figures: Mapping[str, int], has_queries: bool) -> str | None:
    """Warn if --top would be far cheaper with sampling, from the count step's figures alone.

    It assumes that items co-occur by chance, and that each pair is sampled as for cosine.
    """
    meetings = figures.get("naive_pairs", 0) / max(1, figures.get("cells", 0)) ** 2
    exact = meetings * figures.get("admitted_cells", 0) ** 2
    sampled = meetings * ADVISED_OVERSAMPLING * figures.get("roots_of_magnitudes", 0) ** 2
    if has_queries or not settings.options_to_sample or exact < max(_LONG_COUNT, sampled / _SAMPLED_SHARE):
        return None
    return (
        f"counting exactly takes about {exact / 1e9:,.0f} billion co-occurrences. "
        f"With {settings.options_to_sample} it would take about {sampled / 1e9:,.1f} billion samples."
    )


def warning_of_folder_name(folder: str | None, output_format: str | None) -> str | None:
    """Warn if -o is named like a file of another format, and --output-format was not given."""
    ending = re.search(r"\.(\w+?)(\.(gz|bz2|xz|zst))?/*$", (folder or "").lower())
    if output_format or not ending or ending[1] not in _FORMAT_OF_ENDING:
        return None
    return (
        f"-o {folder} will be a folder of TSV files, whatever its name. "
        f"Add --output-format {_FORMAT_OF_ENDING[ending[1]]}; --output-format tsv ends this warning."
    )
