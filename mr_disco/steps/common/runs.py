"""How runs of partners travel from a mapper to a reducer."""

from collections.abc import Iterable

import numpy as np

from mr_disco.kernels.arrays import sizes_of
from mr_disco.kernels.grouping import group
from mr_disco.kernels.similarity.sampling import Runs
from mr_disco.kernels.similarity.spans import Spans, spans_of
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.costs import Model
from mr_disco.steps.common.forecast import PARTNER_BYTES, RUN_BYTES, SPAN_BYTES, WEIGHT_BYTES
from mr_disco.steps.common.numbering import Columns, numbering_of
from mr_disco.steps.common.pruning import Pruning

_MOST_HELD = 256


def partitions_for_runs(task: Task, as_excerpts: bool = False) -> int:
    """The fewest that fit a reducer."""
    weight_bytes = WEIGHT_BYTES * task.settings.weighted

    def needed(catalog: Catalog) -> float:
        pruning = Pruning(task, catalog)
        # An excerpt also holds the items between its runs, which the magnitude filter would leave out.
        model = Model(task, catalog, pruning.is_two_sided, 0 if as_excerpts else task.settings.least_ratio)
        run_bytes = (
            SPAN_BYTES + weight_bytes * pruning.is_two_sided if as_excerpts else RUN_BYTES + weight_bytes
        )
        room = task.partition_bytes - pruning.heap_bytes
        return model.partitions(task.settings.gamma, room, run_bytes, PARTNER_BYTES + weight_bytes)

    partitions = numbering_of(task.plan).partition_count(task, needed, input_share=1)
    task.note("partitions", partitions)
    return partitions


class Shipper:
    """Gathers runs until there are enough to fill records, then sends each to its owner's partition."""

    def __init__(self, task: Task, partitions: int) -> None:
        self._task, self._partitions, self._numbering = task, partitions, numbering_of(task.plan)
        self._catalog: Catalog | None = None
        self._held: list[tuple[Runs, ...]] = []

    def add(self, catalog: Catalog, runs: Runs, *weights: Runs) -> None:
        """`weights`, if there are any, are runs of the same shape, with bits in place of the items."""
        if catalog is not self._catalog:
            self.flush()
        self._catalog = catalog
        self._held.append((runs, *weights))
        partners = sum(len(held[0].partners) for held in self._held)
        if len(self._held) == _MOST_HELD or 2 * partners >= self._numbering.batch_rows(self._partitions):
            self.flush()

    def flush(self) -> None:
        if not (self._held and self._catalog):
            return
        layers = [Runs.concatenate(parts) for parts in zip(*self._held, strict=True)]
        self._held = []
        targets = self._numbering.partitions_of(self._catalog, layers[0].owners, self._partitions)
        for partition, chosen in group(targets, self._partitions).each():
            self._write(partition, self._catalog, *(layer.take(chosen) for layer in layers))

    def _write(self, partition: int, catalog: Catalog, runs: Runs, *weights: Runs) -> None:
        self._task.count("runs", len(runs.owners))
        self._task.count("partners", len(runs.partners))
        others: Columns = [sizes_of(runs.begins), runs.lengths]
        for bits in weights:
            self._task.count("weights", len(bits.partners) + len(bits.owners))
            others += bits.partners.view(np.uint32), bits.owners.view(np.uint32)
        line = self._numbering.encode(partition, Kind.RUNS, catalog, [runs.partners, runs.owners], others)
        self._task.write_lines([line])


def read_runs(task: Task, records: Iterable[Record]) -> tuple[Catalog, Spans]:
    """One partition's records as one."""
    catalog, (columns, sizes) = numbering_of(task.plan).decode(task, records, item_columns=2)
    partners_before = runs_before = 0
    for partners, runs in zip(sizes[0], sizes[1], strict=True):
        strides = columns[2][runs_before : runs_before + runs]
        strides[:1] += partners_before
        np.cumsum(strides, out=strides)
        partners_before, runs_before = partners_before + partners, runs_before + runs
    weights = (bits.view(np.float32) for bits in columns[4:])
    return catalog, spans_of(Runs(*columns[:4]), catalog.owners, *weights)
