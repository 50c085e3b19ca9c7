"""The driver's side of a Spark session, classic or through Spark Connect: files, functions and actions."""

import atexit
import contextlib
import functools
import itertools
import math
import re
import shutil
import signal
import sys
import tempfile
import threading
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import mmh3
import mrjob
import pyspark
from pyspark import InheritableThread, cloudpickle
from pyspark.sql import SparkSession

import mr_disco.errors
from mr_disco.errors import RunError
from mr_disco.read import remote
from mr_disco.runners.shipping import zipped
from mr_disco.runners.spark.pieces import IS_REPORT, PAGE_PIECES, SCHEMA, Batches, Report, error_in, pages_of

if TYPE_CHECKING:
    from mr_disco.runners.spark.hadoop_store import HadoopStore

# A classic session and one of Spark Connect have classes of their own for these, and the same methods.
Spark: TypeAlias = Any
DataFrame: TypeAlias = Any
Result = TypeVar("Result")

_SPARKS_HASH_SEED = 42
_BYTES_A_TASK = 2**25
_MOST_TASKS = 2000
_MOST_HOSTS = 3
_UNFIT_PYTHON = re.compile("Cannot run program|No module named|PYTHON_VERSION_MISMATCH|PACKAGE_NOT_INSTALLED")
_POLL_SECONDS = 0.2
_SECONDS_TO_CANCEL = 10
_archives: "weakref.WeakKeyDictionary[Spark, list[str]]" = weakref.WeakKeyDictionary()


def start_spark(name: str, master: str | None, settings: Mapping[str, str]) -> Spark:
    """Start a session for this run. Under spark-submit, it has that command's settings."""
    builder = SparkSession.builder.appName(name).config(map=settings)
    if master:
        builder = builder.remote(master) if master.startswith("sc://") else builder.master(master)
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        return builder.getOrCreate()
    except Exception as error:
        raise RunError(
            f"Spark did not start ({_cause_of(error)}). "
            "It needs Java 17 or later; check that, and --spark-master."
        ) from None
    finally:
        if on_interrupt and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)  # PySpark's own handler prints a traceback


class Driver:
    """Sends files and functions to a session's executors, and runs actions that can be cancelled."""

    def __init__(self, spark: Spark, run: str, scratch: Path) -> None:
        self.spark = spark
        self.run = run
        self._is_connect = type(spark).__module__.startswith("pyspark.sql.connect")
        self.store: HadoopStore | None = None
        if not self._is_connect:
            from mr_disco.runners.spark import hadoop_store  # a client of Spark Connect has no py4j

            settings = spark._jsparkSession.sessionState().newHadoopConf()
            self.store = hadoop_store.HadoopStore(spark._jvm, settings)
        self._earlier_failures = self._failed_tasks()
        remote.store_of = self.store.or_arrow if self.store else remote.by_arrow
        if spark not in _archives:  # once for a session, which cannot take a file back
            packages = (Path(zipped(package, scratch)) for package in (mr_disco, mrjob))
            _archives[spark] = [self.send(path, path.name) for path in packages]

    def send(self, path: Path, name: str) -> str:
        """Send a copy of a file to every executor. Returns the name that Spark knows it by.

        A classic driver serves the copy to executors that join later, so it stays until Python exits.
        """
        copy = shutil.copyfile(path, _folder_until_exit() / f"{self.run}-{name}")
        if self._is_connect:
            self.act(lambda: self.spark.addArtifacts(str(copy), file=True))
            copy.unlink()
        else:
            self.act(lambda: self.spark.sparkContext.addFile(copy.as_uri()))
        return copy.name

    def choose_python(self, named: str | None) -> None:
        """For a session of our own: the tasks get this Python if the executors have it, or else `python3`."""
        if self._is_connect:
            return
        context = self.spark.sparkContext
        context.pythonExec = named or sys.executable
        if not named and not context.master.startswith("local["):
            try:
                self.act(context.range(1, numSlices=1).count)
            except RunError:
                context.pythonExec = "python3"

    def tasks_for(self, input_bytes: Callable[[], int]) -> int:
        """One task for each core that the executors have now.

        Under dynamic allocation it is waiting tasks that bring more executors, so there the input counts too.
        """
        if self._is_connect:
            last = self.spark.range(2**16).selectExpr("spark_partition_id() as one").selectExpr("max(one)")
            cores = int(self.act(last.collect)[0][0]) + 1
        else:
            cores = int(self.spark.sparkContext.defaultParallelism)
        if self.spark.conf.get("spark.dynamicAllocation.enabled", "false").lower() != "true":
            return cores
        return max(cores, min(math.ceil(input_bytes() / _BYTES_A_TASK), _MOST_TASKS))

    def fetch(self, pieces: DataFrame, reports: list[Report]) -> Iterator[list[bytes]]:
        """Yield the content of an output's pieces in their order, a page at a time."""
        pieces = pieces.where(f"not {IS_REPORT}").select("place", "piece")
        pages = pages_of(reports)
        if self._is_connect or len(pages) < 2:
            # Each page scans all pieces. But Connect's iterator is one job, whose size Spark limits.
            for start, end in pages:
                rows = self.act(pieces.where(f"place >= {start} and place < {end}").collect)
                yield [piece for _, piece in sorted(rows)]
            return
        # The driver's JVM holds several copies of two partitions, so a partition is a quarter of a page.
        paged = pieces.repartitionByRange(4 * len(pages), "place").sortWithinPartitions("place")
        # Use the RDD's iterator. The DataFrame's iterator fills the JVM's heap with the fetched rows.
        rows = self.act(lambda: paged.rdd.toLocalIterator(prefetchPartitions=True))
        while page := self.act(lambda: [piece for _, piece in itertools.islice(rows, PAGE_PIECES)]):
            yield page

    def map_partitions(
        self, frame: DataFrame, work: Callable[[Batches], Batches], schema: str = SCHEMA
    ) -> DataFrame:
        return frame.mapInArrow(_with_package(_archives[self.spark], cloudpickle.dumps(work)), schema)

    def act(self, action: Callable[[], Result], meanwhile: Callable[[], None] = lambda: None) -> Result:
        """Run a Spark action in another thread, and cancel its jobs if this thread is interrupted."""
        outcome: Future[Result] = Future()
        # This kind of thread keeps the caller's job group, tags and scheduler pool.
        session = {} if pyspark.__version__.startswith("3.") else {"session": self.spark}
        thread = InheritableThread(lambda: self._act_tagged(action, outcome), daemon=True, **session)
        thread.start()
        try:
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
                meanwhile()
        except BaseException:
            self._cancel(outcome)
            raise
        error = outcome.exception()
        if isinstance(error, mr_disco.errors.DiscoError | OSError):
            raise error
        if error:
            raise _explained(error, sorted(self._failed_tasks() - self._earlier_failures)) from None
        return outcome.result()

    def _failed_tasks(self) -> Counter[str]:
        """Count each host's failed tasks. Spark 4 leaves the host out of an error that Python raised."""
        failed = Counter[str]()
        with contextlib.suppress(Exception):  # Spark may be gone, and Spark Connect does not tell
            context = self.spark.sparkContext._jsc.sc()
            context.listenerBus().waitUntilEmpty()
            executors = context.statusStore().executorList(False)  # False: dead executors too
            for executor in map(executors.apply, range(executors.size())):
                failed[executor.hostPort().rpartition(":")[0]] += executor.failedTasks()
        return failed

    def _act_tagged(self, action: Callable[[], Result], outcome: "Future[Result]") -> None:
        try:
            if self._is_connect:
                self.spark.addTag(self.run)
            else:
                self.spark.sparkContext.addJobTag(self.run)
            outcome.set_result(action())
        except BaseException as error:
            outcome.set_exception(error)

    def _cancel(self, outcome: "Future[Result]") -> None:
        """Cancel the run's jobs until the action ends. It repeats, as a job may be just about to start."""
        for _ in range(int(_SECONDS_TO_CANCEL / _POLL_SECONDS)):
            try:
                if self._is_connect:
                    self.spark.interruptTag(self.run)
                else:
                    self.spark.sparkContext.cancelJobsWithTag(self.run)
                outcome.exception(_POLL_SECONDS)
                return
            except TimeoutError:
                continue
            except Exception:  # the same signal has ended Spark
                return


def reducer_labels(reducers: int) -> list[int]:
    """For each partition, an integer that `repartition` sends there. Spark hashes it with Murmur3."""
    labels: dict[int, int] = {}
    for label in itertools.count():
        labels.setdefault(mmh3.hash(label.to_bytes(4, "little"), _SPARKS_HASH_SEED) % reducers, label)
        if len(labels) == reducers:
            break
    return [labels[reducer] for reducer in range(reducers)]


@functools.cache
def _folder_until_exit() -> Path:
    folder = tempfile.mkdtemp(prefix="mr_disco.spark.")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _with_package(archives: list[str], work: bytes) -> Callable[[Batches], Batches]:
    """Wrap the pickled `work` in a function that first puts `archives` on the executor's `sys.path`.

    That function is pickled by value, and may use nothing of this package until the path is set.
    """

    def run(batches):  # type: ignore[no-untyped-def]
        import pickle
        import sys

        from pyspark import SparkFiles

        sys.path[:0] = [path for path in map(SparkFiles.get, archives) if path not in sys.path]
        return pickle.loads(work)(batches)

    return run


def _explained(failure: BaseException, hosts: list[str]) -> mr_disco.errors.DiscoError:
    """Return a task's own error or else Spark's. It names the hosts, unless the input is at fault."""
    where = f" on {', '.join(hosts[:_MOST_HOSTS])}" if hosts else ""
    if error := error_in(failure):
        return RunError(f"a task failed{where}: {error}") if isinstance(error, RunError) else error
    remedy = "Its log has the rest; on the command line, -v shows it."
    if _UNFIT_PYTHON.search(str(failure)):
        remedy = (
            f"Every executor needs Python 3.{sys.version_info.minor} with numpy, numba, mmh3, pandas and "
            "pyarrow. Install those, or name such a Python in $PYSPARK_PYTHON."
        )
    return RunError(f"Spark failed{where}: {_cause_of(failure)}. {remedy}")


def _cause_of(error: BaseException) -> str:
    """Return an error's cause as one line: a Python worker's exception if any, and never Java's trace."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line[0].isspace()]
    raised = [line for line in lines if re.match(r"[\w.]*(Error|Exception): ", line.removeprefix(": "))]
    in_python = [line for line in raised if not re.match(r"(: )?(org|java|scala)\.", line)]
    cause = (in_python[-1:] or raised or lines or [type(error).__name__])[0]
    return re.sub(r"^(: )?(org|java)\.[\w.]+: ", "", cause)[:500].rstrip(".")
