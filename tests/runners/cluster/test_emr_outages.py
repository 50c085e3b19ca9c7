"""A fault between the command and EMR, or of the command alone, never costs the cluster's work."""

import os
import signal
import time

import pytest

from tests.runners.cluster.imitated_emr import OPTIONS, output_folder
from tests.runners.cluster.support import ended, started
from tests.runners.cluster.test_emr import (
    DESCRIBED,
    IMPATIENT,
    LINE,
    OUT,
    each_cluster,
    run_until_the_last_step,
)
from tests.support import command, refusal_of, wait_for

OUTAGE_SECONDS = float(os.environ.get("MR_DISCO_TEST_OUTAGE_SECONDS", 4))


def unavailable(environment, respond):
    respond("503 Service Unavailable", [("Content-Length", "0")])
    return []


def go_through_an_outage(emr, seconds):
    """Of EMR and S3 alike: first 503s, then refused connections."""
    emr.server.meddle = unavailable
    time.sleep(seconds / 2)
    emr.server.stop()
    time.sleep(seconds / 2)
    emr.server.meddle = None
    emr.server.start()


def finish(emr, step):
    emr.put(f"{output_folder(step)}/_SUCCESS", b"")
    step.state = "COMPLETED"


@each_cluster
def test_a_run_outlasts_an_outage_and_delivers_its_result(emr, corpus, is_shared):
    cluster = emr.shared_cluster() if is_shared else []
    with started("cosine", *OPTIONS, *cluster, corpus, "--no-read-logs") as job:
        step = emr.begin_step(job)
        go_through_an_outage(emr, OUTAGE_SECONDS)
        assert step.state == "RUNNING"
        finish(emr, run_until_the_last_step(emr, job))
        result = ended(job)
    assert (result.returncode, result.stdout) == (0, LINE) and emr.contents() == {}
    assert b"cannot reach the cluster" in result.stderr


@pytest.mark.parametrize(
    ("fault", "status"),
    [("outage", 1), ("expired credentials", 1), ("closed terminal", 143), ("killed", -signal.SIGKILL)],
)
def test_a_client_that_is_gone_for_good_leaves_the_cluster_to_finish(emr, corpus, fault, status):
    patience = ["-D", f"mr_disco.outage.seconds={OUTAGE_SECONDS}"]
    with started("cosine", *OPTIONS, corpus, *patience) as job:
        emr.begin_step(job)
        assert b"Running on the EMR cluster" in job.stderr.readline()
        files = emr.contents()
        emr.is_down = fault == "outage"
        emr.credentials_have_expired = fault == "expired credentials"
        if status != 1:
            job.send_signal(signal.SIGKILL if fault == "killed" else signal.SIGHUP)
        result = ended(job)
    assert result.returncode == status and b"Traceback" not in result.stderr
    assert emr.waiting_steps() == emr.cluster.steps and emr.contents() == files
    assert "TerminateJobFlows" not in emr.requests
    assert not emr.requests["RunJobFlow"]["Instances"].get("KeepJobFlowAliveWhenNoSteps")
    if fault != "killed":
        folder = output_folder(emr.cluster.steps[-1])
        assert f"{emr.cluster.id} goes on without this command. Its result will be in {folder}" in (
            result.stderr.decode()
        )


@pytest.mark.parametrize("fault", ["broken pipe", "closed terminal"])
def test_a_run_that_needs_its_client_goes_on_when_nobody_watches(emr, corpus, fault):
    with started("cosine", *OPTIONS, *emr.shared_cluster(), corpus, "-o", OUT, "--no-read-logs") as job:
        job.stderr.close()
        wait_for(lambda: job.poll() is not None or emr.waiting_steps())
        if fault == "closed terminal":
            job.send_signal(signal.SIGHUP)
        emr.put(f"{OUT}/part-00000", LINE)
        finish(emr, run_until_the_last_step(emr, job))
        assert job.wait(60) == 0
    assert emr.contents() == DESCRIBED


def test_a_step_whose_acceptance_was_lost_is_not_submitted_twice(emr, corpus):
    cluster, lost = emr.shared_cluster(), []

    def losing_answers(environment, respond):
        if not environment.get("HTTP_X_AMZ_TARGET", "").endswith("AddJobFlowSteps") or len(lost) == 2:
            return emr.server.moto(environment, respond)
        lost.append(list(emr.server.moto(environment, lambda *_: None)))
        return unavailable(environment, respond)

    emr.server.meddle = losing_answers
    with started("cosine", *OPTIONS, *cluster, corpus, "--no-read-logs") as job:
        finish(emr, run_until_the_last_step(emr, job))
        assert ended(job).stdout == LINE
    names = [step.name for step in emr.cluster.steps]
    assert len(lost) == 2 and len(names) == len(set(names))


def test_a_result_whose_download_breaks_is_printed_whole_and_once(emr, corpus):
    lines, breaks = b"".join(b"a\t%d\t1.000000\n" % number for number in range(300_000)), []

    def breaking(environment, respond):
        is_download = environment["REQUEST_METHOD"] == "GET" and "part-00001" in environment["PATH_INFO"]
        answer = emr.server.moto(environment, respond)
        if not is_download or len(breaks) == 2:
            return answer
        breaks.append(True)
        return [b"".join(answer)[:1_500_000]]

    with started("cosine", *OPTIONS, corpus, "--no-read-logs") as job:
        step = run_until_the_last_step(emr, job)
        emr.put(f"{output_folder(step)}/part-00001", lines)
        emr.put(f"{output_folder(step)}/part-00002", b"")
        emr.server.meddle = breaking
        finish(emr, step)
        result = ended(job)
    assert result.returncode == 0 and len(breaks) == 2 and result.stdout == LINE + lines


def test_each_request_after_the_last_step_may_fail_once(emr, corpus):
    """Those for the steps' times, for the lines, for the upload as Parquet, and to tidy up."""
    failed = set()

    def failing_once(environment, respond):
        names = ("REQUEST_METHOD", "PATH_INFO", "QUERY_STRING", "HTTP_X_AMZ_TARGET")
        request = tuple(map(environment.get, names))
        application = emr.server.moto if request in failed else unavailable
        failed.add(request)
        return application(environment, respond)

    with started("cosine", *OPTIONS, corpus, "-o", "s3://data/out", "--output-format", "parquet") as job:
        step = run_until_the_last_step(emr, job)
        emr.server.meddle = failing_once
        step.state = "COMPLETED"
        result = ended(job)
    emr.server.meddle = None
    assert result.returncode == 0, result.stderr.decode()
    assert emr.contents().keys() == {
        f"s3://data/out/{name}" for name in ("part-00000.parquet", "_SUCCESS", "_description.json")
    }


def test_a_result_that_stays_out_of_reach_is_kept(emr, corpus):
    def without_downloads(environment, respond):
        is_download = environment["REQUEST_METHOD"] == "GET" and "part-" in environment["PATH_INFO"]
        return (unavailable if is_download else emr.server.moto)(environment, respond)

    with started("cosine", *OPTIONS, corpus, "--no-read-logs", *IMPATIENT) as job:
        step = run_until_the_last_step(emr, job)
        emr.server.meddle = without_downloads
        finish(emr, step)
        result = ended(job)
    emr.server.meddle = None
    assert result.returncode == 1 and f"result stays in {output_folder(step)}" in result.stderr.decode()
    assert emr.contents()[f"{output_folder(step)}/part-00000"] == LINE


def test_a_wait_that_is_no_number_is_refused(emr, corpus):
    refusal = refusal_of(command("cosine", *OPTIONS, corpus, "-D", "mr_disco.outage.seconds=long"))
    assert "must be a number of seconds" in refusal and not emr.clusters
