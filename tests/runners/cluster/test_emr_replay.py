"""The steps that -r emr submits, run on the local Hadoop. S3's keys become paths in HDFS."""

import json
import os
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

from tests.runners.cluster.imitated_emr import OPTIONS, is_last, output_folder
from tests.runners.cluster.support import (
    COUNTS,
    IN_ONE_CONTAINER,
    NO_RETRY,
    WARM,
    WEIGHTED_TOP_10,
    ended,
    python_that,
    started,
)
from tests.support import bundled, output_of, run, wait_for

NODE_PYTHON = "/opt/mr_disco"
THIS_PYTHON = ["--python-bin", sys.executable]


class Master:
    """Does what EMR's master node would."""

    def __init__(self, emr, hadoop, folder):
        self.emr, self.hadoop, self.folder = emr, hadoop, folder
        self.has_files = False

    def translated(self, text):
        return re.sub(r"s3://[^/]+", "hdfs://", text).replace(NODE_PYTHON, str(self.folder / "opt"))

    def bootstrap(self):
        first, rest = self.emr.bootstrap_commands().split("\n", 1)
        assert first.strip() == "sudo dnf install -y python3.11"
        rest = self.translated(rest).replace("sudo python3.11 ", f"{os.path.realpath(sys.executable)} ")
        subprocess.run(
            ["sh", "-ec", rest.replace("sudo ", "")], check=True, cwd=self.folder, capture_output=True
        )

    def copy_s3_to_hdfs(self):
        for uri, content in self.emr.contents().items():
            path = self.folder / "s3" / uri.split("/", 3)[3]
            path.parent.mkdir(parents=True, exist_ok=True)
            names_paths = path.suffix == ".sh" or path.name == "disco-plan"
            path.write_bytes(self.translated(content.decode()).encode() if names_paths else content)
        self.hadoop.fs("-put", "-f", *(self.folder / "s3").iterdir(), "/")
        self.has_files = True

    def start(self, step):
        if not self.has_files:
            self.copy_s3_to_hdfs()
        assert step.jar == "command-runner.jar"
        command = [self.translated(argument) for argument in step.args]
        if command[0] == "hadoop-streaming":
            command[:1] = ["hadoop", "jar", self.hadoop.cluster.streaming_jar]
        environment = os.environ | self.hadoop.environment
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def run(self, step):
        """Returns what the step printed, which has reached S3 by then."""
        with self.start(step) as client:
            log = client.communicate()[0]
        self.emr.put_log(f"steps/{step.id}/syslog", log)
        if client.returncode:
            self.emr.fail(step)
            return log.decode()
        if "-output" in step.args and (folder := output_folder(step)).startswith("s3://"):
            self.emr.put(f"{folder}/part-00000", self.hadoop.fs("-cat", f"{self.translated(folder)}/part-*"))
        step.state = "COMPLETED"
        return log.decode()

    def run_well(self, step):
        log = self.run(step)
        assert step.state == "COMPLETED", log

    def run_steps(self, job):
        while True:
            self.run_well(step := self.emr.begin_step(job))
            if is_last(step):
                return

    def tidy_up(self):
        """Runs the one step that a finished command has left in the queue."""
        (step,) = self.emr.waiting_steps()
        assert self.temporary_files()
        self.run_well(step)
        assert not self.temporary_files()
        self.emr.assert_others_are_unharmed()

    def temporary_files(self):
        job_key = self.emr.cluster.steps[1].name.partition(":")[0]
        return [path for path in self.hadoop.files("/tmp/mrjob") if job_key in path]

    def send_task_logs(self, application):
        """From the logs that YARN has gathered, laid out as EMR lays them out in S3."""
        wait_for(
            lambda: "Log Aggregation Status : SUCC" in self.hadoop.yarn("application", "-status", application)
        )
        for name in ("syslog", "stderr"):
            self.hadoop.yarn(
                "logs", "-applicationId", application, "-log_files", name, "-out", self.folder / name
            )
            for path in (self.folder / name).glob("**/container_*"):
                self.emr.put_log(f"containers/{application}/{path.name}/{name}", path.read_bytes())


@pytest.fixture
def master(emr, hadoop, tmp_path):
    return Master(emr, hadoop, tmp_path)


def test_one_cluster_is_set_up_finds_a_weighted_top_10_in_parquet_and_ends(emr, master, tmp_path):
    rows = [(user, item, 1 + user % 5) for user, items in enumerate(bundled(3000)) for item in items]
    pd.DataFrame(rows, columns=["user", "item", "stars"]).to_parquet(path := tmp_path / "in.parquet")
    emr.put("s3://data/emr-in/ratings.parquet", path.read_bytes())
    question = ["--columns", "user,item,stars", *WEIGHTED_TOP_10]
    options = ["s3://data/emr-in/", "-o", "s3://data/emr-out", "--stats", tmp_path / "stats", "--cat-output"]
    with started("cosine", *OPTIONS, *WARM, *IN_ONE_CONTAINER, *options, *question) as job:
        emr.begin_step(job)
        master.bootstrap()
        master.run_steps(job)
        result = ended(job)
    inline = run("cosine", path, *question)
    stats = json.loads((tmp_path / "stats").read_text())
    assert output_of(result) == inline.lines != []
    assert stats.keys() == inline.stats.keys() and list(stats["seconds"]) == list(inline.stats["seconds"])
    assert [stats[name] for name in COUNTS] == [inline.stats[name] for name in COUNTS]
    assert emr.cluster.release_label.startswith("emr-7.") and emr.cluster.state == "TERMINATED"


def test_a_bad_line_is_named_on_a_shared_cluster_which_is_left_as_it_was(emr, master, corpus, tmp_path):
    (path := tmp_path / "bad.txt").write_bytes(corpus.read_bytes() + b"caf\xe9\n")
    with started("cosine", *OPTIONS, *WARM, *THIS_PYTHON, *emr.shared_cluster(), path, *NO_RETRY) as job:
        log = master.run(emr.begin_step(job))
        master.send_task_logs(re.search(r"application_\d+_\d+", log)[0])
        result = ended(job)
    assert result.returncode == 1
    assert f"bad.txt, the line at byte {corpus.stat().st_size}: this is not UTF-8" in result.stderr.decode()
    master.tidy_up()


def test_ctrl_c_on_a_shared_cluster_ends_our_job_alone_and_leaves_nothing(
    emr, master, hadoop, corpus, tmp_path
):
    run("cosine", corpus, "--save-magnitudes", tmp_path / "saved")
    python = python_that(tmp_path, '"threshold r 000001_"*) exec sleep 600 ;;')
    options = [
        corpus,
        "--exact",
        "--magnitudes",
        tmp_path / "saved",
        "--python-bin",
        python,
        "-o",
        "s3://data/cut-short",
    ]
    options += ["-D", "mapreduce.job.reduces=2", *emr.shared_cluster(concurrency=2)]
    hadoop.fs("-touchz", "/theirs-in")
    theirs = ["-D", "mapreduce.job.name=theirs", "-input", "/theirs-in", "-output", "/theirs-out"]
    theirs += ["-mapper", "cat", "-reducer", "sleep 600"]
    with started("cosine", *OPTIONS, *WARM, *options) as job:
        master.run_well(emr.begin_step(job))
        with master.start(step := emr.begin_step(job)) as client:
            try:
                wait_for(lambda: hadoop.has("/cut-short/part-00000"), 300)
                their_job = hadoop.call("jar", hadoop.cluster.streaming_jar, *theirs, "-background")
                job.send_signal(signal.SIGINT)
                assert ended(job).returncode == 130 and step.state == "CANCELLED"
            finally:
                client.terminate()  # all that EMR does to cancel a step
    try:
        assert len(hadoop.running_jobs()) == 2
        master.tidy_up()
        assert hadoop.running_jobs() == ["theirs"] and not hadoop.has("/cut-short")
    finally:
        hadoop.yarn("application", "-kill", re.search(r"application_\d+_\d+", their_job.stderr.decode())[0])
