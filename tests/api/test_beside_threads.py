"""A call in a process whose other libraries run threads of their own."""

import subprocess
import sys

import pytest

from tests.support import ROOT

START = """
import gc, os, sys
import duckdb, mr_disco, numpy, polars, pyarrow.compute
from tests.support import SAMPLE

forks = []
os.register_at_fork(before=lambda: forks.append(1))

def count_pairs():
    return len(mr_disco.similar_pairs(SAMPLE, min_count=10, verify=True, num_cores=2))
"""


def printed_by(code):
    result = subprocess.run(
        [sys.executable, "-W", "error:This process", "-c", START + code],
        capture_output=True,
        cwd=ROOT,
        timeout=300,
    )
    assert (result.returncode, result.stderr) == (0, b""), result.stderr.decode()
    return result.stdout.decode().split()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_workers_are_forked_beside_sleeping_pools_and_started_afresh_beside_busy_ones():
    code = """
import ctypes, time
numbers = numpy.arange(10**6)
numpy.ones((300, 300)) @ numpy.ones((300, 300))
pyarrow.table({"n": numbers % 9}).group_by("n").aggregate([])
polars.DataFrame({"n": numbers}).sort("n", descending=True)
duckdb.sql("select sum(range) from range(1000000)").fetchall()
time.sleep(1)
print(count_pairs(), bool(forks))
forks.clear()
# A thread that Python knows nothing of, and that spins until the lock is released.
libc, lock, thread = ctypes.CDLL(None), ctypes.c_int(), ctypes.c_ulong()
libc.pthread_spin_init(ctypes.byref(lock), 0)
libc.pthread_spin_lock(ctypes.byref(lock))
libc.pthread_create(ctypes.byref(thread), None, libc.pthread_spin_lock, ctypes.byref(lock))
print(count_pairs(), bool(forks))
libc.pthread_spin_unlock(ctypes.byref(lock))
libc.pthread_join(thread, None)
"""
    idle, forked_when_idle, busy, forked_when_busy = printed_by(code)
    assert int(idle) == int(busy) > 0 and (forked_when_idle, forked_when_busy) == ("True", "False")


@pytest.mark.slow
def test_workers_read_parquet_after_their_parent_has_used_arrows_threads(tmp_path):
    code = f"""
import pyarrow.parquet
path = {str(tmp_path / "in.parquet")!r}
numbers = numpy.random.default_rng(0).integers(0, 10**5, (2, 300_000))
table = pyarrow.table({{"d": numbers[0], "i": numbers[1] % 9}})
pyarrow.parquet.write_table(table, path, row_group_size=10**5)
table = pyarrow.parquet.read_table(path)
of_file, held = (mr_disco.similar_pairs(one, "cosine", 0.2, sort=True, num_cores=2) for one in (path, table))
print(len(of_file), [score for *_, score in of_file] == [score for *_, score in held])
"""
    assert printed_by(code) == ["36", "True"]


@pytest.mark.slow
def test_a_worker_never_runs_the_destructors_of_its_parents_garbage():
    code = """
class Connection:
    def __del__(self, parent=os.getpid()):
        if os.getpid() != parent:
            os.write(1, b"closed")

gc.disable()
os.register_at_fork(after_in_child=lambda: sys.setprofile(collect_once_serving))
def collect_once_serving(frame, *_):
    if frame.f_code.co_name == "serve":
        sys.setprofile(None)
        gc.collect()

garbage = Connection()
garbage.cycle = garbage
del garbage
print(count_pairs() > 0)
"""
    assert printed_by(code) == ["True"]
