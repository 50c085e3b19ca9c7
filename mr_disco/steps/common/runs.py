"""How runs of partners travel from a mapper to a reducer."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.input.blocks import Block
from mr_disco.kernels.grouping import group
from mr_disco.kernels.similarity.counting import Census
from mr_disco.kernels.similarity.sampling import Runs
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.costs import Model
from mr_disco.steps.common.numbering import Columns, numbering_of
from mr_disco.steps.common.pruning import Pruning

_MOST_HELD = 256


def partitions_for_runs(task: Task, cell_bytes: int = 0) -> int:
    """The fewest that fit a reducer, where each item of a run brings `cell_bytes` more."""

    def needed(catalog: Catalog) -> float:
        pruning = Pruning(task, catalog)
        model = Model(task, catalog, pruning.is_two_sided)
        return model.partitions(task.settings.gamma, task.partition_bytes - pruning.heap_bytes, cell_bytes)

    partitions = numbering_of(task.plan).partition_count(task, needed, input_share=1)
    task.note("partitions", partitions)
    return partitions


class Shipper:
    """Gathers runs until there are enough to fill records, then sends each to its owner's partition."""

    def __init__(self, task: Task, partitions: int) -> None:
        self._task, self._partitions, self._numbering = task, partitions, numbering_of(task.plan)
        self._catalog: Catalog | None = None
        self._held: list[Runs] = []

    def add(self, catalog: Catalog, runs: Runs) -> None:
        if catalog is not self._catalog:
            self.flush()
        self._catalog = catalog
        self._held.append(runs)
        partners = sum(len(held.partners) for held in self._held)
        if len(self._held) == _MOST_HELD or partners >= self._numbering.batch_rows(self._partitions):
            self.flush()

    def flush(self) -> None:
        if not (self._held and self._catalog):
            return
        runs = self._held[0] if len(self._held) == 1 else Runs.concatenate(self._held)
        self._held = []
        targets = self._numbering.partitions_of(self._catalog, runs.owners, self._partitions)
        for partition, chosen in group(targets, self._partitions).each():
            write_runs(self._task, partition, self._catalog, runs.take(chosen), [])


def write_runs(task: Task, partition: int, catalog: Catalog, runs: Runs, extras: Columns) -> None:
    task.count("runs", len(runs.owners))
    task.count("partners", len(runs.partners))
    others = [np.diff(runs.begins, prepend=np.int32(0)), runs.lengths, *extras]
    numbering = numbering_of(task.plan)
    task.write_lines([numbering.encode(partition, Kind.RUNS, catalog, [runs.partners, runs.owners], others)])


class Received(NamedTuple):
    catalog: Catalog
    runs: Runs
    extras: Columns


def read_runs(task: Task, records: Iterable[Record]) -> Received:
    """One partition's records as one."""
    catalog, (columns, sizes) = numbering_of(task.plan).decode(task, records, item_columns=2)
    partners_before = runs_before = 0
    for partners, runs in zip(sizes[0], sizes[1], strict=True):
        strides = columns[2][runs_before : runs_before + runs]
        strides[:1] += partners_before
        np.cumsum(strides, out=strides)
        partners_before, runs_before = partners_before + partners, runs_before + runs
    return Received(catalog, Runs(*columns[:4]), columns[4:])


class PairCounter:
    """Counts the co-occurrences that an exact run would, if the run leaves items out for their magnitudes."""

    def __init__(self, task: Task) -> None:
        self._task, self._census = task, Census()
        self._catalog: Catalog | None = None

    def add(self, catalog: Catalog, block: Block) -> None:
        settings = self._task.settings
        if settings.min_count <= 1 and not settings.max_count:
            return
        if catalog is not self._catalog:
            self._catalog, numbers = catalog, np.arange(catalog.size, dtype=np.int32)
            self._admitted = np.where(settings.admits(catalog.magnitudes), numbers, np.int32(-1))
        if catalog.frequent < catalog.size:
            block = block.renumbered(self._admitted)
        sizes = self._census.add(block.numbers, block.ends, catalog.size)
        self._task.count("admitted_pairs", (sizes * (sizes - 1)).sum() // 2)


def counted_batches(task: Task) -> Iterator[tuple[Catalog, Block]]:
    """A sampling mapper's documents."""
    counter = PairCounter(task)
    for catalog, block in numbering_of(task.plan).batches(task):
        counter.add(catalog, block)
        yield catalog, block
