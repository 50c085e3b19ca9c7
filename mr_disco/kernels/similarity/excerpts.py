"""Where every co-occurrence is counted, a document's runs follow from the document, and need not be sent.

An *excerpt* is what one partition needs of a document. If pairs are two-sided, that is all of it, and so
is each of its runs. Otherwise the document is sorted, the excerpt starts at the first item that the
partition owns, and an item's run is all that follows it.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Flags, Float32s, Int32s, Int64s
from mr_disco.kernels.native import kernel
from mr_disco.kernels.similarity.counting import pairs_within
from mr_disco.kernels.similarity.sampling import Runs
from mr_disco.kernels.similarity.spans import NO_WEIGHTS, Spans, place_runs
from mr_disco.kernels.sparse import count_items

# Runs are listed and then placed, about so many at a time.
_LISTED_RUNS = 2**12


class Paired(NamedTuple):
    """Documents whose items all pair with each other. Document i has those from `bounds[i]` to the next."""

    items: Int32s
    bounds: Int64s
    weights: Float32s = NO_WEIGHTS

    @staticmethod
    def of_members(members: Int64s) -> "Paired":
        """From document << 32 | item. A member that comes twice must do so side by side."""
        items, bounds = np.empty(len(members), np.int32), np.empty(len(members) + 1, np.int64)
        documents = _split_members(members, items, bounds)
        return Paired(items[: bounds[documents]], bounds[: documents + 1])

    @property
    def co_occurrences(self) -> int:
        return pairs_within(np.diff(self.bounds))


class Excerpts(NamedTuple):
    """Those of one partition, back to back. `is_owned` says of each item whether it is the partition's."""

    items: Int32s
    sizes: Int32s
    weights: Float32s
    is_owned: Flags
    is_two_sided: bool


def excerpts_of(documents: Paired, targets: Int32s, partitions: int, is_two_sided: bool) -> Runs:
    """Each as a run of one of the items that it is for. `targets` has each cell's partition."""
    runs = Runs.empty(0, len(documents.items) + 1)._replace(partners=documents.items)
    count = _find_excerpts(documents.bounds, targets, np.zeros(partitions, np.int64), is_two_sided, runs)
    return runs.first(len(documents.items), count)


def spans_in(excerpts: Excerpts) -> Spans:
    """The runs that the excerpts stand for."""
    cells, without_runs = np.zeros((2, len(excerpts.is_owned)), np.int32)
    count_items(excerpts.items, cells)
    if not excerpts.is_two_sided:  # nothing follows an excerpt's last item
        count_items(excerpts.items[np.cumsum(excerpts.sizes) - 1], without_runs)
    bounds = np.zeros(len(cells) + 2, np.int64)
    np.cumsum((cells - without_runs) * excerpts.is_owned, out=bounds[2:])
    lists_weights = excerpts.is_two_sided and len(excerpts.weights) > 0
    words, owner_weights = np.empty(bounds[-1], np.int64), np.empty(bounds[-1] * lists_weights, np.float32)
    spans = Spans(bounds, words, excerpts.items, excerpts.weights, owner_weights)
    room = _LISTED_RUNS + int(excerpts.sizes.max(initial=0))
    _unfold(excerpts, Runs.empty(0, room), np.empty(room, np.float32), spans)
    return spans


@kernel
def _split_members(members: Int64s, items: Int32s, bounds: Int64s) -> int:
    """Returns the number of documents."""
    size, documents, previous = 0, 0, -1
    for index in range(len(members)):
        member = members[index]
        items[size], bounds[documents] = member & 2**32 - 1, size
        size += int(member != previous)
        documents += int(member >> 32 != previous >> 32)
        previous = member
    bounds[documents] = size
    return documents


@kernel
def _find_excerpts(bounds: Int64s, targets: Int32s, served: Int64s, is_two_sided: bool, runs: Runs) -> int:
    """`served` holds, for each partition, the end of the last document that it got. Returns their number."""
    count = 0
    for document in range(len(bounds) - 1):
        start, end = bounds[document], bounds[document + 1]
        for cell in range(start, end if is_two_sided and end - start > 1 else end - 1):
            begin = start if is_two_sided else cell
            runs.owners[count], runs.begins[count] = runs.partners[cell], begin
            runs.lengths[count] = end - begin
            count += int(served[targets[cell]] != end)
            served[targets[cell]] = end
    return count


@kernel
def _unfold(excerpts: Excerpts, listed: Runs, listed_weights: Float32s, spans: Spans) -> int:
    start = count = 0
    for excerpt in range(len(excerpts.sizes)):
        end = start + excerpts.sizes[excerpt]
        for cell in range(start, end if excerpts.is_two_sided else end - 1):
            item, begin = excerpts.items[cell], start if excerpts.is_two_sided else cell + 1
            listed.owners[count], listed.begins[count], listed.lengths[count] = item, begin, end - begin
            if len(spans.owner_weights):
                listed_weights[count] = excerpts.weights[cell]
            count += int(excerpts.is_owned[item])
        if count >= _LISTED_RUNS or excerpt == len(excerpts.sizes) - 1:
            place_runs(listed, count, listed_weights, spans)
            count = 0
        start = end
    return 0
