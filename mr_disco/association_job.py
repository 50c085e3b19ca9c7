"""The pipeline of the measures of association, which differ only in their formula."""

from mr_disco.job import DiscoJob
from mr_disco.mapreduce.step import Step
from mr_disco.steps import count, estimate, threshold


class AssociationJob(DiscoJob):
    def steps(self) -> list[Step]:
        return [
            *count.steps(self.plan),  # documents -> each item's magnitude, and the number of documents
            *estimate.steps(self.plan),  # every co-occurrence is counted; the reducer keeps the best
            *threshold.steps(self.plan),  # named and written
        ]
