"""The last step: writes the pairs at or above epsilon, with their names and scores."""

import zlib

import numpy as np

from mr_disco.kernels.grouping import group
from mr_disco.mapreduce.plan import QUERIES, THRESHOLD, TOP, VERIFY, Plan
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.output import rendering
from mr_disco.output.scored import MILLION, Details, Scored, millionths
from mr_disco.steps import top
from mr_disco.steps.common.arrays_out import encode_scored
from mr_disco.steps.common.pairs import Pairs, read_pairs, write_pairs
from mr_disco.steps.verify import counted_in

# --sort orders bands of scores by their keys, and each band in memory.
_BANDS = 32


def steps(plan: Plan) -> list[Step]:
    settings = plan.settings
    reads = [counted_in(plan), *[VERIFY] * settings.recounts]
    best = Step(TOP, reads=reads, mapper=top.mapper_spread_partners, reducer=top.reducer_keep_best)
    last = Step(
        THRESHOLD,
        reads=[TOP] if settings.top else reads,
        mapper=mapper_orient_pairs,
        reducer=reducer_write_pairs,
        one_reducer=settings.sort or settings.output_format == "csv",
    )
    return [best, last] if settings.top else [last]


def mapper_orient_pairs(task: Task) -> None:
    settings = task.settings
    for pairs in read_pairs(task.records()):
        if not settings.top and QUERIES not in task.plan.lists:
            pairs = pairs.swapped(pairs.names.take(pairs.second).precede(pairs.names.take(pairs.first)))
        if not settings.sort:
            write_pairs(task, pairs, zlib.crc32(pairs.names.joined().data) % task.reducers)
            continue
        shortfalls = MILLION - millionths(pairs.scores(settings))
        bands = np.minimum(shortfalls * _BANDS // (round((1 - settings.epsilon) * MILLION) + 1), _BANDS - 1)
        for band, chosen in group(bands, _BANDS).each():
            write_pairs(task, pairs.take(chosen), band)
    # Hadoop drops the output of a reducer that has no input, and a CSV has a header even so.
    task.note("pairs", 0)


def reducer_write_pairs(task: Task) -> None:
    settings = task.settings
    header = b"" if task.plan.returns_arrays else rendering.header(settings.output_format, settings.details)
    for records in task.partitions():
        for pairs in (
            _sorted(task, list(read_pairs(records))).batches() if settings.sort else read_pairs(records)
        ):
            details = None
            if settings.details:
                low, high = map(millionths, pairs.intervals(settings))
                details = Details(low, high, pairs.magnitudes, pairs.exact)
            scored = Scored(
                pairs.names, pairs.first, pairs.second, millionths(pairs.scores(settings)), details
            )
            if task.plan.returns_arrays:
                task.write_lines([encode_scored(scored)])
            else:
                task.write_lines([header, rendering.render(settings.output_format, scored)])
            task.count("pairs", pairs.size)
            task.count("exact_pairs", np.count_nonzero(pairs.exact))
            header = b""
    task.write_lines([header])


def _sorted(task: Task, parts: list[Pairs]) -> Pairs:
    pairs = Pairs.concatenate(parts)
    ranks, scores = pairs.names.ranks(), millionths(pairs.scores(task.settings))
    return pairs.take(np.lexsort((ranks[pairs.second], ranks[pairs.first], -scores)))
