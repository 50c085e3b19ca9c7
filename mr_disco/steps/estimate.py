"""The table of estimators: the ways from documents and magnitudes to pairs. A run has one."""

from collections.abc import Callable
from typing import NamedTuple

from mr_disco.mapreduce.plan import COMPARE, SAMPLE, Plan
from mr_disco.mapreduce.step import Step
from mr_disco.steps import minhash, sample, share
from mr_disco.steps.common.recounters import Recounter
from mr_disco.steps.textbook import algorithms
from mr_disco.steps.weighted import sampling
from mr_disco.steps.weighted.recounting import WeightedRecounter


class Estimator(NamedTuple):
    steps: Callable[[Plan], list[Step]]
    counted_in: str = SAMPLE  # the step that writes the pairs
    recounter: type[Recounter] = Recounter  # for --verify


ESTIMATORS = {
    "pairs": Estimator(sample.steps),
    "share": Estimator(share.steps),
    "weighted": Estimator(sampling.steps, recounter=WeightedRecounter),
    "minhash": Estimator(minhash.steps, COMPARE),
    "textbook-pairs": Estimator(algorithms.pair_steps),
    "textbook-minhash": Estimator(algorithms.minhash_steps, COMPARE),
}


def estimator_of(plan: Plan) -> Estimator:
    return ESTIMATORS[plan.settings.estimator_name]


def steps(plan: Plan) -> list[Step]:
    return estimator_of(plan).steps(plan)
