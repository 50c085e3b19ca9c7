"""Random corpora, with the sizes and the oddities at which a counter or a buffer goes wrong."""

from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    documents: int
    items: int
    length: int  # the mean number of draws for a document
    skew: float  # 1 makes all items equally popular
    frequency: float  # how often it is drawn, against the other shapes


SHAPES = {
    "tiny": Shape(8, 6, 3, 1, 3),
    "small": Shape(200, 60, 5, 2, 4),
    "counts past 255": Shape(2500, 80, 5, 3, 6),
    "many items": Shape(3000, 4000, 6, 3, 2),
    "long documents": Shape(60, 400, 100, 1.5, 1.5),
    "counts past 65,535": Shape(90_000, 40, 2, 5, 1),
    "items past 65,535": Shape(40_000, 250_000, 3, 1.2, 0.4),
}
VALUES = {
    "ones": lambda rng, size: np.ones(size),
    # The mean of an item or a document is often one of its values.
    "stars": lambda rng, size: rng.choice([1.0, 3.0, 3.0, 5.0], size),
    "plays": lambda rng, size: np.ceil(rng.lognormal(1, 2, size)),
    "fractions": lambda rng, size: rng.integers(1, 10_000, size) / 10_000,
    "signed": lambda rng, size: rng.choice([-2.0, -0.5, 1.0, 1.5, 4.0], size),
    "with zeros": lambda rng, size: rng.choice([0.0, 1.0, 2.0], size),
}


class Corpus(NamedTuple):
    """Cells in the order of their documents. Documents and items are numbered from 0, without gaps."""

    documents: np.ndarray
    items: np.ndarray
    values: np.ndarray
    names: list  # of the items: all strings, or all integers from 1

    def by_document(self, cells):
        """A list with an entry for each cell, cut into one list for each document."""
        bounds = [0, *(np.flatnonzero(np.diff(self.documents)) + 1).tolist(), len(cells)]
        return [cells[start:end] for start, end in zip(bounds, bounds[1:], strict=False)]

    @property
    def cell_names(self):
        return [self.names[item] for item in self.items.tolist()]


def draw_corpus(rng, shape, values, has_repeats, has_integer_names):
    document_count = int(shape.documents * rng.uniform(0.8, 1.2))
    documents = np.repeat(np.arange(document_count), 1 + rng.poisson(shape.length - 1, document_count))
    items = (shape.items * rng.random(len(documents)) ** shape.skew).astype(np.int64)
    cells = [(documents, items)]

    # An item's follower is in most of its documents, so scores are high. A twin is in all, so they tie.
    loyalty = rng.choice([0, 0, 0.6, 0.9, 1], shape.items)
    for offset in (shape.items, 2 * shape.items):
        follows = rng.random(len(items)) < loyalty[items] * (items % 3 == 0)
        cells.append((documents[follows], items[follows] + offset))
    # Two items in every document are a pair whose count is the number of documents.
    for everywhere in range(rng.integers(3)):
        cells.append((np.arange(document_count), np.full(document_count, 3 * shape.items + everywhere)))

    cells = np.concatenate(cells, axis=1)
    if not has_repeats:
        cells = cells[:, np.unique(cells[0] * 4 * shape.items + cells[1], return_index=True)[1]]
    documents, items = cells[:, np.lexsort((rng.random(cells.shape[1]), cells[0]))]
    distinct, items = np.unique(items, return_inverse=True)

    cell_values = VALUES[values](rng, len(items))
    cell_values[items % 7 == 5] = cell_values[0]  # centring by item leaves these without any weight
    return Corpus(documents, items, cell_values, _names(rng, len(distinct), has_integer_names))


def _names(rng, count, are_integers):
    """Their byte order is neither that of the numbers nor that of the magnitudes."""
    numbers = (rng.permutation(count) + 1).tolist()
    return numbers if are_integers else [f"{'wxé차'[number % 4]}{number}" for number in numbers]
