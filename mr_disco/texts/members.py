"""The *members*: the texts that may be in the result, with the user's names."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.text_keys import are_held
from mr_disco.documents.reading import first_identity_in
from mr_disco.documents.row_numbers import RowNumbers
from mr_disco.mapreduce.records import Record, joined
from mr_disco.native.arrays import Int64s, UInt64s
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Task
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.texts.spreading import taken

MEMBERS = "members"


class Members(NamedTuple):
    """The texts that may be in the result, in the order of the input.

    Member i is a copy of the member `originals[i]`, which is i itself for an original.
    """

    identities: UInt64s = np.zeros(0, np.uint64)
    originals: Int64s = np.zeros(0, np.int64)
    names: Names = Names.of([])
    held: int = 0  # how many are held texts, which come first
    excerpts: Names = Names.of([])  # for the report: how each text starts
    spellings: UInt64s = np.zeros(0, np.uint64)  # for match: a hash of each text as it was typed
    wordings: UInt64s = np.zeros(0, np.uint64)  # for match: a hash of each text's words, in order

    @staticmethod
    def of(task: Task, members: Iterable[Record], row_counts: Iterable[Record]) -> "Members":
        """Join the records. It counts the ids that stand for a text of either side."""
        plan = task.plan
        columns = joined(members).columns
        if not columns:
            return Members()
        columns = taken(columns, np.argsort(columns["identities"]))
        identities, names = columns["identities"], columns["names"]
        held = int(np.count_nonzero(are_held(plan, identities)))
        rows = RowNumbers(row_counts)
        nameless = np.flatnonzero(names.lengths == 0)
        if len(nameless):
            numbers = rows.of(identities[nameless], columns["places"][nameless])
            numbered = _as_names(plan, numbers, rows.before(first_identity_in(plan.held_files)))
            chosen = np.arange(names.size)
            chosen[nameless] = names.size + np.arange(len(nameless))
            names = Names.concatenate([names, numbered]).take(chosen)
        if held and any(source.dialect.has_ids for source in plan.sources):
            among_held = Dictionary(names.take(slice(held))).find(names.take(slice(held, None)))
            task.count("shared_ids", np.count_nonzero(among_held >= 0))
        more = {name: columns[name] for name in ("excerpts", "spellings", "wordings") if name in columns}
        return Members(identities, np.searchsorted(identities, columns["originals"]), names, held, **more)

    def places_of(self, identities: UInt64s) -> Int64s:
        return np.searchsorted(self.identities, identities)


def _as_names(plan: Plan, numbers: Int64s, held_rows: int) -> Names:
    """Turn ascending row numbers into the names of texts that have no id.

    In Python a held text's number is negative, and so indexes its own list.
    """
    if plan.counts_from_zero:
        return decimal_names(numbers - held_rows)
    held = Names.of(b"against:%d" % (number + 1) for number in numbers[numbers < held_rows].tolist())
    return Names.concatenate([held, decimal_names(numbers[held.size :] - held_rows + 1)])
