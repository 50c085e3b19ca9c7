"""The weighted estimator: samples a co-occurrence with probability min(1, oversampling |a_x a_y|)."""

import itertools
from collections.abc import Iterator

import numpy as np

from mr_disco.kernels.grouping import group
from mr_disco.kernels.hashing import seed_key
from mr_disco.kernels.similarity.heaps import Reaped
from mr_disco.kernels.similarity.sampling import Runs, reaches_of
from mr_disco.kernels.weighted.reducing import WeightedReducer
from mr_disco.kernels.weighted.sampling import WeightedRuns, sample_cells
from mr_disco.mapreduce.plan import COUNT, SAMPLE, Plan
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.settings import MIXED_SIGNS
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.deciding import decide, take_the_cheaper_way
from mr_disco.steps.common.forecast import WEIGHT_BYTES
from mr_disco.steps.common.numbering import numbering_of
from mr_disco.steps.common.pruning import Pruning
from mr_disco.steps.common.runs import Received, counted_batches, partitions_for_runs, read_runs, write_runs
from mr_disco.steps.reading import documents_in
from mr_disco.steps.weighted import summing
from mr_disco.steps.weighted.judging import WeightedSampleJudge
from mr_disco.steps.weighted.weighing import Weigher, summing_steps_of


def steps(plan: Plan) -> list[Step]:
    reads, side = [documents_in(plan)], [COUNT, *summing_steps_of(plan)]
    sample = Step(SAMPLE, reads=reads, side=side, mapper=mapper_sample_cells, reducer=reducer_add_products)
    return [*summing.steps(plan), sample]


def _decide(task: Task) -> None:
    if task.loaded(Weigher).columns.has_mixed_signs:
        decide(task, MIXED_SIGNS)
    take_the_cheaper_way(task)


def mapper_sample_cells(task: Task) -> None:
    """Documents -> for each cell that survives the coin, the run of its sampled partners, with weights."""
    _decide(task)
    weigher, key = task.loaded(Weigher), seed_key(task.settings.seed, "coin")
    catalog, partitions = weigher.catalog, partitions_for_runs(task, WEIGHT_BYTES)
    pairing = catalog.pairing(Pruning(task, catalog).is_two_sided)
    factors = weigher.factors_for(np.isfinite(pairing.least_means))
    for _, block in counted_batches(task):
        reaches = reaches_of(block.identities, key, task.settings.gamma, most=np.inf)
        sampled = sample_cells(weigher.unit_cells(block, factors), reaches, pairing)
        task.count("samples", sampled.samples)
        _ship(task, catalog, sampled, partitions)


def _ship(task: Task, catalog: Catalog, sampled: WeightedRuns, partitions: int) -> None:
    numbers, bits = sampled.numbers, sampled.weights.view(np.uint32)
    targets = numbering_of(task.plan).partitions_of(catalog, numbers[sampled.runs.owners], partitions)
    for partition, chosen in group(targets, partitions).each():
        partners, owners, begins, lengths = sampled.runs.take(chosen)
        runs = Runs(numbers[partners], numbers[owners], begins, lengths)
        write_runs(task, partition, catalog, runs, [bits[partners], bits[owners]])
        task.count("weights", len(partners) + len(owners))


def reducer_add_products(task: Task) -> None:
    """Runs -> the pairs that pass, or each item's best. One multiplication a sample; holds one partition."""
    _decide(task)
    catalog, judge = task.loaded(Catalog.load), WeightedSampleJudge(task)
    pruning = Pruning(task, catalog)
    heaps = pruning.heaps(judge.scoring.threshold)
    reducer = WeightedReducer(
        catalog.pairing(pruning.is_two_sided), judge.scoring, judge.least_estimate, heaps
    )

    def add_up(received: Received) -> Iterator[Reaped]:
        weights, owner_weights = (bits.view(np.float32) for bits in received.extras)
        return reducer.add_up(received.runs, weights, owner_weights)

    partitions = (read_runs(task, records) for records in task.partitions())
    pruning.write(judge, itertools.chain.from_iterable(map(add_up, partitions)), heaps)
