"""The command with a session of its own, and how a run on Spark ends when it cannot go on."""

import os
import signal
import threading

import pytest

from mr_disco import RunError
from mr_disco.finish.console import Listener
from mr_disco.mr_cosine import MRCosine
from tests.runners.spark.support import AS_COMMAND, cached_frames, session
from tests.support import command, wait_for, write_tokens


def test_without_java_the_message_says_so(corpus):
    result = command("cosine", corpus, *AS_COMMAND, env={"JAVA_HOME": os.devnull})
    assert result.returncode == 1 and b"It needs Java" in result.stderr and b"Traceback" not in result.stderr


def test_ctrl_c_cancels_the_jobs_of_the_run_and_no_others(tmp_path):
    """The textbook takes many minutes over this document."""
    path = write_tokens(tmp_path / "in", [[f"w{item}" for item in range(30_000)]])
    job = MRCosine(
        ["--no-conf", "-r", "spark", "--textbook", str(path), "-o", str(tmp_path / "out")]
    ).sandbox()
    with session("local[3]") as spark:
        tracker, counted = spark.sparkContext.statusTracker(), []
        waiting = spark.range(1, numPartitions=1).selectExpr(
            "reflect('java.lang.Thread', 'sleep', id + 12000)"
        )
        other = threading.Thread(target=lambda: counted.append(len(waiting.collect())))

        class Impatient(Listener):
            def progress(self, label, share):
                if label.endswith("sample") and tracker.getActiveJobsIds():
                    other.start()
                    wait_for(lambda: len(tracker.getActiveJobsIds()) > 1)
                    signal.default_int_handler(signal.SIGINT, None)

        with pytest.raises(KeyboardInterrupt), job.make_runner() as runner:
            runner.listener = Impatient()
            runner.run()
        other.join()
        wait_for(lambda: not tracker.getActiveJobsIds(), seconds=10)
        assert counted == [1] and cached_frames(spark) == 0 and not (tmp_path / "out").exists()


def test_cancelling_the_callers_job_group_ends_the_run(tmp_path):
    path = write_tokens(tmp_path / "in", [["a", "b"]])
    job = MRCosine(["--no-conf", "-r", "spark", str(path)]).sandbox()
    with session("local[2]") as spark, job.make_runner() as runner:

        class Cancelling(Listener):
            def progress(self, label, share):
                spark.sparkContext.cancelJobGroup("nightly")

        spark.sparkContext.setJobGroup("nightly", "the caller's")
        runner.listener = Cancelling()
        with pytest.raises(RunError, match="cancelled.* nightly"):
            runner.run()
