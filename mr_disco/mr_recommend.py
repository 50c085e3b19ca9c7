"""New items for each document."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.job import DiscoJob

# isort: split
from mr_disco.catalog import count
from mr_disco.documents import group
from mr_disco.estimators import estimate
from mr_disco.finish import top, write
from mr_disco.plan import RECOMMENDATIONS
from mr_disco.recommending import suggest, timing
from mr_disco.settings import RECOMMEND
from mr_disco.step import Step


class MRRecommend(DiscoJob):
    """Find each document's best new items: what a customer may buy, or whom a user may follow.

    An item's score is the sum of its scores as a neighbour of the document's own items.
    """

    @classmethod
    def command(cls) -> str:
        return RECOMMEND

    def steps(self) -> list[Step]:
        plan = self.plan
        return [
            *group.steps(plan),  # a table's rows -> documents
            *timing.timeline_steps(plan),  # with --time-column: the latest time, and where to cut
            *count.steps(plan),  # documents -> each item's magnitude
            *estimate.steps(plan),  # the scores of the pairs
            *top.steps(plan),  # each item's neighbours
            *timing.best_seller_steps(plan),  # what a hold-out by time compares with
            *suggest.steps(plan),  # documents -> their best new items
            *write.steps(plan, [RECOMMENDATIONS]),
        ]


if __name__ == "__main__":
    MRRecommend.run()
