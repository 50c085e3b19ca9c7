"""-r inline: each worker calls the mappers and reducers in its own process."""

from collections.abc import Iterator
from pathlib import Path

from mrjob.inline import InlineMRJobRunner
from mrjob.parse import parse_mr_job_stderr

from mr_disco.planning.plan import COUNT, INPUT, READ_BY_CALLER, Plan
from mr_disco.planning.step import Step
from mr_disco.runners.local.in_memory import InMemory
from mr_disco.runners.local.runner import MachineRunner

# Below this much input, starting workers takes longer than the work. The textbook path is far slower.
_SMALL_INPUT, _SMALL_TEXTBOOK_INPUT = 2**19, 2**15
_SMALL_BLOCKS = 2**22  # blocks need no parsing, so a larger input of blocks still counts as small
_FEW_PAIRS = 2**24  # but only if the count step finds fewer co-occurrences than this
_MOST_BYTES_IN_MEMORY = 2**26  # the largest input of blocks whose shuffle stays in memory
_MOST_THREADS = 8  # more threads would queue for the GIL


class InlineRunner(MachineRunner, InlineMRJobRunner):
    """The default runner. Tasks are calls in workers, or in this process if the input is small."""

    _in_memory: InMemory | None = None

    def _worker_count(self) -> int:
        plan = self._job.plan
        is_small = plan.input_bytes < (_SMALL_TEXTBOOK_INPUT if plan.sends_single_pairs else _SMALL_INPUT)
        if plan.is_numbered and plan.shuffles_cells and not plan.has_magnitudes:
            naive_pairs = (self._figures() or {}).get("naive_pairs", 0)
            is_small |= plan.input_bytes < _SMALL_BLOCKS and naive_pairs < _FEW_PAIRS
        return 0 if is_small else self._num_cores()

    def _stays_in_memory(self, plan: Plan) -> bool:
        """Whether to run the steps in threads, without files.

        That suits a modest input that is already in memory, if the shuffle is no larger than the input.
        """
        is_modest = plan.is_numbered and plan.returns_arrays and plan.input_bytes <= _MOST_BYTES_IN_MEMORY
        return is_modest and plan.shuffles_cells and self._num_cores() <= _MOST_THREADS

    def _run(self) -> None:
        plan = self._job.plan
        if self._stays_in_memory(plan):
            threads = self._num_cores() if plan.input_bytes >= _SMALL_INPUT else 1
            self._in_memory = InMemory(plan, Path(self._dist_cache_dir(0)), threads)
        try:
            super()._run()
        finally:
            if self._in_memory:
                self._in_memory.stop()

    def _run_tasks(self, number: int, step: Step) -> None:
        if not self._in_memory:
            super()._run_tasks(number, step)
            return
        Path(self._output_dir).mkdir(exist_ok=True)
        template, jobconf = self._template_for(number, step)
        splits = self._splits(step, jobconf) if step.reads == [INPUT] else []
        self._counters.append({})
        self._show_progress(number, 0)
        self._in_memory.run(
            template,
            [template.for_split(split, Path()) for split in splits],
            lambda stderr: parse_mr_job_stderr(stderr, self._counters[number]),
        )
        needed = {name for later in self._pipeline[number + 1 :] for name in (*later.reads, *later.side)}
        for name in self._in_memory.outputs.keys() - needed - {step.name, COUNT, *READ_BY_CALLER}:
            del self._in_memory.outputs[name]

    def _read_step(self, number: int) -> Iterator[bytes]:
        if not self._in_memory:
            return super()._read_step(number)
        return iter(self._in_memory.outputs[self._pipeline[number].name])

    def cleanup(self, mode: list[str] | None = None) -> None:
        if self._in_memory:
            self._in_memory.clear()
        super().cleanup(mode)
