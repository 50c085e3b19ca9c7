"""What the report shows of `duplicates` and `match`: the texts, their pairs, and the unpaired texts.

The step that decides on the texts writes it, as only there two texts with one id can be told apart.
"""

import numpy as np

from mr_disco.finish.report.digest import ENTRIES, MOST_BYTES, MOST_ENTRIES, name_columns
from mr_disco.native.arrays import Int64s, cuts
from mr_disco.parameters.result_columns import NO_MATCH
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted


class TextDigest:
    """Gathers pairs of texts, as places in `names` and `excerpts`. The first `held` texts are held ones."""

    def __init__(self, task: Task, names: Names, excerpts: Names, held: int) -> None:
        self._task = task
        self._names = names
        self._excerpts = excerpts
        self._held = held
        self._is_paired = np.zeros(names.size, np.bool_)
        self._pairs = np.zeros((3, 0), np.int64)

    def add(self, first: Int64s, second: Int64s, scores: Int64s) -> None:
        self._is_paired[first] = True
        if self._task.settings.pairs:
            self._is_paired[second] = True
        room = MOST_ENTRIES - self._pairs.shape[1]
        if self._task.plan.needs_report and room:
            self._pairs = np.hstack([self._pairs, [first[:room], second[:room], scores[:room]]])

    def write(self, listed: Int64s) -> None:
        """Write the entries. A `listed` text that is in no pair gets one with itself, to be shown."""
        if not self._task.plan.needs_report:
            return
        unpaired = listed[~self._is_paired[listed]]
        entries = np.hstack([self._pairs, [unpaired, unpaired, np.full_like(unpaired, NO_MATCH)]])
        # Pairs and unpaired texts alternate, so that both are there if the page has to be cut short.
        turns = np.append(np.arange(self._pairs.shape[1]), np.arange(len(unpaired)))
        first, second, scores = entries[:, np.argsort(turns, kind="stable")[:MOST_ENTRIES]]
        lengths = self._excerpts.lengths
        for part in cuts(lengths[first] + lengths[second] * (first != second), MOST_BYTES)[:1]:
            used, places = compacted(np.append(first[part], second[part]).astype(np.int32), self._names.size)
            self._task.write(
                ENTRIES,
                **name_columns(self._names.take(used)),
                labels=self._excerpts.take(used),
                is_other=used < self._held,
                is_unpaired=~self._is_paired[used] & (used >= self._held),
                first=places[: part.stop],
                second=places[part.stop :],
                scores=scores[part],
            )
