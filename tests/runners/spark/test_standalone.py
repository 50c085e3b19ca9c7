"""A cluster of two workers, whose executors are lost or doubled in mid-run."""

import psutil
import pytest

from mr_disco import InputError, read_pairs, similar_pairs
from mr_disco.finish.console import Listener
from mr_disco.mr_cosine import MRCosine
from tests.runners.spark.support import counts, session
from tests.support import bundled, route, run, write_tokens
from tools import corpora, local_spark

SPECULATION = {
    "spark.speculation": "true",
    "spark.speculation.interval": "10ms",
    "spark.speculation.multiplier": "0",
    "spark.speculation.quantile": "0",
    "spark.speculation.minTaskRuntime": "1ms",
    "spark.speculation.efficiency.enabled": "false",
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_spark.standalone(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    shape = corpora.SHAPES["follows"]._replace(documents=10_000, bundles=2000)
    path = write_tokens(tmp_path_factory.mktemp("follows") / "in", corpora.synthetic(shape))
    verified = ["--verify", "--oversampling", 100, "--epsilon", 0.3, "--top", 3]
    return [path, *verified, *route(3), "-Dmapreduce.job.reduces=3"]


class Killer(Listener):
    """Kills an executor, with its shuffle and its cached output, while each of these steps runs."""

    def __init__(self, spark, worker_ids, steps):
        self.tracker, self.victims = (
            spark.sparkContext.statusTracker(),
            dict(zip(steps, worker_ids, strict=True)),
        )

    def progress(self, label, share):
        stages = filter(None, map(self.tracker.getStageInfo, self.tracker.getActiveStageIds()))
        if label.split()[-1] in self.victims and any(stage.numActiveTasks for stage in stages):
            worker = psutil.Process(self.victims.pop(label.split()[-1]))
            (executor,) = (child for child in worker.children() if "java" in child.name())
            executor.kill()


def test_killed_executors_change_no_line_and_no_count(cluster, options):
    expected = run("cosine", *options)
    job = MRCosine(["--no-conf", "-r", "spark", *map(str, options)]).sandbox()
    with session(cluster.master) as spark, job.make_runner() as runner:
        runner.listener = Killer(spark, cluster.worker_ids, ["sample", "top"])
        runner.run()
        lines = sorted(b"".join(runner.cat_output()).decode().splitlines())
    assert not runner.listener.victims
    assert (lines, counts(runner.stats)) == (expected.lines, counts(expected.stats))


class Saboteur(Listener):
    """Once the pairs are counted, it kills the executors that hold them, and takes the input away."""

    def __init__(self, worker_ids, path):
        self.worker_ids, self.path = worker_ids, path

    def progress(self, label, share):
        if label.endswith("threshold") and self.path.exists():
            self.path.unlink()
            for worker in map(psutil.Process, self.worker_ids):
                for executor in (child for child in worker.children() if "java" in child.name()):
                    executor.kill()


def test_lost_pairs_that_cannot_be_counted_again_fail_the_run_and_spare_the_old_result(cluster, tmp_path):
    path, out = write_tokens(tmp_path / "in", bundled(2000)), tmp_path / "out"
    similar_pairs([["old", "older"]]).save(out)
    job = MRCosine(
        ["--no-conf", "-r", "spark", str(path), "--exact", "-o", str(out), "--overwrite"]
    ).sandbox()
    with session(cluster.master), job.make_runner() as runner, pytest.raises(InputError, match="cannot find"):
        runner.listener = Saboteur(cluster.worker_ids, path)
        runner.run()
    assert list(read_pairs(out)) == [("old", "older", 1.0)]


def test_speculation_changes_no_line_and_no_count(cluster, options, tmp_path):
    logging = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": str(tmp_path),
        "spark.eventLog.compress": "false",
    }
    with session(cluster.master, SPECULATION | logging):
        expected, result = run("cosine", *options), run("cosine", *options, "-r", "spark")
    assert (result.lines, counts(result.stats)) == (expected.lines, counts(expected.stats))
    assert any(b'"Speculative":true' in log.read_bytes() for log in tmp_path.rglob("*") if log.is_file())
