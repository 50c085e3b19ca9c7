"""-r inline: each worker calls the mappers and reducers in its own process."""

from mrjob.inline import InlineMRJobRunner

from mr_disco.runners.local.runner import MachineRunner

# Below this much input, starting workers takes longer than the work. The textbook path is far slower.
_SMALL_INPUT, _SMALL_TEXTBOOK_INPUT = 2**19, 2**15
# Blocks need no parsing, so more of them are small, unless the count step finds that they hold many pairs.
_SMALL_BLOCKS, _FEW_PAIRS = 2**22, 2**24


class InlineRunner(MachineRunner, InlineMRJobRunner):
    def _worker_count(self) -> int:
        plan = self._job.plan
        is_small = plan.input_bytes < (_SMALL_TEXTBOOK_INPUT if plan.settings.textbook else _SMALL_INPUT)
        if plan.is_numbered and plan.settings.estimator_name == "pairs" and not plan.has_magnitudes:
            naive_pairs = (self._figures() or {}).get("naive_pairs", 0)
            is_small |= plan.input_bytes < _SMALL_BLOCKS and naive_pairs < _FEW_PAIRS
        return 0 if is_small else self._num_cores()
