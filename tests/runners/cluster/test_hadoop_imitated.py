"""What -r hadoop makes of the `hadoop` command's answers and faults. No job really runs."""

import os
import signal
import sys

import pandas as pd
import pytest

from mr_disco import similar_pairs
from mr_disco.errors import RunError
from mr_disco.read.files import InputFile
from mr_disco.read.manifest import fetched
from tests.runners.cluster import imitated_hadoop as faults
from tests.runners.cluster.imitated_hadoop import JOB, LINE
from tests.runners.cluster.support import ended, script, started
from tests.support import command, refusal_of, wait_for

TABLE = ["hdfs:///in", "--columns", "user,item"]
ROWS = "".join(f"{user},item{item}\n" for user in range(5) for item in range(3))


class Imitation:
    def __init__(self, folder):
        self.folder, self.files = folder, folder / "files"
        self.command = script(folder / "hadoop", f'exec {sys.executable} -IS {faults.__file__} {folder} "$@"')
        self.options = ["-r", "hadoop", "--no-conf", "--hadoop-bin", self.command]
        self.options += ["--hadoop-streaming-jar", "streaming.jar", "--python-bin", sys.executable]

    def switch_on(self, fault, detail=""):
        (self.folder / fault).write_text(str(detail))

    def run(self, *args):
        return command("cosine", *self.options, *args)

    def calls(self):
        return (self.folder / "calls").read_text().splitlines() if (self.folder / "calls").exists() else []

    def put_parts(self, contents):
        (self.files / "in").mkdir(parents=True)
        for number, content in enumerate(contents):
            (self.files / "in" / f"part-{number:05}.csv").write_text(content)
        return f"hdfs:///in/part-{number:05}.csv"


@pytest.fixture
def imitation(tmp_path):
    return Imitation(tmp_path)


def test_a_result_goes_to_s3a_though_that_logs_after_every_answer(imitation, corpus):
    result = imitation.run(corpus, "-o", "s3a://bucket/out", "--cat-output")
    assert (result.returncode, result.stdout) == (0, LINE), result.stderr.decode()


def test_a_result_on_s3a_is_never_marked_as_whole_while_its_files_move(imitation, corpus):
    similar_pairs([["old", "older"]]).save(out := imitation.files / "out")
    result = imitation.run(corpus, "--exact", "-o", "s3a://bucket/out", "--overwrite")
    assert result.returncode == 0, result.stderr.decode()
    moved = (imitation.folder / faults.ARRIVALS).read_text()
    assert "files/out/part-00000" in moved and "_SUCCESS" not in moved
    assert (out / "part-00000").read_bytes() == LINE and (out / "_SUCCESS").exists()
    assert not list(imitation.files.glob("_out*"))


def test_whole_files_on_hdfs_reach_the_job_only_as_their_staged_copy(imitation):
    imitation.put_parts(["one text", "another text"])
    result = command("duplicates", *imitation.options, "hdfs:///in", "--whole-files", "-o", "hdfs:///out")
    (first_input,) = (imitation.folder / faults.INPUTS).read_text().splitlines()[0].split()
    assert result.returncode == 0 and first_input.endswith("/disco-input-*")


def test_the_cause_of_a_fault_in_s3a_is_named(imitation, monkeypatch):
    assert "no such file or folder" in refusal_of(imitation.run("s3a://bucket/in"))
    imitation.switch_on(faults.NO_RIGHTS)
    assert "(ls: s3a://bucket/in: Access Denied)" in refusal_of(imitation.run("s3a://bucket/in"))
    monkeypatch.chdir(imitation.folder)
    file = InputFile("in.parquet", "s3://bucket/in.parquet", 1)
    with pytest.raises(RunError, match="Access Denied"), fetched(file, str(imitation.command), lambda: None):
        pass


def test_a_job_is_awaited_when_its_client_has_lost_touch(imitation, corpus):
    imitation.switch_on(faults.CLIENT_DIES)
    imitation.switch_on(faults.NO_ANSWER, 2)
    result = imitation.run(corpus)
    assert (result.returncode, result.stdout) == (0, LINE), result.stderr.decode()
    assert "job -kill" not in imitation.calls()


def test_a_job_that_fails_after_its_client_leaves_no_result(imitation, corpus):
    imitation.switch_on(faults.CLIENT_DIES)
    imitation.switch_on(faults.JOB_FAILS)
    result = imitation.run(corpus, "-o", "hdfs:///out", "--no-read-logs")
    assert result.returncode == 1 and b"the threshold step failed" in result.stderr
    assert b"Job state: FAILED" in result.stderr and not (imitation.files / "out").exists()


def test_a_last_step_that_stays_out_of_reach_is_left_to_finish(imitation, corpus):
    imitation.switch_on(faults.CLIENT_DIES)
    imitation.switch_on(faults.NO_ANSWER, 1000)
    result = imitation.run(corpus, "-o", "hdfs:///out", "-D", "mr_disco.outage.seconds=1")
    assert result.returncode == 1
    assert f"{JOB} goes on without this command. Its result will be in hdfs:///out" in result.stderr.decode()
    assert {"job -kill", "fs -rm"}.isdisjoint(imitation.calls())


def test_a_result_whose_download_breaks_is_printed_whole_and_once(imitation, corpus):
    imitation.switch_on(faults.DOWNLOAD_BREAKS)
    result = imitation.run(corpus)
    assert (result.returncode, result.stdout) == (0, LINE) and imitation.calls().count("fs -cat") == 2


def test_parquet_whose_upload_breaks_arrives(imitation, corpus):
    imitation.switch_on(faults.UPLOAD_BREAKS)
    result = imitation.run(corpus, "-o", "s3a://bucket/out", "--output-format", "parquet")
    assert result.returncode == 0, result.stderr.decode()
    assert pd.read_parquet(imitation.files / "out").to_numpy().tolist() == [["a", "b", 1.0]]


def test_a_run_outlives_its_terminal(imitation, corpus):
    imitation.switch_on(faults.STEP_WAITS)
    with started("cosine", *imitation.options, corpus, process_group=0) as job:
        wait_for(lambda: "jar streaming.jar" in imitation.calls())
        os.killpg(job.pid, signal.SIGHUP)
        (imitation.folder / faults.STEP_WAITS).unlink()
        result = ended(job)
    assert (result.returncode, result.stdout) == (0, LINE)


def test_thousands_of_files_with_one_header_cost_a_few_looks(imitation):
    last = imitation.put_parts([""] * 50 + [f"user,item\n{ROWS}"] * 2000)
    imitation.switch_on(faults.RUNS_MAPPER, last)
    result = imitation.run(*TABLE, "-o", "hdfs:///out")
    assert result.returncode == 0, result.stderr.decode()
    assert imitation.calls().count("fs -cat") == 16


@pytest.mark.parametrize(
    "top",
    ["item,user\n", "", "user,item,x\n", "\n" * 10 + "item,user\n"],
    ids=["order", "none", "more", "lower"],
)
def test_a_file_whose_header_differs_is_refused_by_its_task(imitation, top):
    last = imitation.put_parts([f"user,item\n{ROWS}"] * 16 + [top + ROWS])
    imitation.switch_on(faults.RUNS_MAPPER, last)
    message = refusal_of(imitation.run(*TABLE, "--skip-bad-rows", "--no-read-logs"))
    assert f"{last}, the line at byte" in message and "-D mr_disco.headers=each" in message


def test_each_header_is_read_if_the_user_asks(imitation):
    last = imitation.put_parts([f"user,item\n{ROWS}"] * 16 + [f"item,user\n{ROWS}"])
    imitation.switch_on(faults.RUNS_MAPPER, last)
    result = imitation.run(*TABLE, "-D", "mr_disco.headers=each", "-o", "hdfs:///out")
    assert result.returncode == 0 and imitation.calls().count("fs -cat") == 17
