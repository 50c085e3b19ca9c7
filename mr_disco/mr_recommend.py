"""New items for each document."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco import job
from mr_disco.parameters.settings import RECOMMEND
from mr_disco.planning.plan import GROUP, RECOMMENDATIONS, TIMELINE
from mr_disco.planning.step import Step, needed
from mr_disco.recommending import suggest, timing


class MRRecommend(job.DiscoJob):
    """Find each document's best new items: what a customer may buy, or whom a user may follow.

    An item's score is the sum of its scores as a neighbour of the document's own items.
    """

    @classmethod
    def command(cls) -> str:
        return RECOMMEND

    def steps(self) -> list[Step]:
        plan = self.plan
        steps = needed(
            job.group_rows(plan),
            timing.find_timeline(plan),
            job.count_magnitudes(plan),
            *job.sample_and_reduce_to_similarity(plan),
            job.keep_best_partners(plan),  # each item's neighbours
            timing.count_recent_best_sellers(plan),
            suggest.recommend_items(plan),
            job.digest_for_report(plan, [RECOMMENDATIONS]),
            job.threshold_at_epsilon(plan, [RECOMMENDATIONS]),
        )
        for step in steps:
            if plan.has_timeline and step.reads == [GROUP] and step.name != TIMELINE:
                step.side.append(TIMELINE)  # `read_documents` needs it
        return steps


if __name__ == "__main__":
    MRRecommend.run()
