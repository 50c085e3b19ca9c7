"""What docs/method.md and docs/options.md promise, by sparse products. It imports nothing of mr_disco.

Each score gets a range: a point where it is exact, and wide enough for any luck where it is sampled.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import xlogy

# An estimate leaves its range with a chance of e to the minus this.
_SURPRISE = 30
_WEIGHTED_PRECISION = 1e-6


class Expected(NamedTuple):
    """Of each pair that may be written, before `top`. With `top` alone, it is here in both directions."""

    first: np.ndarray
    second: np.ndarray
    low: np.ndarray
    high: np.ndarray
    together: np.ndarray
    is_due: np.ndarray  # it passes the threshold and the filters for certain
    magnitudes: np.ndarray  # by item
    documents: int


def name_ranks(names):
    """Each item's place in the byte order of the names."""
    return np.argsort(sorted(range(len(names)), key=lambda item: str(names[item]).encode()))


def expect(corpus, options):
    if options.get("verify"):
        options = {name: value for name, value in options.items() if name != "oversampling"}
    values = _cells(corpus, options)
    present = _with_data(values, np.ones(values.nnz))
    magnitudes = np.bincount(values.indices, minlength=len(corpus.names))
    documents = values.shape[0]  # also those that the lists leave empty

    counts = (present.T @ present).tocoo()
    is_wanted = _is_wanted(counts.row, counts.col, corpus.names, magnitudes, options)
    first, second, together = (column[is_wanted] for column in (counts.row, counts.col, counts.data))
    x, y = magnitudes[first].astype(float), magnitudes[second].astype(float)
    if options.get("weighted"):
        low, high, fewest, most = _weighted_ranges(
            _unit_weights(values, options), first, second, together, options
        )
    elif options["measure"] == "rp3beta":
        low, high = _walk_range(present, first, second, x, y, options)
        fewest = most = together
    elif "hashes" in options:
        low, high, fewest, most = _minhash_ranges(together, x, y, options["hashes"])
    else:
        fewest, most = _count_range(together, x, y, options)
        low, high = (_score(options["measure"], count, x, y, documents) for count in (fewest, most))

    if shrink := options.get("shrink"):
        low, high = low * fewest / (fewest + shrink), high * most / (most + shrink)
    least_together = options.get("min_together", 0)
    # A score that equals epsilon is due, though floats may put it a hair below.
    epsilon = options["epsilon"] - 1e-13 * max(1, options["epsilon"])
    is_due = (low >= epsilon) & (fewest >= max(least_together, 1e-9))
    may_pass = (high >= epsilon - 1e-9) & (most >= least_together)
    if options.get("weighted") or "hashes" in options:
        is_due &= low > 0
        may_pass &= high > 0
    if (
        options.get("weighted") or options["measure"] == "rp3beta"
    ):  # one that would be written as 0, as --shrink can make it, is left out
        is_due &= low >= 0.502e-6
    columns = (column[may_pass] for column in (first, second, low, high, together, is_due))
    return Expected(*columns, magnitudes, documents)


def is_directed(options):
    return "top" in options or "queries" in options or options["measure"] in ("confidence", "rp3beta")


def _walk_range(present, first, second, x, y, options):
    lengths = np.maximum(np.diff(present.indptr), 1.0)
    sums = (present.T @ scipy.sparse.diags_array(lengths ** -options["alpha"]) @ present).tocsr()
    scores = (sums[first, second] if len(first) else 0) / (x ** options["alpha"] * y ** options["beta"])
    error = _WEIGHTED_PRECISION * np.maximum(scores, 1)
    if gamma := options.get("oversampling"):
        # A sample adds at most `step`, so the variance is at most the score times that.
        q = np.minimum(1, gamma / np.sqrt(x * y))
        step = 1 / (q * x ** options["alpha"] * y ** options["beta"])
        error += np.where(q == 1, 0, _bernstein(scores * step, step))
    return scores - error, scores + error


def _is_listed(names, listed):
    listed = set(listed)
    return np.array([name in listed for name in names])


def _cells(corpus, options):
    """Documents by items, after the lists. Repeated cells add up, and a stored 0 stays a cell."""
    is_kept = _is_listed(corpus.names, options.get("dictionary", corpus.names))
    is_kept &= ~_is_listed(corpus.names, options.get("stop_words", []))
    cells = is_kept[corpus.items]
    return scipy.sparse.csr_array(
        (corpus.values[cells], (corpus.documents[cells], corpus.items[cells])),
        (corpus.documents[-1] + 1, len(corpus.names)),
    )


def _with_data(matrix, data):
    return scipy.sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _is_wanted(first, second, names, magnitudes, options):
    is_admitted = (magnitudes >= options.get("min_count", 1)) & (
        magnitudes <= options.get("max_count", np.inf)
    )
    if "queries" in options:
        is_query = _is_listed(names, options["queries"])
        is_in_order = is_query[first] & ~is_query[second]
    elif is_directed(options):
        is_in_order = first != second
    else:
        ranks = name_ranks(names)
        is_in_order = ranks[first] < ranks[second]
    return is_in_order & is_admitted[first] & is_admitted[second]


def _score(measure, both, x, y, documents):
    match measure:
        case "cosine":
            return both / np.sqrt(x * y)
        case "dice":
            return 2 * both / (x + y)
        case "overlap":
            return both / np.minimum(x, y)
        case "jaccard":
            return both / (x + y - both)
        case "count":
            return both
        case "confidence":
            return both / x
        case "lift":
            return documents * both / (x * y)
        case "npmi":
            with np.errstate(invalid="ignore", divide="ignore"):
                npmi = np.log(documents * both / (x * y)) / -np.log(both / documents)
            return np.where(both == documents, 1, np.maximum(npmi, -1))
    table = [
        (both, x * y),
        (x - both, x * (documents - y)),
        (y - both, (documents - x) * y),
        (documents - x - y + both, (documents - x) * (documents - y)),
    ]
    g2 = 2 * sum(xlogy(seen, seen * documents / np.maximum(margins, 1)) for seen, margins in table)
    return np.where(documents * both > x * y, np.maximum(g2, 0), -np.inf)


def _bernstein(variance, step=1):
    """How far from its mean a sum of independent terms may be, if none varies by more than `step`."""
    return np.sqrt(2 * _SURPRISE * variance) + 2 / 3 * _SURPRISE * step


def _count_range(together, x, y, options):
    """The least and the greatest estimate of #xy."""
    if "oversampling" not in options:
        return together, together
    means = {"cosine": np.sqrt(x * y), "overlap": np.minimum(x, y)}
    q = np.minimum(1, options["oversampling"] / means.get(options["measure"], (x + y) / 2))
    error = np.inf if options.get("estimator") == "share" else _bernstein(together * q * (1 - q)) / q
    error = np.where(q == 1, 0, error)
    return np.maximum(together - error, 0), np.minimum(together + error, np.minimum(x, y))


def _minhash_ranges(together, x, y, hashes):
    jaccard = together / (x + y - together)
    # Items with the same documents have the same signature.
    error = np.where(jaccard == 1, 0, _bernstein(hashes * jaccard * (1 - jaccard)) / hashes)
    low, high = np.maximum(jaccard - error, 0), np.minimum(jaccard + error, 1)
    return low, high, low * (x + y) / (1 + low), high * (x + y) / (1 + high)


def _unit_weights(values, options):
    """Weighted, centred, and scaled to columns of length 1."""
    item_count, lengths = values.shape[1], np.diff(values.indptr)
    items, documents = values.indices, np.repeat(np.arange(values.shape[0]), lengths)
    weights, dictionary_size = values.data, max(1, len(np.unique(items)))
    idf = np.log(dictionary_size / (1 + lengths[documents]))
    match options.get("weighting"):
        case "log":
            weights = np.log(1 + weights)
        case "tfidf":
            weights = np.sqrt(weights) * idf
        case "bm25":
            totals = np.bincount(items, weights, item_count)
            relative_totals = totals[items] / (totals.sum() / dictionary_size or 1)
            weights = weights * 2.2 / (weights + 1.2 * (0.25 + 0.75 * relative_totals)) * idf
    if center := options.get("center"):
        groups = items if center == "item" else documents
        centred = weights - np.bincount(groups, weights)[groups] / np.bincount(groups)[groups]
        # What is left of a weight that equals its mean is the rounding of the sum.
        weights = np.where(abs(centred) <= 1e-11 * abs(weights), 0, centred)
    norms = np.sqrt(np.bincount(items, weights**2, item_count))
    return _with_data(values, weights / np.where(norms > 0, norms, 1)[items])


def _weighted_ranges(unit, first, second, together, options):
    def products(matrix):
        return (matrix.T @ matrix).tocsr()[first, second] if len(first) else np.zeros(0)

    cosine, error, fewest, most = products(unit), _WEIGHTED_PRECISION, together, together
    if gamma := options.get("oversampling"):
        lightest = np.full(unit.shape[1], np.inf)
        np.minimum.at(lightest, unit.indices, abs(unit.data))
        is_exact = gamma * lightest[first] * lightest[second] > 1.0001
        error += np.where(is_exact, 0, _bernstein(1 / gamma, 1 / gamma))
        fewest, most = np.where(is_exact, together, 0), np.where(is_exact, together, 1e18)
    # Where every product is 0, no rounding and no luck can make the score positive.
    error = np.where(products(abs(unit)) > 0, error, 0)
    return np.minimum(cosine - error, 1), np.minimum(cosine + error, 1), fewest, most
