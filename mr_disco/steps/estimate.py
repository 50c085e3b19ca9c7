"""The table of estimators: the ways from documents and magnitudes to pairs. A run has one."""

import pkgutil
from collections.abc import Callable
from typing import NamedTuple

from mr_disco.mapreduce.plan import SAMPLE, Plan
from mr_disco.mapreduce.step import Step
from mr_disco.steps.common.recounters import Recounter

# Each as `module:name` within this package, so that a run imports only the one that it uses.
_HOMES = {
    "pairs": "sample:ESTIMATOR",
    "share": "share:ESTIMATOR",
    "weighted": "weighted.sampling:ESTIMATOR",
    "minhash": "minhash:ESTIMATOR",
    "textbook-pairs": "textbook.algorithms:PAIRS_ESTIMATOR",
    "textbook-minhash": "textbook.algorithms:MINHASH_ESTIMATOR",
}


class Estimator(NamedTuple):
    steps: Callable[[Plan], list[Step]]
    counted_in: str = SAMPLE  # the step that writes the pairs
    recounter: type[Recounter] = Recounter  # for --verify


def estimator_of(plan: Plan) -> Estimator:
    estimator: Estimator = pkgutil.resolve_name(f"{__package__}.{_HOMES[plan.settings.estimator_name]}")
    return estimator


def steps(plan: Plan) -> list[Step]:
    return estimator_of(plan).steps(plan)
