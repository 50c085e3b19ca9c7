"""The table of --weighting: how a cell's value becomes its weight. They follow the library implicit."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

_K1, _B = 1.2, 0.75  # BM25's usual parameters


class CellFacts(Protocol):
    """What a weighting may know of each cell. It is worked out only if it is asked for."""

    def idf(self) -> NDArray[np.float64]:
        """ln D - ln(1 + the document's distinct items): one that holds everything counts for little."""

    def relative_totals(self) -> NDArray[np.float64]:
        """The sum of the item's values, over the mean of all items' sums."""


class Weighting(NamedTuple):
    weigh: Callable[[NDArray[np.float64], CellFacts], NDArray[np.float64]]
    takes_negative: bool = False
    needs_totals: bool = False


def _bm25(values: NDArray[np.float64], facts: CellFacts) -> NDArray[np.float64]:
    return values * (_K1 + 1) / (values + _K1 * (1 - _B + _B * facts.relative_totals())) * facts.idf()


WEIGHTINGS = {
    "raw": Weighting(lambda values, _: values, takes_negative=True),
    "log": Weighting(lambda values, _: np.log1p(values)),
    "tfidf": Weighting(lambda values, facts: np.sqrt(values) * facts.idf()),
    "bm25": Weighting(_bm25, needs_totals=True),
}
