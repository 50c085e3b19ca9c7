"""A standalone Spark cluster across hosts, which reads and writes HDFS, against the local runner."""

import contextlib
import os
import re
import subprocess
import sys

import pandas
import psutil
import pytest

import mr_disco.spark
from mr_disco import InputError, RunError
from mr_disco.finish.console import Listener
from mr_disco.mr_cosine import MRCosine
from mr_disco.native import cache
from tests.runners.hosts.support import WORKER, assert_replaced, lines_in, put_old_result
from tests.runners.spark.support import counts, session
from tests.support import ROOT, command, route, run, wait_for
from tools import local_spark
from tools.hosts import BARE_PYTHON

SMALL_SPLITS = "-Dmapreduce.input.fileinputformat.split.maxsize=30000"
SPECULATION = {
    "spark.speculation": "true",
    "spark.speculation.interval": "10ms",
    "spark.speculation.multiplier": "0",
    "spark.speculation.quantile": "0",
    "spark.speculation.minTaskRuntime": "1ms",
    "spark.speculation.efficiency.enabled": "false",
}
# A host that is silent is given up in seconds, not in minutes.
IMPATIENT = {
    "spark.executor.heartbeatInterval": "2s",
    "spark.network.timeout": "20s",
    "spark.network.timeoutInterval": "2s",
    "spark.shuffle.io.maxRetries": "0",
    "spark.block.failures.beforeLocationRefresh": "1",
    "spark.hadoop.dfs.client.socket-timeout": "5000",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds each server's own."""
    return tmp_path_factory.mktemp("spark")


@pytest.fixture(scope="module")
def master(network, hadoop, folder):
    with pytest.MonkeyPatch.context() as patch, local_spark.standalone(folder, network) as url:
        patch.setenv("HADOOP_CONF_DIR", hadoop.environment["HADOOP_CONF_DIR"])
        patch.setenv("HADOOP_USER_NAME", "hadoop")  # which the workers' processes are not
        patch.setenv("SPARK_LOCAL_IP", network.client.address)
        patch.setenv("JAVA_TOOL_OPTIONS", local_spark.QUICK_JAVA)
        patch.delenv("PYSPARK_PYTHON", raising=False)
        yield url


@pytest.fixture(scope="module")
def settings(network):
    checks = {"MR_DISCO_CACHE": cache.folder(), "MR_DISCO_CHECK_BOUNDS": os.environ["MR_DISCO_CHECK_BOUNDS"]}
    return {
        **local_spark.SETTINGS,
        **dict.fromkeys(["spark.driver.host", "spark.driver.bindAddress"], network.client.address),
        **{f"spark.executorEnv.{name}": str(value) for name, value in checks.items()},
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.executor.extraJavaOptions": local_spark.QUICK_JAVA,
        "spark.cores.max": "2",
    }


def run_with(listener, *options):
    with MRCosine(["--no-conf", "-r", "spark", *map(str, options)]).sandbox().make_runner() as runner:
        runner.listener = listener
        runner.run()
    return runner.stats


class When(Listener):
    """Does something once, as soon as the run has reached a step."""

    def __init__(self, step, action):
        self.step, self.action = step, action

    def progress(self, label, share):
        if self.action and label.endswith(self.step):
            self.action = self.action()


def test_spark_submit_replaces_a_private_result_from_a_private_file(hadoop, master, settings, data, tmp_path):
    """No setting names the executors' Python, and they lack the driver's."""
    put_old_result(hadoop, "/pairs", tmp_path)
    hadoop.fs("-chmod", "600", "/data/tokens")
    options = [word for pair in settings.items() for word in ("--conf", "=".join(pair))]
    job = [ROOT / "mr_disco" / "mr_cosine.py", "-r", "spark", "hdfs:///data/tokens", "--verify"]
    submit = [local_spark.program("spark-submit"), "--master", master, *options]
    submit += ["--conf", f"spark.pyspark.driver.python={sys.executable}"]
    result = subprocess.run([*submit, *job, "-o", "hdfs:///pairs", "--overwrite"], capture_output=True)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()[-3000:]
    assert lines_in(hadoop, "/pairs") == run("cosine", data / "tokens").lines != []
    assert_replaced(hadoop, "pairs")


def test_a_host_whose_python_lacks_a_library_is_named(master, settings):
    options = [f"-D{name}={value}" for name, value in settings.items()]
    options += ["--spark-master", master, f"-Dspark.pyspark.python={BARE_PYTHON}"]
    result = command("cosine", "hdfs:///data/tokens", "-r", "spark", *options)
    said = result.stderr.decode()
    assert (result.returncode, result.stdout) == (1, b"") and "Traceback" not in said and "\tat " not in said
    hosts = f"{WORKER}(, {WORKER})?"
    assert re.search(rf"error: Spark failed on {hosts}: .*Install those, or name .*PYSPARK_PYTHON", said), (
        said
    )


class TestInOneSession:
    @pytest.fixture(scope="class", autouse=True)
    def spark(self, master, settings):
        with session(master, settings) as started:
            yield started

    @pytest.mark.parametrize(
        "question",
        [
            ["cosine", "{}/tokens", "--estimate", SMALL_SPLITS],
            ["cosine", "{}/table", "--columns", "user,item", "--top", 3, *route(4)],
            ["recommend", "{}/rows.csv", "--columns", "user,item", "--labels", "{}/labels.csv"],
            ["duplicates", "{}/texts", SMALL_SPLITS],
            ["match", "{}/names", "{}/catalogue"],
        ],
        ids=["threshold", "best partners", "recommend", "duplicates", "match"],
    )
    def test_the_lines_and_counts_are_the_local_ones(self, data, question):
        local = run(*(str(word).format(data) for word in question))
        on_spark = run(*(str(word).format("hdfs:///data") for word in question), "-r", "spark")
        assert on_spark.lines == local.lines != []
        assert question[0] != "cosine" or counts(on_spark.stats) == counts(local.stats)

    def test_a_dataframe_from_hdfs_to_hdfs(self, spark, hadoop, data, tmp_path):
        keywords = {"columns": ("user", "item"), "exact": True}
        pairs = mr_disco.spark.similar_pairs(spark.read.parquet("hdfs:///data/table"), **keywords)
        pairs.write.parquet("hdfs:///frame")
        hadoop.fs("-get", "/frame", tmp_path / "out")
        written = sorted(pandas.read_parquet(tmp_path / "out").itertuples(False, None))
        assert written == sorted(mr_disco.similar_pairs(data / "table", **keywords)) != []

    def test_a_file_that_only_the_client_has_is_refused_by_a_named_host(self, data):
        with pytest.raises(InputError, match=rf"executor on {WORKER} cannot find {data}.*hdfs://"):
            run("cosine", data / "tokens", "-r", "spark")

    def test_a_file_uri_is_written_on_the_client_and_no_side_file_stays_on_a_worker(
        self, data, folder, tmp_path
    ):
        run("cosine", "hdfs:///data/tokens", "--exact", "-r", "spark", "-o", (tmp_path / "out").as_uri())
        lines = (tmp_path / "out" / "part-00000").read_text().splitlines()
        assert sorted(lines) == run("cosine", data / "tokens").lines
        kept_for_days = [path for path in folder.glob("worker-*/app-*/**/mr_disco-*") if path.is_file()]
        assert {path.suffix for path in kept_for_days} == {".zip"}

    def test_lost_pairs_that_cannot_be_counted_again_fail_the_run(self, hadoop, tmp_path):
        old = put_old_result(hadoop, "/kept", tmp_path)
        hadoop.fs("-cp", "/data/tokens", "/fleeting")

        def lose_the_input_and_the_executors():
            hadoop.fs("-rm", "/fleeting")
            for process in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    if "org.apache.spark.executor.CoarseGrainedExecutorBackend" in process.cmdline():
                        process.kill()

        listener = When("threshold", lose_the_input_and_the_executors)
        with pytest.raises(RunError, match=rf"{WORKER} cannot reach hdfs:///fleeting"):
            run_with(listener, "hdfs:///fleeting", "--exact", "-o", "hdfs:///kept", "--overwrite")
        assert lines_in(hadoop, "/kept") == old


def test_speculation_and_a_host_that_is_cut_off_change_no_line_and_no_count(
    network, hadoop, master, settings, data, tmp_path
):
    (events := tmp_path / "events").mkdir()
    logging = {"enabled": "true", "dir": events.as_uri(), "compress": "false"}
    logging = {f"spark.eventLog.{name}": value for name, value in logging.items()}
    question, victim = ["--estimate", "--epsilon", 0.3, *route(3)], network.workers[1]
    listener = When("threshold", lambda: victim.set_link(False))
    try:
        with session(master, settings | SPECULATION | IMPATIENT | logging) as spark:
            stats = run_with(listener, "hdfs:///data/tokens", *question, "-o", tmp_path / "out")
            # Speculation may finish the run before Spark gives the silent executor up. The driver counts too.
            wait_for(lambda: len(spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) < 3, 120)
    finally:
        victim.set_link(True)
    local = run("cosine", data / "tokens", *question)
    assert sorted((tmp_path / "out" / "part-00000").read_text().splitlines()) == local.lines != []
    assert counts(stats) == counts(local.stats) and not listener.action
    logged = b"".join(path.read_bytes() for path in events.rglob("*") if path.is_file())
    assert b'"Speculative":true' in logged and b"SparkListenerExecutorRemoved" in logged
