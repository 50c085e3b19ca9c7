"""The step that finds which texts are linked by their prefixes: the connected components of that graph.

No pair reaches across two components, so each can be compared by itself. A shingle that is in n prefixes
costs n links, and not n² pairs.
"""

import numpy as np

from mr_disco.catalog.text_keys import identities_in, keys_of
from mr_disco.mapreduce.partitioning import Spreader
from mr_disco.mapreduce.records import joined
from mr_disco.native.arrays import grown
from mr_disco.planning.plan import LINK, ORDER, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.hashing import GOLDEN
from mr_disco.primitives.union_find import components_of, join_components
from mr_disco.texts.prefixes import SETS, Sets, spans
from mr_disco.texts.shingles import numbered
from mr_disco.texts.spreading import CELLS, CELLS_A_RECORD, partitions_of_cells

COMPONENTS = "components"
_RECORD_TEXTS = 2**17
# Prefixes are a small share of all the cells.
_FEWER_PARTITIONS = 4


def steps(plan: Plan) -> list[Step]:
    return [
        Step(LINK, reads=[ORDER], mapper=mapper_spread_prefixes, reducer=reducer_link_texts, one_reducer=True)
    ]


def mapper_spread_prefixes(task: Task) -> None:
    """Sets -> the cells of their long prefixes, sent by the shingle."""
    with Spreader(task, CELLS, partitions_of_cells(task) // _FEWER_PARTITIONS + 1, CELLS_A_RECORD) as cells:
        for sets in (Sets(**record.columns()) for record in task.records() if record.kind == SETS):
            short, long = sets.prefixes(task.plan)
            places = spans(sets.starts, long)
            shingles = sets.shingles.take(places).astype(np.uint64)
            cells.add(
                shingles * GOLDEN,
                shingles=shingles,
                texts=np.repeat(sets.identities, long),
                counts=np.repeat(sets.counts, long),
                is_short=places < np.repeat(sets.starts + short, long),
            )


def reducer_link_texts(task: Task) -> None:
    """Cells -> the component of each text that is linked to another. Holds a few numbers for each."""
    texts = Dictionary()
    parents = counts = np.zeros(0, np.int32)
    for records in task.partitions():
        cells = joined(records).columns
        shingles, distinct = numbered(cells["shingles"])
        is_link = np.zeros(len(distinct), np.bool_)
        is_link[shingles[cells["is_short"]]] = True
        chosen = np.flatnonzero((is_link & (np.bincount(shingles) > 1)).take(shingles))
        numbers = texts.add(keys_of(cells["texts"].take(chosen)))
        parents, counts = grown(parents, texts.size), grown(counts, texts.size)
        counts[numbers] = cells["counts"].take(chosen)
        one_text = np.empty(len(distinct), np.int32)
        one_text[shingles.take(chosen)] = numbers
        join_components(numbers, one_text.take(shingles.take(chosen)), parents)
    identities = identities_in(texts.names)
    roots = components_of(parents)
    for start in range(0, texts.size, _RECORD_TEXTS):
        part = slice(start, min(start + _RECORD_TEXTS, texts.size))
        task.write(COMPONENTS, identities=identities[part], components=roots[part], counts=counts[part])
