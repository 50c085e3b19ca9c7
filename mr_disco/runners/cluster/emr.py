"""-r emr."""

import contextlib
import posixpath
import time
from collections.abc import Iterator
from typing import IO, Any

from mrjob.emr import EMRJobRunner
from mrjob.logs.errors import _pick_error
from mrjob.parse import is_s3_uri

from mr_disco.errors import InputError, OptionError, RunError
from mr_disco.mapreduce.plan import EXPORT
from mr_disco.runners.cluster.runner import ClusterRunner

try:
    from botocore.exceptions import BotoCoreError, ClientError
except ImportError:
    raise OptionError("-r emr needs boto3. Install it: pip install boto3") from None


@contextlib.contextmanager
def _aws_faults() -> Iterator[None]:
    try:
        yield
    except (BotoCoreError, ClientError) as error:
        raise RunError(f"AWS: {error}. Check your credentials, their rights and the region.") from error


class EMRRunner(ClusterRunner, EMRJobRunner):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        with _aws_faults():
            super().__init__(*args, **kwargs)

    def _combine_opts(self, opt_list: list[dict[str, Any]]) -> dict[str, Any]:
        """Checked here, before mrjob makes a bucket."""
        opts: dict[str, Any] = super()._combine_opts(opt_list)
        if not opts["python_bin"] and not opts["task_python_bin"]:
            raise OptionError(
                "-r emr needs its configuration: mr-disco conf emr > emr.conf, then add -c emr.conf."
            )
        return opts

    def run(self) -> None:
        with _aws_faults():
            super().run()

    def get_hadoop_version(self) -> str:
        """mrjob fails on a map-only step if the cluster has not told its version. EMR 7 has Hadoop 3."""
        return super().get_hadoop_version() or "3"

    def _list(self, pattern: str) -> Iterator[tuple[str, int]]:
        if not is_s3_uri(pattern):
            raise InputError(f"{pattern}: -r emr reads local files and s3:// only. Copy the input to S3.")
        return (
            (uri, key.size) for uri, key in self.fs.s3._ls(pattern) if not uri.endswith(("/", "_$folder$"))
        )

    def _open_uri(self, uri: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        return contextlib.closing(self.fs.s3._get_s3_key(uri).get()["Body"])

    def _read_step(self, number: int) -> Iterator[bytes]:
        with _aws_faults():
            for uri, _ in sorted(self._list(posixpath.join(self._step_output_uri(number), "part-*"))):
                with self._open_uri(uri) as part:
                    while chunk := part.read(2**20):
                        yield chunk

    def _step_output_uri(self, step_num: int | None) -> str:
        """Steps hand their output on in the cluster's HDFS, which the user's machine cannot read."""
        if step_num == self._number_of(EXPORT):
            return posixpath.join(self._cloud_tmp_dir, EXPORT)
        return super()._step_output_uri(step_num)

    def _log_counters(self, log_interpretation: dict[str, Any], step_num: int) -> None:
        """Put off: logs reach S3 minutes after their step, and the next step need not wait for them."""

    def _finish_run(self) -> None:
        super()._finish_run()
        client = self.make_emr_client()
        if self._created_cluster and not self._opts["pool_clusters"]:
            # It costs nothing more, and sends its logs as it ends.
            client.terminate_job_flows(JobFlowIds=[self._cluster_id])
        if self._read_logs():
            self.listener.notice(
                "Waiting up to ten minutes for the steps' logs; --no-read-logs goes without."
            )
        for number, (step, log) in enumerate(zip(self._pipeline, self._log_interpretations, strict=True)):
            super()._log_counters(log, number)
            status = client.describe_step(ClusterId=self._cluster_id, StepId=log["step_id"])["Step"]["Status"]
            if (times := status["Timeline"]).keys() >= {"StartDateTime", "EndDateTime"}:
                self._seconds[step.name] = (times["EndDateTime"] - times["StartDateTime"]).total_seconds()

    def _wait_for_step_to_complete(self, step_id: str, step_num: int) -> None:
        if step_num == 0:
            self.listener.notice(f"Running on the EMR cluster {self._cluster_id}.")
        self._show_progress(max(step_num, 0), 0)
        started = time.monotonic()
        super()._wait_for_step_to_complete(step_id, step_num)
        # Rough, as the step is only polled. EMR's own times replace it where it gives them.
        self._seconds[self._pipeline[max(step_num, 0)].name] = time.monotonic() - started

    def _figures(self) -> dict[str, int] | None:
        """None, rather than too low, if any step's log is missing."""
        return super()._figures() if all(self.counters()) else None

    def _failure_logs(self) -> tuple[str, str]:
        found = _pick_error(self._log_interpretations[-1]) or {}
        cluster = self._describe_cluster()["Status"]
        reason = (
            f"The cluster is {cluster['State']}: {cluster.get('StateChangeReason', {}).get('Message', '')}"
        )
        # The whole file: mrjob's excerpt may miss the task's own message.
        path = found.get("task_error", {}).get("path")
        task_log = b"".join(self.fs.cat(path)).decode(errors="replace") if path else ""
        return f"{found.get('hadoop_error', {}).get('message', '')}\n{reason}", task_log

    def _stop_work(self) -> None:
        """mrjob ends a cluster that it started. On the user's own, the steps must be cancelled."""
        if self._step_ids and not self._created_cluster:
            with contextlib.suppress(BotoCoreError, ClientError):
                self.make_emr_client().cancel_steps(ClusterId=self._cluster_id, StepIds=self._step_ids)
