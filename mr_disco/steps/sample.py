"""Samples co-occurrences with one coin a document, and reduces them to counted pairs."""

import math
from collections.abc import Iterator

import numpy as np

from mr_disco.kernels.grouping import group
from mr_disco.kernels.hashing import seed_key
from mr_disco.kernels.similarity.reducing import Bar, count_pairs
from mr_disco.kernels.similarity.sampling import Runs, sample_documents
from mr_disco.mapreduce.partitioning import batch_rows
from mr_disco.mapreduce.plan import COUNT, SAMPLE, Plan
from mr_disco.mapreduce.records import Kind
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.measures import TIE_SLACK
from mr_disco.steps import annotate
from mr_disco.steps.common.audit import check_magnitudes
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.forecast import PARTNER_BYTES, RUN_BYTES
from mr_disco.steps.common.numbering import (
    numbered_documents_in,
    partitions_of,
    read_batches,
    read_numbered,
    side_of,
    write_numbered,
)
from mr_disco.steps.common.pairs import Pairs, write_counted
from mr_disco.steps.textbook import algorithms as textbook

# The partners in a run, where --magnitudes leaves the documents' lengths unknown.
_USUAL_RUN_LENGTH = 100


def steps(plan: Plan) -> list[Step]:
    if plan.settings.textbook:
        return textbook.pair_steps(plan)
    reads, side = [numbered_documents_in(plan)], side_of(plan)
    sample = Step(SAMPLE, reads=reads, side=side, mapper=mapper_sample_runs, reducer=reducer_count_pairs)
    return [*annotate.steps(plan), sample]


def mapper_sample_runs(task: Task) -> None:
    key, partitions = seed_key(task.settings.seed, "coin"), task.loaded(_count_partitions)
    task.note("partitions", partitions)
    held: list[Runs] = []
    for catalog, numbers, ends, identities in read_batches(task):
        held.append(sample_documents(numbers, ends, identities, key, task.settings.gamma, catalog.pairing))
        task.count("samples", held[-1].lengths.sum(dtype=np.int64))
        if task.settings.annotate or _is_full(held, batch_rows(task, partitions)):
            ship_runs(task, catalog, Runs.concatenate(held), partitions)
            held = []
    if held:
        ship_runs(task, catalog, Runs.concatenate(held), partitions)


def _is_full(held: list[Runs], partners: int) -> bool:
    return len(held) == 256 or sum(len(runs.partners) for runs in held) >= partners


def _count_partitions(task: Task) -> int:
    """The fewest that fit a reducer: every further one is sent the partners once more."""
    if task.settings.annotate:
        return task.partitions_by_input()
    pairing = task.loaded(Catalog.load).pairing
    chances = np.minimum(1, min(task.settings.gamma, 1e30) / pairing.least_means[:-1].astype(np.float64))
    survivors = float((pairing.magnitudes * chances).sum())
    totals = sum(record.columns()[0] for record in task.side_records(COUNT, Kind.TOTALS))
    run_length = totals[2] / max(1, totals[1]) if isinstance(totals, np.ndarray) else _USUAL_RUN_LENGTH
    # A partition gets its share of the runs, and their partners, but never more than all the survivors.
    room = task.partition_bytes / max(1, survivors)
    needed = (RUN_BYTES + PARTNER_BYTES * run_length) / room
    return task.partitions_for(
        min(needed, RUN_BYTES / (room - PARTNER_BYTES)) if room > PARTNER_BYTES else needed
    )


def ship_runs(task: Task, catalog: Catalog, runs: Runs, partitions: int) -> None:
    for partition, chosen in group(partitions_of(task, catalog, runs.owners, partitions), partitions).each():
        partners, owners, begins, lengths = runs.take(chosen)
        task.count("runs", len(owners))
        task.count("partners", len(partners))
        strides = np.diff(begins, prepend=np.int32(0))
        write_numbered(task, partition, Kind.RUNS, catalog, [partners, owners], strides, lengths)


def reducer_count_pairs(task: Task) -> None:
    settings = task.settings
    share = math.inf if settings.uses_minhash else settings.measure.least_share(settings.epsilon)
    # The kernel lets near misses through; `write_counted` has the last word.
    bar = Bar(share * TIE_SLACK**2, settings.least_samples * TIE_SLACK**2)
    for catalog, runs in _partitions_of_runs(task):
        for owners, partners, counts, tally in count_pairs(runs, catalog.pairing, bar):
            write_counted(
                task, Pairs.counted(settings, catalog.names, catalog.magnitudes, owners, partners, counts)
            )
            task.note("largest_key", tally[1])
            task.keep_alive()
        del runs
    check_magnitudes(task)


def _partitions_of_runs(task: Task) -> Iterator[tuple[Catalog, Runs]]:
    for records in task.partitions():
        catalog, parts = read_numbered(task, records, item_columns=2)
        for part in parts:
            np.cumsum(part[2], out=part[2])
        yield catalog, _emptied_into_runs(parts)


def _emptied_into_runs(parts: list[list[np.ndarray]]) -> Runs:
    runs = Runs.concatenate([Runs(*part) for part in parts])
    parts.clear()
    return runs
