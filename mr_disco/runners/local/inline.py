"""-r inline: each worker calls the mappers and reducers in its own process."""

from mrjob.inline import InlineMRJobRunner

from mr_disco.runners.local.runner import MachineRunner

# Below this much input, starting workers takes longer than the work. The textbook path is far slower.
_SMALL_INPUT, _SMALL_TEXTBOOK_INPUT = 2**19, 2**15


class InlineRunner(MachineRunner, InlineMRJobRunner):
    def _worker_count(self) -> int:
        plan = self._job.plan
        is_small = plan.input_bytes < (_SMALL_TEXTBOOK_INPUT if plan.settings.textbook else _SMALL_INPUT)
        return 0 if is_small else self._num_cores()
