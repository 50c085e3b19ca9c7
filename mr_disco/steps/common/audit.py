"""Checks that the magnitudes of --magnitudes are those of the input, in the pass that uses them."""

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.documents import Rows
from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.similarity.counting import Census
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.count import tally_documents
from mr_disco.steps.reading import wanted

_REMEDY = "Leave --magnitudes out, or save them again from this input with --save-magnitudes."
# Small enough that a counter holds the sum over a million mappers.
_MODULUS = 2**40


class Audit:
    """A mapper's share. It also does the counting that the skipped step would have done."""

    def __init__(self, task: Task, catalog: Catalog) -> None:
        self._task, self._catalog, self._census = task, catalog, Census()

    def number(self, rows: Rows) -> tuple[Int32s, Int32s]:
        items, ends = wanted(self._task, rows)
        numbers = self._catalog.number(items)
        if numbers.max(initial=-1) == self._catalog.size:
            (stranger,) = items.take([numbers.argmax()]).to_list()
            raise InputError(
                f"--magnitudes does not fit the input: it lacks the item {stranger.decode()!r}. {_REMEDY}"
            )
        tally_documents(self._task, rows, self._census.add(numbers, ends, self._catalog.size))
        return numbers, ends

    def finish(self) -> None:
        magnitudes = self._census.magnitudes[: self._catalog.size]
        self._task.note("occurrences", magnitudes.sum())
        self._task.note("fingerprint", _fingerprint(self._catalog, magnitudes))


def check_magnitudes(task: Task) -> None:
    """For a reducer that has read all its input. Only the one that got the notes has anything to do."""
    if "fingerprint" not in task.received:
        return
    catalog = task.loaded(Catalog.load)
    task.count("items", catalog.frequent)
    if task.received.pop("fingerprint") % _MODULUS != _fingerprint(catalog, catalog.magnitudes):
        raise InputError(
            f"--magnitudes does not fit the input: its counts, which add up to {catalog.magnitudes.sum():,}, "
            f"are not the input's, which add up to {task.received['occurrences']:,}. {_REMEDY}"
        )


def _fingerprint(catalog: Catalog, magnitudes: Int64s) -> int:
    """Linear in the magnitudes, so that the mappers' fingerprints add up to the whole input's."""
    weights = catalog.names.hashes()[: len(magnitudes)] | np.uint64(1)
    return int((weights * magnitudes.astype(np.uint64)).sum()) % _MODULUS
