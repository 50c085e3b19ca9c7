"""A job's steps, and what each of their tasks is given."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from mrjob.step import MRStep

from mr_disco.mapreduce.task import Context, StreamingTask, Streams
from mr_disco.planning.plan import SAMPLE, Plan


class Task(StreamingTask):
    """A mapper, combiner or reducer that knows the plan of its run."""

    def __init__(self, plan: Plan, step: str, role: str, streams: Streams, context: Context) -> None:
        super().__init__(step, role, streams, context)
        self.plan = plan
        self.settings = plan.settings
        self._is_measured = step == SAMPLE and role == "mapper"

    def partitions_by_input(self, weight: float = 1) -> int:
        """The number of partitions for a shuffle of about `weight` times the input.

        Up to 256 partitions, each is kept to about 2 MiB.
        """
        size = self.plan.input_bytes * weight
        return self.partitions_for(max(min(size / 2**21, 256), 16 * size / self.partition_bytes))

    def _count_output(self, size: int, stored: int) -> bool:
        """Count output of this size, and return whether it is to be written.

        --stats gives the shuffle of the sampling step, which a dry run measures and drops.
        """
        super()._count_output(size, stored)
        if self._is_measured:
            self.count("shuffle_bytes", size)
            self.count("stored_bytes", stored)
        return not (self._is_measured and self.settings.dry_run)


Work: TypeAlias = Callable[[Task], None]


class Step(MRStep):
    """A Hadoop Streaming step that says what it reads, so that a job can read its documents more than once.

    `reads` and `side` name the input or earlier steps. Without a mapper, it goes straight into the shuffle.
    A step that `needs_rows` reads the documents from their files, and never from a block cache.
    """

    def __init__(
        self,
        name: str,
        *,
        reads: Sequence[str],
        side: Sequence[str] = (),
        mapper: Work | None = None,
        combiner: Work | None = None,
        reducer: Work | None = None,
        one_reducer: bool = False,
        needs_rows: bool = False,
    ) -> None:
        super().__init__(mapper=mapper, combiner=combiner, reducer=reducer)
        self.name = name
        self.reads = list(reads)
        self.side = list(side)
        self.one_reducer = one_reducer
        self.needs_rows = needs_rows
        self._work = {"mapper": mapper, "combiner": combiner, "reducer": reducer}

    def has(self, role: str) -> bool:
        return self._work[role] is not None

    def run(self, role: str, plan: Plan, streams: Streams, context: Context) -> None:
        """Run one task of this step: a "mapper", "combiner" or "reducer"."""
        task = Task(plan, self.name, role, streams, context)
        work = self._work[role]
        if work:
            work(task)
            task.finish()
        else:
            streams.stdout.writelines(streams.stdin)


def needed(*steps: Step | None) -> list[Step]:
    return [step for step in steps if step is not None]
