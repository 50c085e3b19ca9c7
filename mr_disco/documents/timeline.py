"""The times of a table's rows: which rows --holdout hides, and how old the remaining rows are."""

from typing import NamedTuple

import numpy as np

from mr_disco.mapreduce.records import encode
from mr_disco.native.arrays import Float64s
from mr_disco.planning.plan import TIMELINE
from mr_disco.planning.step import Task

DAY = 86_400
# A weight of 0 would take the cell out of its document. 2**-40 is still above 0 in single precision.
_MOST_HALF_LIVES = 40


class Timeline(NamedTuple):
    """Three moments, in whole Unix seconds."""

    hidden_from: float  # infinite without --holdout
    now: float  # the time of the latest row that is not hidden
    recent_from: float  # as many rows lie between here and now as are hidden

    def encode(self) -> bytes:
        return encode(TIMELINE, moments=np.array(self, np.float64))

    @staticmethod
    def load(task: Task) -> "Timeline":
        records = task.side_records(TIMELINE, TIMELINE)
        return next((Timeline(*record.column("moments")) for record in records), Timeline(np.inf, 0, 0))


def weights_by_age(task: Task, times: Float64s, now: Float64s | float) -> Float64s:
    """Each time's weight: 1 at `now`, and half as much for each half-life before it."""
    assert task.settings.half_life
    return np.exp2(-np.minimum((now - np.floor(times)) / (task.settings.half_life * DAY), _MOST_HALF_LIVES))
