"""--verify: one more pass over the documents counts each candidate exactly."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.numbering import numbering_of
from mr_disco.documents.block_files import repeatable_block_files
from mr_disco.estimators.estimate import estimator_of
from mr_disco.finish.top import step_with_candidates
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Int64s
from mr_disco.pairs.candidates import Candidates
from mr_disco.pairs.scored import PAIRS, PARTNERS, write_pairs
from mr_disco.pairs.scorers import CANDIDATES
from mr_disco.parameters import tunings
from mr_disco.planning.step import Task
from mr_disco.read.blocks import BlockFile

_RECOUNTS = "recounts"
_MOST_CANDIDATES = 20_000_000
_PARTITION_CANDIDATES = 2**14


class _Round(NamedTuple):
    """As many candidates as a task may hold. Their partitions run from `first_partition`."""

    candidates: Candidates
    first_partition: int
    is_last: bool

    @property
    def end_partition(self) -> int:
        return self.first_partition + math.ceil(len(self.candidates.first) / _PARTITION_CANDIDATES)


def mapper_recount_candidates(task: Task) -> None:
    """Documents -> each candidate's count among them. One pass for each round of candidates."""
    rounds = _rounds(task)
    current = next(rounds, None)
    if not current:
        task.skip_input()
    elif current.is_last:
        _recount(task, current, block_files=None)
    else:
        with repeatable_block_files(task) as block_files:
            while current:
                _recount(task, current, block_files())
                del current  # before the next is loaded
                current = next(rounds, None)


def _recount(task: Task, current: _Round, block_files: Iterable[BlockFile] | None) -> None:
    columns = estimator_of(task.plan).recounter(task).recount(current.candidates, block_files)
    columns = {name: column[current.candidates.pair_of] for name, column in columns.items()}
    for partition in range(current.first_partition, current.end_partition):
        start = (partition - current.first_partition) * _PARTITION_CANDIDATES
        seen = np.flatnonzero(columns["documents"][start : start + _PARTITION_CANDIDATES])
        if len(seen):
            counts = {name: column[start + seen] for name, column in columns.items()}
            task.write(_RECOUNTS, partition, gaps=np.diff(seen, prepend=0), **counts)


def reducer_sum_recounts(task: Task) -> None:
    """Counts -> the candidates that pass, with exact scores. Holds one round of candidates."""
    rounds = _rounds(task)
    current = None
    for records in task.partitions():
        sums: dict[str, Int64s] = defaultdict(lambda: np.zeros(_PARTITION_CANDIDATES, np.int64))
        for record in records:
            columns = record.columns()
            places = np.cumsum(columns.pop("gaps"))
            for name, column in columns.items():
                sums[name][places] += column
        while not current or record.partition >= current.end_partition:
            del current  # before the next is loaded
            current = next(rounds)
        seen = np.flatnonzero(sums["documents"])
        chosen = (record.partition - current.first_partition) * _PARTITION_CANDIDATES + seen
        first = current.candidates.first[chosen]
        second = current.candidates.second[chosen]
        recounter = estimator_of(task.plan).recounter(task)
        totals = {name: column[seen] for name, column in sums.items()}
        pairs = recounter.passing(current.candidates.catalog, first, second, totals)
        write_pairs(task, pairs, PARTNERS if task.plan.has_shortlists else PAIRS)


def _rounds(task: Task) -> Iterator[_Round]:
    """The rounds of candidates. They are the same for every task, as all read the same side files."""
    kept = task.loaded(_cacheable_rounds)
    return _read_rounds(task) if kept is None else iter(kept)


def _cacheable_rounds(task: Task) -> list[_Round] | None:
    """All the rounds if there is one at most, so that a worker's tasks can share it; otherwise None."""
    first = list(itertools.islice(_read_rounds(task), 1))
    return first if all(one.is_last for one in first) else None


def _read_rounds(task: Task) -> Iterator[_Round]:
    most = max(1, int(task.tuning(tunings.MAX_CANDIDATES, _MOST_CANDIDATES)))
    held: list[Record] = []
    size = partition = 0
    for record, count in _candidate_records(task, most):
        if size + count > most:
            yield _drain_into_round(task, held, partition, is_last=False)
            partition += math.ceil(size / _PARTITION_CANDIDATES)
            size = 0
        held.append(record)
        size += count
    if held:
        yield _drain_into_round(task, held, partition, is_last=True)


def _candidate_records(task: Task, most: int) -> Iterator[tuple[Record, int]]:
    """Yield each record of candidates with its size, cut so that none has more than `most`."""
    numbering = numbering_of(task.plan)
    for record in task.side_records(step_with_candidates(task.plan), CANDIDATES):
        if record.size_of("first") <= most:
            yield record, record.size_of("first")
            continue
        catalog, columns = numbering.decode(task, [record])
        for start in range(0, record.size_of("first"), most):
            piece = {name: column[start : start + most] for name, column in columns.items()}
            yield Record(numbering.encode(CANDIDATES, 0, catalog, **piece)), len(piece["first"])


def _drain_into_round(task: Task, held: list[Record], partition: int, is_last: bool) -> _Round:
    """Make a round of the candidates in these records. It empties `held`."""
    catalog, columns = numbering_of(task.plan).decode(task, held)
    held.clear()
    return _Round(Candidates.of(catalog, **columns), partition, is_last)
