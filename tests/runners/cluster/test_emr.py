"""What -r emr asks of AWS, and what it leaves there however the run ends. No step really runs."""

import json
import re
import signal
import subprocess
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest

from mr_disco.mapreduce.records import encode
from mr_disco.primitives.names import Names
from tests.runners.cluster.imitated_emr import OPTIONS, is_last, output_folder
from tests.runners.cluster.support import ended, started
from tests.support import FIXTURES, command, output_of, refusal_of

LINE = b"a\tb\t1.000000\n"
OUT = "s3://data/out[1]"  # to S3 and to -o, the brackets are plain characters
WHOLE = {f"{OUT}/part-00000": LINE, f"{OUT}/_SUCCESS": b""}
# The command adds the description, if it sees the run to its end.
DESCRIBED = WHOLE | {f"{OUT}/_description.json": ANY}
IMPATIENT = ["-D", "mr_disco.outage.seconds=1"]
each_cluster = pytest.mark.parametrize("is_shared", [False, True], ids=["own", "shared"])


def run_until_the_last_step(emr, job):
    """That step has then written a part of its output."""
    while not is_last(step := emr.begin_step(job)):
        step.state = "COMPLETED"
    emr.put(f"{output_folder(step)}/part-00000", LINE)
    return step


def run_until_the_wait_for_logs(emr, job):
    emr.takes_long_to_end = True
    step = run_until_the_last_step(emr, job)
    emr.put(f"{output_folder(step)}/_SUCCESS", b"")
    step.state = "COMPLETED"
    while b"Waiting up to ten minutes" not in (line := job.stderr.readline()):
        assert line, "the job has ended"
    return output_folder(step)


@each_cluster
@pytest.mark.parametrize("trouble", ["ctrl-c", "outage"])
def test_trouble_in_the_wait_for_logs_costs_only_the_counts(emr, corpus, tmp_path, is_shared, trouble):
    cluster = emr.shared_cluster(concurrency=2) if is_shared else []
    options = ["-o", OUT, "--cat-output", "--stats", tmp_path / "stats", *IMPATIENT]
    with started("cosine", *OPTIONS, *cluster, corpus, *options) as job:
        run_until_the_wait_for_logs(emr, job)
        if trouble == "ctrl-c":
            job.send_signal(signal.SIGINT)
        else:
            emr.is_down = True
        result = ended(job)
    assert output_of(result) == [LINE.decode().rstrip()] and b"Traceback" not in result.stderr
    assert emr.contents() == DESCRIBED
    assert json.loads((tmp_path / "stats").read_text())["samples"] is None


def test_a_result_without_a_name_outlasts_a_run_that_is_killed_in_the_wait_for_logs(emr, corpus):
    with started("cosine", *OPTIONS, corpus) as job:
        folder = run_until_the_wait_for_logs(emr, job)
        job.send_signal(signal.SIGTERM)
        result = ended(job)
    assert result.returncode == 143 and f"result stays in {folder}" in result.stderr.decode()
    assert emr.contents() == {f"{folder}/part-00000": LINE, f"{folder}/_SUCCESS": b""}


def test_the_report_is_made_from_what_its_step_left_in_s3(emr, corpus, tmp_path):
    """The user's machine cannot read the cluster's HDFS."""
    first, second = np.array([[0], [1]], np.int32)
    zeros = dict.fromkeys(("together", "below", "above"), first)
    items = {
        "names": Names.of([b"tea", b"jam"]),
        "hashes": np.array([1, 2], np.uint64),
        "magnitudes": np.array([3, 4]),
        "first": first,
        "second": second,
    }
    entry = encode("entries", **items, **zeros, scores=np.array([750_000]), is_exact=first == 0)
    with started("cosine", *OPTIONS, corpus, "--no-read-logs", "--report", tmp_path / "page") as job:
        while not is_last(step := emr.begin_step(job)):
            if output_folder(step).startswith("s3://"):
                emr.put(f"{output_folder(step)}/part-00000", entry)
            step.state = "COMPLETED"
        step.state = "COMPLETED"
        assert ended(job).returncode == 0
    assert re.search("tea.*jam.*750000", (tmp_path / "page").read_text()) and emr.contents() == {}


def test_overwriting_leaves_the_old_result_until_the_new_one_is_whole(emr, corpus):
    old = {f"{OUT}/{name}": b"old" for name in ("part-00000", "part-00001", "_SUCCESS")}
    old[f"{OUT}/_description.json"] = (FIXTURES / "pairs-v1" / "_description.json").read_bytes()
    for uri, content in old.items():
        emr.put(uri, content)
    with started("cosine", *OPTIONS, corpus, "--no-read-logs", "-o", OUT, "--overwrite") as job:
        step = run_until_the_last_step(emr, job)
        emr.put(f"{output_folder(step)}/_SUCCESS", b"")
        assert old.items() <= emr.contents().items()
        step.state = "COMPLETED"
        assert output_of(ended(job)) == []
    assert emr.contents() == DESCRIBED


def test_a_result_that_was_printed_is_not_kept(emr, corpus):
    with started("cosine", *OPTIONS, corpus, "--no-read-logs") as job:
        run_until_the_last_step(emr, job).state = "COMPLETED"
        assert ended(job).stdout == LINE
    assert emr.contents() == {} and emr.cluster.state == "TERMINATED"
    tag = {"Key": "for-use-with-amazon-emr-managed-policies", "Value": "true"}
    assert tag in emr.requests["RunJobFlow"]["Tags"]


@pytest.mark.parametrize("stage", ["first step", "last step", "last step, unnoticed", "last step done"])
def test_ctrl_c_ends_the_cluster_and_leaves_only_a_whole_result(emr, corpus, stage):
    """The steps go on without the command, which asks after them only now and then."""
    pace = [] if stage == "last step" else ["--check-cluster-every", 600]
    with started("cosine", *OPTIONS, corpus, "-o", OUT, *pace) as job:
        step = emr.begin_step(job) if stage == "first step" else run_until_the_last_step(emr, job)
        if stage == "last step done":
            emr.put(f"{OUT}/_SUCCESS", b"")
            step.state = "COMPLETED"
        job.send_signal(signal.SIGINT)
        assert ended(job).returncode == 130
    assert emr.contents() == (WHOLE if stage == "last step done" else {})
    assert emr.cluster.state == "TERMINATED"


def test_a_partial_result_is_removed_only_once_nothing_can_add_to_it(emr, corpus):
    emr.takes_long_to_end = True
    with started("cosine", *OPTIONS, corpus, "-o", OUT) as job:
        run_until_the_last_step(emr, job)
        job.send_signal(signal.SIGINT)
        while b"Waiting for the cluster to end" not in (line := job.stderr.readline()):
            assert line, "the job has ended"
        emr.put(f"{OUT}/part-00001", LINE)
        emr.cluster.state = "TERMINATED"
        assert ended(job).returncode == 130
    assert emr.contents() == {}


def test_ctrl_c_in_an_outage_during_the_last_step_deletes_no_result(emr, corpus):
    with started("cosine", *OPTIONS, corpus, *IMPATIENT) as job:
        folder = output_folder(run_until_the_last_step(emr, job))
        emr.put(f"{folder}/_SUCCESS", b"")
        emr.is_down = True
        job.send_signal(signal.SIGINT)
        result = ended(job)
    assert result.returncode == 130 and f"{folder}/ is whole only if it holds" in result.stderr.decode()
    assert emr.contents() == {f"{folder}/part-00000": LINE, f"{folder}/_SUCCESS": b""}


@each_cluster
@pytest.mark.parametrize("left", [{}, WHOLE], ids=["its own part", "another run's result"])
def test_a_failed_last_step_takes_only_its_own_output_along(emr, corpus, is_shared, left):
    cluster = emr.shared_cluster() if is_shared else []
    with started("dice", *OPTIONS, *cluster, corpus, "-o", OUT, "--no-read-logs") as job:
        step = run_until_the_last_step(emr, job)
        for uri, content in left.items():
            emr.put(uri, content)
        emr.fail(step)
        result = ended(job)
    assert result.returncode == 1 and b"the threshold step failed" in result.stderr
    assert b"stays in" not in result.stderr and emr.contents() == left
    if is_shared:
        emr.assert_others_are_unharmed()


def test_a_result_that_cannot_be_written_as_parquet_stays_as_lines(emr, corpus):
    with started(
        "cosine", *OPTIONS, corpus, "-o", OUT, "--output-format", "parquet", "--no-read-logs"
    ) as job:
        step = run_until_the_last_step(emr, job)
        emr.put(f"{OUT}/theirs", b"")
        step.state = "COMPLETED"
        result = ended(job)
    assert result.returncode == 2 and f"result stays in {output_folder(step)}" in result.stderr.decode()
    assert emr.contents().keys() == {f"{output_folder(step)}/part-00000", f"{OUT}/theirs"}


def test_ctrl_c_on_a_shared_cluster_cancels_the_one_step_that_is_ours(emr, corpus):
    with started("dice", *OPTIONS, *emr.shared_cluster(), corpus) as job:
        step = emr.begin_step(job)
        job.send_signal(signal.SIGINT)
        assert ended(job).returncode == 130
    emr.assert_others_are_unharmed()
    assert step.state == "CANCELLED" and emr.contents() == {}
    assert [step.name.endswith("tidying up") for step in emr.waiting_steps()] == [True]


@pytest.mark.parametrize(
    "reason",
    [
        "On the master instance (i-0b2), bootstrap action 1 returned a non-zero return code",
        "On 2 slave instances (including i-0b2 and i-0c3), bootstrap action 1 timed out executing",
    ],
)
def test_a_failed_bootstrap_shows_what_pip_said_once_its_log_has_come(emr, corpus, reason):
    with started("cosine", *OPTIONS, corpus) as job:
        emr.begin_step(job)
        emr.put_log("node/i-0a1/daemons/instance-state/stderr", b"nothing to do with it")
        emr.takes_long_to_end = True
        emr.fail_to_start(reason)
        emr.cluster.state = "TERMINATING"
        while b"Waiting up to ten minutes" not in (line := job.stderr.readline()):
            assert line, "the job has ended"
        log = b"Collecting numpy\n" * 50 + b"ERROR: No matching distribution found for numba\n"
        emr.put_log("node/i-0b2/bootstrap-actions/1/stderr", log)
        result = ended(job)
    message = result.stderr.decode()
    assert result.returncode == 1 and reason in message and "package index" in message
    assert message.endswith("ERROR: No matching distribution found for numba\n") and emr.contents() == {}


def test_a_cluster_that_cannot_start_is_not_taken_for_a_failed_step(emr, corpus):
    with started("cosine", *OPTIONS, corpus) as job:
        emr.begin_step(job)
        emr.fail_to_start("The request would exceed your limit of 8 vCPUs.")
        result = ended(job)
    assert result.returncode == 1 and b"step failed" not in result.stderr
    assert b"began: The request would exceed your limit of 8 vCPUs. Check" in result.stderr


@pytest.mark.parametrize("table", [None, "csv", "parquet"])
def test_the_nodes_get_libraries_with_a_ceiling_and_pyarrow_only_for_a_table(emr, corpus, tmp_path, table):
    frame = pd.DataFrame({"user": [1, 1], "item": ["a", "b"]})
    frame.to_csv(tmp_path / "csv")
    frame.to_parquet(tmp_path / "parquet")
    inputs = [tmp_path / table, "--columns", "user,item"] if table else [corpus]
    with started("cosine", *OPTIONS, *inputs) as job:
        emr.begin_step(job)
        script = 'sudo() { echo "$@"; }\n' + emr.bootstrap_commands()
    commands = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True).stdout
    with_ceiling = set(re.findall(r"(\w+)>=[\d.]+,<", commands))
    assert with_ceiling == {"numpy", "numba", "mmh3", *(["pyarrow"] if table else [])}
    assert ("pyarrow" in commands) == bool(table)


def test_patterns_name_the_files_that_hadoop_will_read(emr):
    for key in ("in/a.txt", "in/deep/b.txt", "in/c#1?.log", "in/d.csv", "in/_e.txt", "in.txt"):
        emr.put(f"s3://data/{key}", b"a b\n")
    with started("cosine", *OPTIONS, "s3://data/in/*.{txt,log}") as job:
        emr.begin_step(job)
        (plan,) = (content for uri, content in emr.contents().items() if uri.endswith("wd/disco-plan"))
    files = [source["file"]["path"] for source in json.loads(plan)["sources"]]
    assert files == ["s3://data/in/a.txt", "s3://data/in/c#1?.log"]


def test_no_cluster_starts_for_a_run_that_cannot_work(emr, corpus):
    emr.put("s3://data/taken/part-00000", b"")
    long_names = [f"s3://data/{letter * 900}" for letter in "abcdefghijkl"]
    for uri in long_names:
        emr.put(uri, b"a b\n")
    assert "no such file" in refusal_of(command("cosine", *OPTIONS, "s3://data/nowhere"))
    assert "no such file" in refusal_of(command("cosine", *OPTIONS, "s3://no-bucket/in"))
    assert "{ is not closed" in refusal_of(command("cosine", *OPTIONS, "s3://data/{a,b"))
    assert "exists" in refusal_of(command("cosine", *OPTIONS, corpus, "-o", "s3://data/taken"))
    assert "mr-disco conf emr" in refusal_of(command("cosine", "-r", "emr", "--no-conf", corpus))
    assert "EMR takes 10,240" in refusal_of(command("cosine", *OPTIONS, *long_names))
    assert not emr.clusters
