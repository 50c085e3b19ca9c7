"""The job that finds similar pairs, step by step as in the paper. The other jobs reuse its steps.

#x, an item's *magnitude*, is the number of documents that hold x. #xy is the number that hold both x and y.
Each function here declares one step. It returns None if the run has no need of it.
"""

from functools import partial

from mr_disco.runners.program import Program  # first, as it readies mrjob for newer Pythons

# isort: split
from mr_disco.catalog.count import mapper_count_items, mapper_export_magnitudes, reducer_sum_counts
from mr_disco.catalog.numbering import numbering_of
from mr_disco.documents.group import mapper_spread_rows, reducer_gather_documents
from mr_disco.documents.reading import documents_in
from mr_disco.estimators.estimate import estimator_of
from mr_disco.estimators.sampled import mapper_sample_documents, reducer_similarity
from mr_disco.finish.report.digest import mapper_digest_pairs, reducer_choose_entries
from mr_disco.finish.shortlist import mapper_spread_estimates, reducer_shortlist
from mr_disco.finish.top import (
    mapper_spread_partners,
    reducer_keep_best,
    step_with_candidates,
    steps_with_final_scores,
    steps_with_output_pairs,
)
from mr_disco.finish.verify import mapper_recount_candidates, reducer_sum_recounts
from mr_disco.finish.write import mapper_deal_pairs, reducer_threshold
from mr_disco.planning.plan import (
    COUNT,
    EXPORT,
    GROUP,
    INPUT,
    REPORT,
    SAMPLE,
    SHORTLIST,
    THRESHOLD,
    TOP,
    VERIFY,
    Plan,
)
from mr_disco.planning.step import Step, needed


class DiscoJob(Program):
    """The base of every job. A subclass names its `MEASURE`, or lists steps of its own."""

    def steps(self) -> list[Step]:
        plan = self.plan
        return needed(
            group_rows(plan),
            count_magnitudes(plan),
            export_magnitudes(plan),
            *sample_and_reduce_to_similarity(plan),
            shortlist_partners(plan),
            recount_candidates(plan),
            keep_best_partners(plan),
            digest_for_report(plan, steps_with_output_pairs(plan)),
            threshold_at_epsilon(plan, steps_with_output_pairs(plan)),
        )


def group_rows(plan: Plan) -> Step | None:
    """A table's rows -> documents."""
    if not plan.groups_rows:
        return None
    return Step(GROUP, reads=[INPUT], mapper=mapper_spread_rows, reducer=reducer_gather_documents)


def count_magnitudes(plan: Plan) -> Step | None:
    """Documents -> #x for each item. Every later task gets these as a side file."""
    if plan.has_magnitudes:
        return None
    return Step(COUNT, reads=[documents_in(plan)], mapper=mapper_count_items, reducer=reducer_sum_counts)


def export_magnitudes(plan: Plan) -> Step | None:
    """Magnitudes -> the magnitudes that the user's process needs, for --save-magnitudes or --queries."""
    if not plan.exports_magnitudes:
        return None
    return Step(EXPORT, reads=[COUNT], mapper=mapper_export_magnitudes)


def sample_and_reduce_to_similarity(plan: Plan) -> list[Step]:
    """Documents -> scored pairs. This is DISCO itself.

    The mapper keeps a co-occurrence with probability oversampling / mean(#x, #y), so the shuffle does not
    grow with the documents. The reducer adds up each pair's samples, and scales them back to a score. With an
    infinite oversampling that is an exact count. MinHash, weights and RP3β have steps of their own.
    """
    estimator, numbering = estimator_of(plan), numbering_of(plan)
    if estimator.own_steps:
        return estimator.own_steps(plan)
    sample = Step(
        SAMPLE,
        reads=[numbering.documents_in(plan)],
        side=[COUNT] if plan.settings.measure.needs_documents else numbering.side,
        mapper=mapper_sample_documents,
        reducer=partial(reducer_similarity, estimator.scorer),
    )
    return [*numbering.steps(plan), sample]  # with --annotate, steps that join the magnitudes in come first


def shortlist_partners(plan: Plan) -> Step | None:
    """Estimated pairs -> each item's best estimates, a small multiple of K, to be recounted."""
    if not plan.has_shortlists:
        return None
    estimator = estimator_of(plan)
    return Step(
        SHORTLIST,
        reads=[estimator.counted_in],
        side=estimator.recounter.side(plan),
        mapper=mapper_spread_estimates,
        reducer=reducer_shortlist,
    )


def recount_candidates(plan: Plan) -> Step | None:
    """Documents -> the exact #xy of each pair whose samples say that it may pass."""
    if not plan.may_recount:
        return None
    return Step(
        VERIFY,
        reads=[documents_in(plan)],
        side=[*estimator_of(plan).recounter.side(plan), step_with_candidates(plan)],
        mapper=mapper_recount_candidates,
        reducer=reducer_sum_recounts,
    )


def keep_best_partners(plan: Plan) -> Step | None:
    """Scored pairs -> each item's best K, for --top."""
    if not plan.settings.top:
        return None
    return Step(
        TOP,
        reads=steps_with_final_scores(plan),
        side=[*numbering_of(plan).side, *([SHORTLIST] if plan.has_shortlists else [])],
        mapper=mapper_spread_partners,
        reducer=reducer_keep_best,
    )


def digest_for_report(plan: Plan, pairs: list[str]) -> Step | None:
    """The output of the steps named in `pairs` -> the pairs that fit the page of --report."""
    if not plan.needs_report:
        return None
    return Step(
        REPORT,
        reads=pairs,
        side=_side_for_names(plan),
        mapper=mapper_digest_pairs,
        reducer=reducer_choose_entries,
        one_reducer=True,
    )


def threshold_at_epsilon(plan: Plan, pairs: list[str]) -> Step:
    """The output of the steps named in `pairs` -> the pairs that reach epsilon, with their names."""
    return Step(
        THRESHOLD,
        reads=pairs,
        side=_side_for_names(plan),
        mapper=mapper_deal_pairs,
        reducer=reducer_threshold,
        one_reducer=plan.settings.sort or plan.settings.output_format == "csv" or plan.drops_duplicates,
    )


def _side_for_names(plan: Plan) -> list[str]:
    return [] if plan.renames_items and not plan.has_labels else numbering_of(plan).side
