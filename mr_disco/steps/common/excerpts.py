"""How documents reach the reducers where every co-occurrence is counted: as excerpts, in place of runs."""

from collections.abc import Iterable

import numpy as np

from mr_disco.kernels.similarity.excerpts import Excerpts, Extent, excerpts_of, pairs_below, spans_in
from mr_disco.kernels.similarity.paired import Paired
from mr_disco.kernels.similarity.sampling import Runs
from mr_disco.kernels.similarity.spans import Spans
from mr_disco.mapreduce.plan import QUERIES
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.numbering import Columns, numbering_of
from mr_disco.steps.common.pruning import Pruning
from mr_disco.steps.common.runs import Shipper, partitions_for_runs, read_runs


def shipper_for(task: Task) -> Shipper:
    """Of excerpts where they will do, and otherwise of runs."""
    as_excerpts = _sends_excerpts(task)
    return (ExcerptShipper if as_excerpts else Shipper)(task, partitions_for_runs(task, as_excerpts))


def read_spans(task: Task, records: Iterable[Record]) -> tuple[Catalog, Spans]:
    """One partition of what `shipper_for` has sent."""
    return (_read_excerpts if _sends_excerpts(task) else read_runs)(task, records)


def _sends_excerpts(task: Task) -> bool:
    """Whether no coin or list keeps two admitted items of a document from pairing.

    Best partners may be counted from both sides, and such excerpts know no magnitude filter.
    """
    settings = task.settings
    is_filtered_top = settings.least_ratio and settings.top
    return settings.samples_nothing and not is_filtered_top and QUERIES not in task.plan.lists


class ExcerptShipper(Shipper):
    def add_documents(self, catalog: Catalog, documents: Paired, is_two_sided: bool) -> None:
        cells, weights = len(documents.items), documents.weights
        if not len(catalog.limits):
            self._task.count("samples", documents.co_occurrences)
        elif self._task.settings.dry_run:  # otherwise the reducers count them, as they find the runs
            self._task.count("samples", pairs_below(documents, catalog.limits))
        self._task.count("spans", cells)
        self._task.count("weights", len(weights) * is_two_sided)  # a reducer lists the owners' apart
        targets = self._numbering.partitions_of(catalog, documents.items, self._partitions)
        excerpts = excerpts_of(documents, targets, self._partitions, Extent(is_two_sided, catalog.limits))
        layers = [excerpts._replace(partners=weights.view(np.int32))] if self._task.settings.weighted else []
        self.add(catalog, excerpts, *layers)

    def _write(self, partition: int, catalog: Catalog, runs: Runs, *weights: Runs) -> None:
        self._task.count("partners", len(runs.partners))
        self._task.count("weights", sum(len(bits.partners) for bits in weights))
        bits = weights[0].partners if weights else runs.partners[:0]
        others: Columns = [runs.lengths, bits.view(np.uint32), np.array([partition, self._partitions])]
        line = self._numbering.encode(partition, Kind.EXCERPTS, catalog, [runs.partners], others)
        self._task.write_lines([line])


def _read_excerpts(task: Task, records: Iterable[Record]) -> tuple[Catalog, Spans]:
    """The runs that one partition's records stand for."""
    numbering = numbering_of(task.plan)
    catalog, ((items, sizes, bits, place), _) = numbering.decode(task, records, item_columns=1)
    partition, partitions = place[:2].tolist()
    is_owned = (
        numbering.partitions_of(catalog, np.arange(catalog.size, dtype=np.int32), partitions) == partition
    )
    extent = Extent(Pruning(task, catalog).is_two_sided, catalog.limits)
    spans = spans_in(Excerpts(items, sizes, bits.view(np.float32), is_owned), extent)
    if len(catalog.limits):
        task.count("samples", spans.samples)
    return catalog, spans
