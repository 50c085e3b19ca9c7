"""The table of estimators: the ways from documents and magnitudes to scored pairs."""

from collections.abc import Callable
from typing import NamedTuple

from mr_disco.estimators import minhash, textbook, textbook_minhash, walks
from mr_disco.estimators.share import ShareScorer
from mr_disco.estimators.weighted import products
from mr_disco.estimators.weighted.exact_products import WeightedRecounter
from mr_disco.pairs.candidates import Recounter
from mr_disco.pairs.scorers import SampleScorer, Scorer
from mr_disco.planning.plan import COMPARE, SAMPLE, Plan
from mr_disco.planning.step import Step


class Estimator(NamedTuple):
    """An estimator has its own scorer for the paper's samples, or its own steps in place of the paper's."""

    scorer: type[Scorer] = SampleScorer
    own_steps: Callable[[Plan], list[Step]] | None = None
    counted_in: str = SAMPLE  # the step that writes the pairs
    recounter: type[Recounter] = Recounter


# By `Settings.estimator_name`.
_ESTIMATORS = {
    "sampled": Estimator(),
    "share": Estimator(scorer=ShareScorer),
    "weighted": Estimator(own_steps=products.steps, recounter=WeightedRecounter),
    "walks": Estimator(own_steps=walks.steps),
    "minhash": Estimator(own_steps=minhash.steps, counted_in=COMPARE),
    "textbook": Estimator(own_steps=textbook.steps),
    "textbook_minhash": Estimator(own_steps=textbook_minhash.steps, counted_in=COMPARE),
}


def estimator_of(plan: Plan) -> Estimator:
    return _ESTIMATORS[plan.settings.estimator_name]
