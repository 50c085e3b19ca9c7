"""The same documents in each form that Python holds them in."""

import scipy.sparse

from tests.support import as_lines, bundled


def lines_of(pairs):
    pairs = list(pairs)
    lines = as_lines({(str(a), str(b)): score for a, b, score in pairs})
    assert len(lines) == len(pairs), "a pair came twice"
    return lines


def numbered(count=4000):
    """Enough for most scores to be estimates, so that a wrong coin shows. The last document is empty."""
    ids = {}
    return [sorted(ids.setdefault(item, len(ids)) for item in one) for one in bundled(count)] + [[]]


def as_text(documents):
    return [[str(item) for item in document] for document in documents]


def matrix_of(documents):
    rows = [row for row, document in enumerate(documents) for _ in document]
    columns = [item for document in documents for item in document]
    return scipy.sparse.coo_array(([1] * len(rows), (rows, columns)))


def warnings_of(pairs):
    return " ".join(pairs.stats["warnings"])
