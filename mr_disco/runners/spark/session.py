"""The driver's side of a Spark session, classic or through Spark Connect: files, functions and actions."""

import atexit
import functools
import hashlib
import itertools
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import mmh3
import mrjob
from pyspark import cloudpickle
from pyspark.sql import SparkSession

import mr_disco.errors
from mr_disco.errors import RunError
from mr_disco.runners.shipping import zipped
from mr_disco.runners.spark.pieces import SCHEMA, Batches, error_in

# A classic session and one of Spark Connect have classes of their own for these, and the same methods.
Spark: TypeAlias = Any
DataFrame: TypeAlias = Any
Result = TypeVar("Result")

_SPARKS_HASH_SEED = 42
_SECONDS_BETWEEN_SIGNS, _SECONDS_TO_CANCEL = 0.2, 10
_sent_archives: "weakref.WeakKeyDictionary[Spark, set[str]]" = weakref.WeakKeyDictionary()


def start_spark(name: str, master: str | None, settings: Mapping[str, str]) -> Spark:
    """Start a session for this run. Under spark-submit, it has that command's settings."""
    builder = SparkSession.builder.appName(name)
    if master:
        builder = builder.remote(master) if master.startswith("sc://") else builder.master(master)
    for setting, value in settings.items():
        builder = builder.config(setting, value)
    # PySpark reads only the variable. It is spark-submit that sets it from the setting.
    python = settings.get("spark.pyspark.python") or os.environ.get("PYSPARK_PYTHON") or sys.executable
    os.environ["PYSPARK_PYTHON"] = python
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
        self.spark, self.run = spark, run
        self._is_connect = type(spark).__module__.startswith("pyspark.sql.connect")
        self._archives = [
            self._send_package(package, scratch) for package in (sys.modules["mr_disco"], mrjob)
        ]

    def send(self, path: Path, name: str) -> str:
        """Send a file to every executor. Returns the name that Spark knows it by."""
        name = f"{self.run}-{name}"
        self._add_file(path, name)
        return name

    def _send_package(self, package: Any, scratch: Path) -> str:
        """Send a package as a zip file, and return that file's name.

        It is sent once for a session, as a session cannot take a file back.
        """
        sources = sorted(Path(package.__path__[0]).rglob("*.py"))
        digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
        name = f"{package.__name__}-{digest[:12]}.zip"
        sent = _sent_archives.setdefault(self.spark, set())
        if name not in sent:
            self._add_file(Path(zipped(package, scratch)), name)
            sent.add(name)
        return name

    def _add_file(self, path: Path, name: str) -> None:
        """Add a copy of a file to the session.

        A classic driver serves it to each executor that joins later, so there the copy stays while Python
        runs.
        """
        copy = _lasting_folder() / name
        if not copy.exists():
            shutil.copyfile(path, copy)
        if self._is_connect:
            self.act(lambda: self.spark.addArtifacts(str(copy), file=True))
            copy.unlink()
        else:
            self.act(lambda: self.spark.sparkContext.addFile(copy.as_uri()))

    def default_parallelism(self) -> int:
        if not self._is_connect:
            return int(self.spark.sparkContext.defaultParallelism)
        last_partition = (
            self.spark.range(2**16).selectExpr("spark_partition_id() as one").selectExpr("max(one)")
        )
        return int(self.act(last_partition.collect)[0][0]) + 1

    def map_partitions(
        self, frame: DataFrame, work: Callable[[Batches], Batches], schema: str = SCHEMA
    ) -> DataFrame:
        return frame.mapInArrow(_with_package(self._archives, cloudpickle.dumps(work)), schema)

    def act(self, action: Callable[[], Result], meanwhile: Callable[[], None] = lambda: None) -> Result:
        """Run a Spark action in another thread, and cancel its jobs if this thread is interrupted."""
        outcome: Future[Result] = Future()
        thread = threading.Thread(target=self._act_tagged, args=(action, outcome), daemon=True)
        thread.start()
        try:
            while thread.is_alive():
                thread.join(_SECONDS_BETWEEN_SIGNS)
                meanwhile()
        except BaseException:
            self._cancel(outcome)
            raise
        if isinstance(error := outcome.exception(), mr_disco.errors.DiscoError | OSError):
            raise error
        if error:
            raise error_in(error) or RunError(
                f"Spark failed: {_cause_of(error)}. Its log has the rest; on the command line, -v shows it."
            ) from None
        return outcome.result()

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
        for _ in range(int(_SECONDS_TO_CANCEL / _SECONDS_BETWEEN_SIGNS)):
            try:
                if self._is_connect:
                    self.spark.interruptTag(self.run)
                else:
                    self.spark.sparkContext.cancelJobsWithTag(self.run)
                outcome.exception(_SECONDS_BETWEEN_SIGNS)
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
def _lasting_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="mr_disco.spark.")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _with_package(archives: list[str], work: bytes) -> Callable[[Batches], Batches]:
    """Wrap the pickled `work` in a function that first puts `archives` on the executor's `sys.path`.

    That function is pickled by value, and may use nothing of this package until the path is set.
    """

    def run(batches):  # type: ignore[no-untyped-def]
        import json
        import pickle
        import platform
        import sys

        from pyspark import SparkFiles

        sys.path[:0] = [path for path in map(SparkFiles.get, archives) if path not in sys.path]
        try:
            __import__("mr_disco.mapreduce")  # which imports the libraries
            function = pickle.loads(work)
        except (ImportError, OSError) as error:
            lines = str(error).strip().splitlines() or [type(error).__name__]
            message = (
                f"Python {platform.python_version()} on the executor {platform.node()} cannot run the tasks "
                f"({lines[-1]}). They need numpy, numba and mmh3: install those, "
                "or name another Python in $PYSPARK_PYTHON."
            )
            raise RuntimeError(f"mr_disco RunError: {json.dumps(message)}") from None  # see `error_in`
        return function(batches)

    return run


def _cause_of(error: BaseException) -> str:
    """Return an error's cause as one line, without Java's trace.

    If a Python worker failed, it is the last line of its traceback.
    """
    lines = [line for line in str(error).splitlines() if line.strip() and not line[0].isspace()]
    raised = [line for line in lines if re.match(r"[\w.]*(Error|Exception): ", line.removeprefix(": "))]
    in_python = [line for line in raised if not re.match(r"(: )?(org|java|scala)\.", line)]
    cause = (in_python[-1:] or raised or lines or [type(error).__name__])[0]
    return re.sub(r"^(: )?(org|java)\.[\w.]+: ", "", cause)[:500].rstrip(".")
