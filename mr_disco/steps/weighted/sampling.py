"""The weighted estimator: samples a co-occurrence with probability min(1, oversampling |a_x a_y|)."""

import itertools

import numpy as np

from mr_disco.kernels.hashing import seed_key
from mr_disco.kernels.similarity.sampling import reaches_of
from mr_disco.kernels.weighted.reducing import WeightedReducer
from mr_disco.kernels.weighted.sampling import paired_cells, sample_cells
from mr_disco.mapreduce.plan import COUNT, SAMPLE, Plan
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.settings import MIXED_SIGNS
from mr_disco.steps.common.admitting import counted_batches
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.deciding import decide, take_the_cheaper_way
from mr_disco.steps.common.excerpts import ExcerptShipper, read_spans, shipper_for
from mr_disco.steps.common.pruning import Pruning
from mr_disco.steps.estimate import Estimator
from mr_disco.steps.reading import documents_in
from mr_disco.steps.weighted import summing
from mr_disco.steps.weighted.judging import WeightedSampleJudge
from mr_disco.steps.weighted.recounting import WeightedRecounter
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
    catalog, shipper = weigher.catalog, shipper_for(task)
    pruning = Pruning(task, catalog)
    pairing = catalog.pairing(pruning.is_two_sided)
    factors = weigher.factors_for(np.isfinite(pairing.least_means))
    for _, block in counted_batches(task):
        cells = weigher.unit_cells(block, factors)
        if isinstance(shipper, ExcerptShipper):
            shipper.add_documents(catalog, paired_cells(cells, pairing), pairing.is_two_sided)
        else:
            reaches = reaches_of(block.identities, key, task.settings.gamma, most=np.inf)
            sampled = sample_cells(cells, reaches, pairing, bool(pruning.capacity))
            task.count("samples", sampled.samples)
            shipper.add(catalog, sampled.runs, sampled.weights)
    shipper.flush()


def reducer_add_products(task: Task) -> None:
    """Runs -> the pairs that pass, or each item's best. One multiplication a sample; holds one partition."""
    _decide(task)
    catalog, judge = task.loaded(Catalog.load), WeightedSampleJudge(task)
    pruning = Pruning(task, catalog)
    heaps = pruning.heaps(judge.scoring.threshold)
    pairing, has_mixed_signs = catalog.pairing(pruning.is_two_sided), task.settings.has_mixed_signs
    reducer = WeightedReducer(pairing, judge.scoring, judge.least_estimate, heaps, has_mixed_signs)
    partitions = (read_spans(task, records)[1] for records in task.partitions())
    pruning.write(judge, itertools.chain.from_iterable(map(reducer.add_up, partitions)), heaps)


ESTIMATOR = Estimator(steps, recounter=WeightedRecounter)
