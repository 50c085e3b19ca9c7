"""The steps for --time-column: they find the timeline, and for --holdout the recent best-sellers."""

import math

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.reading import read_documents, read_packed_documents
from mr_disco.documents.timeline import DAY, Timeline
from mr_disco.errors import InputError
from mr_disco.native.arrays import Float64s, Int64s
from mr_disco.planning.plan import COUNT, GROUP, RECENT, TIMELINE, Plan
from mr_disco.planning.step import Step, Task

_SECONDS = "seconds"


def find_timeline(plan: Plan) -> Step | None:
    """Documents -> the latest time, and where --holdout cuts."""
    if not plan.has_timeline:
        return None
    return Step(
        TIMELINE, reads=[GROUP], mapper=mapper_tally_times, reducer=reducer_find_cut, one_reducer=True
    )


def count_recent_best_sellers(plan: Plan) -> Step | None:
    """Documents -> what a hold-out by time compares with."""
    if not plan.hides_latest_rows:
        return None
    return Step(
        RECENT,
        reads=[GROUP],
        side=[COUNT],
        mapper=mapper_count_recent_items,
        reducer=reducer_sum_recent_counts,
        one_reducer=True,
        needs_rows=True,
    )


def mapper_tally_times(task: Task) -> None:
    """Documents -> the rows in each second. Without --holdout, only the latest second matters."""
    for documents in read_packed_documents(task):
        times = documents.rows.times
        assert times is not None
        if not task.settings.holdout:
            times = times.max(keepdims=True)
        seconds, rows = np.unique(np.floor(times), return_counts=True)
        task.write(_SECONDS, seconds=seconds, rows=rows)


def reducer_find_cut(task: Task) -> None:
    """The rows in each second -> the timeline. It holds a few numbers for each second that has a row."""
    parts: list[tuple[Float64s, Int64s]] = []
    for record in task.records():
        parts.append((record.column("seconds"), record.column("rows")))
        if sum(len(seconds) for seconds, _ in parts) > 2 * len(parts[0][0]):
            parts = [_merge_row_counts(parts)]
    if not parts:
        return
    seconds, rows = _merge_row_counts(parts)
    if task.settings.half_life and 0 <= seconds[-1] < 2 * DAY:
        raise InputError(
            f"the latest time in --time-column is {seconds[-1]:g}, which is too small for Unix seconds. "
            "For --half-life, turn numbers of days or years into dates."
        )
    timeline = Timeline(math.inf, seconds[-1], seconds[-1])
    if task.settings.holdout:
        hidden_rows = max(1, round(task.settings.holdout * rows.sum()))
        cut = _start_of_latest(rows, hidden_rows)
        if not cut:
            raise InputError(
                "the rows of one time are hidden together, so --holdout would leave none. "
                "Lower it, or check --time-column."
            )
        timeline = Timeline(
            seconds[cut], seconds[cut - 1], seconds[_start_of_latest(rows[:cut], hidden_rows)]
        )
    task.write_lines([timeline.encode()])


def _merge_row_counts(parts: list[tuple[Float64s, Int64s]]) -> tuple[Float64s, Int64s]:
    all_seconds, all_rows = map(np.concatenate, zip(*parts, strict=True))
    seconds, places = np.unique(all_seconds, return_inverse=True)
    return seconds, np.bincount(places, all_rows).astype(np.int64)


def _start_of_latest(rows: Int64s, wanted: int) -> int:
    """The last place from which on there are at least `wanted` rows, or 0."""
    return max(0, len(rows) - 1 - int(np.searchsorted(np.cumsum(rows[::-1]), wanted)))


def mapper_count_recent_items(task: Task) -> None:
    """Documents -> how many of them got each item in the time just before the hidden rows."""
    catalog = task.loaded(Catalog.load)
    for documents in read_documents(task):
        assert documents.rows.times is not None
        recent = documents.rows.keeping(documents.rows.times >= task.loaded(Timeline.load).recent_from)
        items = catalog.number(recent.items)
        cells = np.repeat(np.arange(len(recent.ends)), recent.sizes) * catalog.size + items
        items, counts = np.unique(np.unique(cells[items >= 0]) % max(1, catalog.size), return_counts=True)
        task.write(RECENT, items=items, counts=counts)


def reducer_sum_recent_counts(task: Task) -> None:
    """The mappers' counts -> each item's recent documents."""
    counts = np.zeros(task.loaded(Catalog.load).size, np.int64)
    for record in task.records():
        counts[record.column("items")] += record.column("counts")
    task.write(RECENT, counts=counts)
