"""What a run will take, from what its sampling mappers make of a share of the documents.

--dry-run measures that and stops. A real run does it too, with each mapper's first batch, and stops only
if it cannot fit.
"""

import math
from collections.abc import Mapping

from mr_disco.catalog.catalog import Catalog
from mr_disco.errors import NO_ROOM, RunError, in_bytes
from mr_disco.pairs.best import ENTRY_BYTES
from mr_disco.pairs.route import route_of
from mr_disco.parameters.settings import Settings
from mr_disco.parameters.tunings import DISK_MB, MEMORY_MB, PARTITION_MB
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Task
from mr_disco.primitives.hashing import coin, seed_key
from mr_disco.read.blocks import Block

_SAMPLE_BYTES, _LEAST_SHARE = 2**25, 0.1
# The memory that every process takes: Python, NumPy, LLVM and the buffers of the reader and the shuffle.
BASE_BYTES = 90 * 2**20
# Of those, the libraries and modules that a worker shares with the calling process.
_SHARED_BYTES = 60 * 2**20
# What MinHash's first reducer holds at its peak for an occurrence.
OCCURRENCE_BYTES = 32
# The size of a scored pair in a record.
_PAIR_BYTES = 10
# What a reducer holds for each item of the catalog: its floor, its totals and its need.
_REDUCER_BYTES_PER_ITEM = 14
# The setting by which a runner tells tasks how many of them share the memory.
WORKERS = "mr_disco.workers"
CELLS_READ = "cells_read"


def sample_share(plan: Plan) -> float:
    """The share of the documents that a dry run samples.

    The min combiner's output is not proportional to its input, so MinHash takes every document.
    """
    if plan.combines_emissions:
        return 1.0
    share = _SAMPLE_BYTES / max(1, plan.input_bytes) / (8 if plan.sends_single_pairs else 1)
    return min(1.0, max(_LEAST_SHARE, share))


def in_sample(plan: Plan, block: Block) -> Block:
    return block.only(coin(block.identities, seed_key(plan.settings.seed, "forecast")) <= sample_share(plan))


def predict(plan: Plan, counters: Mapping[str, int]) -> dict[str, int]:
    """The whole run's figures, from the sample's."""

    def scaled(name: str) -> int:
        return math.ceil(counters.get(name, 0) / sample_share(plan))

    signing = OCCURRENCE_BYTES * scaled("occurrences") // max(1, counters.get("partitions", 0))
    partition = signing + scaled("tile_bytes") + counters.get("buffer_bytes", 0)
    return {
        "samples": scaled("samples"),
        "admitted_pairs": scaled("admitted_pairs"),
        "shuffle_bytes": scaled("shuffle_bytes"),
        "task_memory_bytes": BASE_BYTES + counters.get("catalog_bytes", 0) + partition,
    }


def catalog_bytes(catalog: Catalog) -> int:
    """The bytes that a task holds for the items, mapped or not."""
    return catalog.nbytes + _REDUCER_BYTES_PER_ITEM * catalog.size


def tell_catalog(task: Task, catalog: Catalog) -> None:
    """Record the catalog's size in the task's counters, for `predict` and `memory_of_run`."""
    task.keep_maximum("catalog_bytes", catalog_bytes(catalog))
    task.keep_maximum("mapped_catalog_bytes", catalog.nbytes if catalog.is_mapped else 0)


def stored_bytes(plan: Plan, counters: Mapping[str, int]) -> int:
    """The bytes of the sampling step's shuffle on one machine, which stores each slice once."""
    return math.ceil(counters.get("stored_bytes", 0) / sample_share(plan))


def disk_of_sampling(plan: Plan, counters: Mapping[str, int], reducers: int) -> int:
    """The bytes that the sampling step would store on one machine.

    Of its pairs, only those of --top can be predicted.
    """
    pairs = min(counters.get("items", 0) * (plan.settings.top or 0), 2 * counters.get("naive_pairs", 0))
    buffered = min(pairs, counters.get("buffer_bytes", 0) // ENTRY_BYTES)  # which each reducer writes
    return stored_bytes(plan, counters) + _PAIR_BYTES * (pairs + (reducers - 1) * buffered)


def memory_of_run(task_bytes: float, mapped_bytes: int, workers: int) -> int:
    """The bytes of memory that all the processes on one machine take together.

    Without workers, the calling process runs the tasks.
    """
    if not workers:
        return int(task_bytes)
    return int(BASE_BYTES + mapped_bytes + workers * (task_bytes - mapped_bytes - _SHARED_BYTES))


def check_room(task: Task, catalog: Catalog, cells_shipped: int, tile_bytes: int) -> None:
    """Raise a RunError if a mapper's first batch shows that the run will not fit the disk or the memory.

    A batch may be unlike the rest, so the lower of two guesses at the number of batches counts.
    """
    route = route_of(task)
    if task.settings.dry_run or not (route.cells and task.counters[CELLS_READ]):
        return
    batches = min(route.cells / cells_shipped, catalog.floats.sum() / task.counters[CELLS_READ])
    disk = batches * task.counters["stored_bytes"]
    if shortage := shortage_of_disk(disk, task.tuning(DISK_MB, math.inf) * 2**20, task.settings):
        raise RunError(shortage)
    task_bytes = BASE_BYTES + catalog_bytes(catalog) + batches * tile_bytes + route.buffer_bytes
    workers = int(task.tuning(WORKERS, 1))
    memory = memory_of_run(task_bytes, catalog.nbytes if catalog.is_mapped else 0, workers)
    if shortage := shortage_of_memory(memory, task_bytes, task.tuning(MEMORY_MB, math.inf) * 2**20):
        raise RunError(shortage)


def shortage_of_disk(shuffle_bytes: float, free: float, settings: Settings) -> str | None:
    """The figures and the remedies, if the shuffle does not fit the temporary folder."""
    if shuffle_bytes <= free:
        return None
    sampling = f"{settings.options_to_sample} shuffles less. " if settings.options_to_sample else ""
    return (
        f"{NO_ROOM} the shuffle: it would take about {in_bytes(shuffle_bytes)}, and the temporary folder has "
        f"{in_bytes(free)}. Name a larger one with --local-tmp-dir, or raise --min-count or --epsilon. "
        f"{sampling}-D {DISK_MB}=N sets the limit."
    )


def shortage_of_memory(run_bytes: float, task_bytes: float, limit: float) -> str | None:
    """The figures and the remedies, if the run's processes do not fit the memory."""
    if run_bytes <= limit:
        return None
    return (
        f"the run would take about {in_bytes(run_bytes)} of memory, {in_bytes(task_bytes)} in each task, "
        f"and may take {in_bytes(limit)}. Lower --num-cores or -D {PARTITION_MB}, or raise "
        f"--min-count. -D {MEMORY_MB}=N sets the limit."
    )
