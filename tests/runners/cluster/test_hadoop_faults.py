"""Second attempts, failures and Ctrl-C: a complete result survives and a partial one does not."""

import json
import re
import signal
import sys

import pytest

from tests.runners.cluster.support import (
    COUNTS,
    IN_ONE_CONTAINER,
    NO_RETRY,
    awkward_files,
    ended,
    python_that,
    script,
)
from tests.support import output_of, refusal_of, run, wait_for

HANG = "exec sleep 600"


@pytest.fixture
def two_steps(corpus, tmp_path):
    """The arguments of the shortest job, whose temporary folder in HDFS is named like the test's."""
    run("cosine", corpus, "--save-magnitudes", tmp_path / "saved")
    return [
        "cosine",
        "--estimate",
        corpus,
        "--magnitudes",
        tmp_path / "saved",
        "--hadoop-tmp-dir",
        f"{tmp_path}/tmp",
    ]


def test_speculation_and_killed_tasks_change_neither_lines_nor_counts(hadoop, tmp_path):
    """A step for each trouble. In the first, the doomed attempt has done its work and counted it."""
    folder = awkward_files(tmp_path / "in")
    hadoop.fs("-put", folder, "/dice,in")
    hadoop.fs("-put", folder / "d.bz2", "/dice-in")  # what a wildcard for the comma would also read
    python = python_that(
        tmp_path,
        f"""
"count m 000000_0") task; echo $$ > {tmp_path}/straggler; {HANG} ;;
"count m 000000_1") until [ -s {tmp_path}/straggler ]; do sleep 0.2; done
    kill -0 $(cat {tmp_path}/straggler) && touch {tmp_path}/side-by-side ;;
"threshold "?" 000000_0") touch {tmp_path}/died-$kind; sed -n 'p;n' | task; kill -9 $$ ;;
""",
    )
    options = ["hdfs:///dice,in", "--estimate", "-o", "hdfs:///dice-out[1]", "--stats", tmp_path / "stats"]
    assert output_of(hadoop.job("dice", *options, "--python-bin", python)) == []
    assert {"side-by-side", "died-m", "died-r"} <= {path.name for path in tmp_path.iterdir()}
    assert "exists" in refusal_of(hadoop.job("dice", *options))
    inline, stats = run("dice", folder, "--estimate"), json.loads((tmp_path / "stats").read_text())
    assert sorted(hadoop.fs("-cat", r"/dice-out\[1\]/part-*").decode().splitlines()) == inline.lines != []
    for name in COUNTS:
        assert stats[name] == inline.stats[name] > 0


def test_a_bad_line_is_named_from_the_gathered_logs(hadoop, corpus, tmp_path):
    (path := tmp_path / "bad.txt").write_bytes(corpus.read_bytes() + b"caf\xe9\n")
    message = refusal_of(hadoop.job("cosine", path, "-o", "hdfs:///bad-out", *NO_RETRY))
    assert f"bad.txt, the line at byte {corpus.stat().st_size}: this is not UTF-8" in message
    assert not hadoop.has("/bad-out")
    history = wait_for(lambda: [path for path in hadoop.files("/tmp") if re.search(r"FAILED.*jhist$", path)])
    assert hadoop.fs("-cat", history[0]).startswith(b"Avro-Binary")


def test_a_task_that_outgrows_its_container_is_reported(hadoop, corpus, tmp_path):
    reserve = "import mmap, time; space = mmap.mmap(-1, 5 << 30, prot=mmap.PROT_READ); time.sleep(60)"
    python = python_that(tmp_path, f"*) exec {sys.executable} -c '{reserve}' ;;")
    # Two attempts, as the client never hears why the last one failed.
    attempts = ["-D", "mapreduce.job.maps=1", "-D", "mapreduce.map.maxattempts=2"]
    message = refusal_of(hadoop.job("cosine", corpus, "--python-bin", python, *attempts))
    assert "count step for its virtual memory" in message and "mapreduce.map.memory.mb" in message


def test_a_failure_in_the_last_step_leaves_nothing(hadoop, two_steps, tmp_path):
    python = python_that(tmp_path, '"threshold r 000001_"*) echo Traceback \\(most recent >&2; exit 3 ;;')
    options = ["--python-bin", python, "-o", f"hdfs://{tmp_path}/out", "-D", "mapreduce.reduce.maxattempts=2"]
    result = hadoop.job(*two_steps, *options)
    assert result.returncode == 1
    assert re.search(rb"the threshold step on \S+ failed: a task ended with status 3", result.stderr)
    assert hadoop.files(tmp_path) == [f"{tmp_path}/tmp"]


def test_ctrl_c_during_the_last_step_kills_its_job_and_leaves_nothing(hadoop, two_steps, tmp_path):
    python = python_that(tmp_path, f'"threshold r 000001_"*) touch {tmp_path}/began; {HANG} ;;')
    with hadoop.started(*two_steps, "--python-bin", python, "-o", f"hdfs://{tmp_path}/out") as job:
        wait_for((tmp_path / "began").exists, 300)
        wait_for(lambda: hadoop.has(tmp_path / "out" / "part-00000"))
        job.send_signal(signal.SIGINT)
        assert job.communicate() == (b"", b"") and job.returncode == 130
    assert hadoop.files(tmp_path) == [f"{tmp_path}/tmp"]
    wait_for(lambda: not hadoop.running_jobs())


def test_a_job_whose_client_is_killed_still_gives_its_lines_and_counts(hadoop, two_steps, corpus, tmp_path):
    body = f"""case "$*" in *" sample "*)
  exec 3< <(exec {hadoop.cluster.hadoop} "$@" 2>&1); client=$!
  sed '/Running job/q' <&3; kill -9 $client; exit 137 ;;
esac
exec {hadoop.cluster.hadoop} "$@"
"""
    options = ["--hadoop-bin", script(tmp_path / "hadoop", body), "--stats", tmp_path / "stats"]
    result, inline = hadoop.quick_job(*two_steps, *options), run("cosine", "--estimate", corpus)
    assert output_of(result) == inline.lines and b"Waiting for the job itself" in result.stderr
    assert json.loads((tmp_path / "stats").read_text())["samples"] == inline.stats["samples"]


def hadoop_that_presses_ctrl_c(hadoop, folder, arguments):
    """After the real command has done its work, and before the runner can learn of that."""
    body = f"""case "$*" in
  {arguments}) {hadoop.cluster.hadoop} "$@" 2>&1 | sed -n '1,/Running job/p'; kill -INT $PPID; {HANG} ;;
esac
exec {hadoop.cluster.hadoop} "$@"
"""
    return script(folder / "hadoop", body)


def test_ctrl_c_during_the_upload_leaves_nothing(hadoop, two_steps, tmp_path):
    with hadoop.started(
        *two_steps, "--hadoop-bin", hadoop_that_presses_ctrl_c(hadoop, tmp_path, "*-put*")
    ) as job:
        assert ended(job).returncode == 130
    assert hadoop.files(tmp_path) == [f"{tmp_path}/tmp"]


def test_ctrl_c_as_the_last_step_ends_keeps_the_result_and_says_where(hadoop, two_steps, corpus, tmp_path):
    command = hadoop_that_presses_ctrl_c(hadoop, tmp_path, '*" threshold "*')
    with hadoop.started(*two_steps, *IN_ONE_CONTAINER, "--hadoop-bin", command) as job:
        result = ended(job)
    folder = re.search(r"result stays in hdfs://(\S+)", result.stderr.decode())[1]
    assert result.returncode == 130
    lines = hadoop.fs("-cat", f"{folder}/part-*").decode().splitlines()
    assert sorted(lines) == run("cosine", "--estimate", corpus).lines
    assert all(folder.startswith(path) or path.startswith(folder) for path in hadoop.files(tmp_path))
