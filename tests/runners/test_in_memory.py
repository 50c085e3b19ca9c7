"""Data from memory, whose tasks are threads of the calling process."""

import gc
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from mr_disco import RunError, similar_pairs
from mr_disco.planning.step import Task
from mr_disco.read.blocks import StoredBlockFile
from mr_disco.runners.local.workers import Workers
from tests.support import wait_for


@pytest.fixture(scope="module")
def matrix():
    """Of several blocks. Each even item draws the next one after it, so that some pairs are similar."""
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(0, 60_000, 400_000), 2 * (1000 * rng.random(400_000) ** 3).astype(int)
    follows = rng.random(len(rows)) < 0.6
    cells = np.r_[rows, rows[follows]], np.r_[columns, columns[follows] + 1]
    return scipy.sparse.csr_array((rng.integers(1, 4, len(cells[0])), cells))


@pytest.fixture
def phases(monkeypatch):
    """Those that went to worker processes."""
    found, run = [], Workers.run
    monkeypatch.setattr(Workers, "run", lambda *arguments: found.append(1) or run(*arguments))
    return found


@pytest.mark.parametrize(
    "keywords",
    [
        {"binarize": True, "details": True},
        {"binarize": True, "verify": True, "epsilon": 0.3},
        {"binarize": True, "top": 5},
        {"binarize": True, "queries": [0, 7, 1999], "epsilon": 0.05},
        {"weighted": True, "verify": True},
        {"weighted": True, "top": 5, "weighting": "bm25"},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_threads_and_worker_processes_give_the_same_pairs_and_figures(matrix, phases, monkeypatch, keywords):
    def outcome(cores):
        pairs = similar_pairs(matrix, num_cores=cores, **keywords)
        return sorted(pairs), [pairs.stats[name] for name in ("documents", "items", "samples", "pairs")]

    in_threads = [outcome(cores) for cores in (1, 2, 5)]
    assert not phases
    monkeypatch.setattr("mr_disco.runners.local.inline._MOST_BYTES_IN_MEMORY", 0)
    assert in_threads == [outcome(2)] * 3 and phases and len(in_threads[0][0]) > 2


def fail():
    raise RunError("a task failed")


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.mark.parametrize(("event", "raised"), [(fail, RunError), (press_ctrl_c, KeyboardInterrupt)])
def test_a_fault_or_ctrl_c_stops_the_other_threads_and_leaves_nothing(
    matrix, tmp_path, monkeypatch, event, raised
):
    read, readers, before = StoredBlockFile.blocks, [], threading.active_count()

    def blocks(file):
        """The first task never ends by itself."""
        readers.append(file)
        if readers[0] is not file:
            event()
        first = next(read(file))
        for _ in range(10**5):
            yield first
        readers.clear()

    monkeypatch.setattr(StoredBlockFile, "blocks", blocks)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(raised):
            similar_pairs(matrix, binarize=True, num_cores=2)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert len(readers) > 1 and not list(tmp_path.iterdir())
    wait_for(lambda: threading.active_count() == before)


@pytest.mark.parametrize("values", ["binarize", "weighted"])
@pytest.mark.parametrize("selection", [{"epsilon": 0.5}, {"epsilon": 0, "top": 1}], ids=["threshold", "top"])
def test_a_reducer_looks_for_ctrl_c_every_50_million_samples(monkeypatch, values, selection):
    """That is well under a second, and a thread cannot be stopped inside a kernel."""
    dense = scipy.sparse.csr_matrix(np.random.default_rng(0).random((700, 6000)) < 0.3, dtype=float)
    keep_alive, looks = Task.keep_alive, []
    monkeypatch.setattr(Task, "keep_alive", lambda task: looks.append(task) or keep_alive(task))
    samples = similar_pairs(dense, exact=True, num_cores=1, **selection, **{values: True}).stats["samples"]
    assert samples > 10**9 and max(map(looks.count, set(looks))) > samples / 50e6


@pytest.mark.parametrize("values", ["binarize", "weighted"])
def test_a_call_leaves_no_records_for_the_garbage_collector(matrix, values):
    def call():
        return len(similar_pairs(matrix, epsilon=0, num_cores=2, **{values: True}))

    call()  # for the imports
    gc.disable()
    tracemalloc.start()
    try:
        pairs, left = call(), tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert pairs > 500_000 and left < 2 * pairs
