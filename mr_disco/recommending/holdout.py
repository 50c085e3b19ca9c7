"""--holdout: how well the recommendations find the hidden cells, beside how well the most popular items do.

nDCG gives a hit in place p, from 1, the gain 1 / log2(p + 1), and divides a document's gains by the most that
it could have. Recall is the share of its hidden items that are found. Both are means over the documents that
have a hidden item.
"""

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.reading import cell_hashes
from mr_disco.finish.summary import BILLION
from mr_disco.native.arrays import Flags
from mr_disco.planning.step import Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.read.rows import Documents, Rows
from mr_disco.recommending.popular import Suggestions


def are_to_be_found(documents: Documents, is_hidden: Flags) -> Flags:
    """Which of the hidden cells count.

    A cut in time also hides an item that is bought again, which is never recommended, and the whole of a
    customer who is new, of whom nothing is known. Neither counts.
    """
    rows = documents.rows
    if rows.times is None:
        return is_hidden
    cells = cell_hashes(documents)
    has_history = np.repeat(rows.keeping(~is_hidden).sizes > 0, rows.sizes)
    counted = is_hidden & has_history
    counted[counted] = ~np.isin(cells[counted], cells[~is_hidden])
    return counted


class Judge:
    """Adds up nDCG and recall for one batch of documents. `hidden` has each document's hidden items."""

    def __init__(self, task: Task, hidden: Rows) -> None:
        self._task = task
        catalog = task.loaded(Catalog.load)
        names = Dictionary()
        documents = np.repeat(np.arange(len(hidden.ends)), hidden.sizes)
        cells = np.unique(documents << 32 | names.add(hidden.items))
        self._wanted = np.bincount(cells >> 32, minlength=len(hidden.ends))
        # An item that is hidden wherever it is has no number, and cannot be found.
        items = catalog.number(names.names)[cells & 2**32 - 1]
        self._findable = (cells >> 32 << 32 | items)[items >= 0]
        self._count = min(task.settings.recommendations, max(catalog.size, self._wanted.max(initial=1)))
        self._gains = 1 / np.log2(np.arange(self._count) + 2)
        task.count("judged_documents", np.count_nonzero(self._wanted))

    @property
    def judged(self) -> Flags:
        """Which documents have a hidden item."""
        return self._wanted > 0

    def judge(self, counter_prefix: str, lists: Suggestions) -> None:
        """Add the nDCG and the recall of these recommendations to the task's counters."""
        documents, items, _ = lists
        places = np.arange(len(documents)) - np.searchsorted(documents, documents)
        is_hit = np.isin(documents.astype(np.int64) << 32 | items, self._findable)
        wanted = self._wanted[documents[is_hit]]
        ideals = np.cumsum(self._gains)[np.minimum(wanted, self._count) - 1]
        for name, shares in (("ndcg", self._gains[places[is_hit]] / ideals), ("recall", 1 / wanted)):
            self._task.count(counter_prefix + name, np.rint(BILLION * shares).astype(np.int64).sum())
