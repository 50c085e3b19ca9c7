"""`-r emr`: mrjob's EMR runner, with input from S3, retries, and a clean stop on a cluster that is shared."""

import contextlib
import functools
import posixpath
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from mrjob.emr import EMRJobRunner
from mrjob.parse import is_s3_uri

from mr_disco.errors import DiscoError, InputError, OptionError, RunError
from mr_disco.planning.plan import READ_BY_CALLER, Plan
from mr_disco.read.formats import FORMATS, format_named
from mr_disco.read.remote import SUCCESS_MARK
from mr_disco.runners import globs
from mr_disco.runners.cluster import aws_faults, emr_logs
from mr_disco.runners.cluster.aws_faults import AWS_FAULTS, ClientError
from mr_disco.runners.cluster.cluster_runner import ClusterRunner
from mr_disco.runners.cluster.diagnosis import Diagnosis
from mr_disco.runners.cluster.emr_tidying import tidying_step
from mr_disco.runners.cluster.retrying import OutOfReach
from mr_disco.runners.listing import Listed

_MOST_STEP_CHARACTERS = 10_240
_STEP_PREAMBLE = ("command-runner.jar", "hadoop-streaming")
_ACTIVE = ["PENDING", "RUNNING", "CANCEL_PENDING"]
_CANCEL_SECONDS = 60
_QUOTED_LINES = 15
_NO_ANSWER = (*AWS_FAULTS, OutOfReach)


class EMRRunner(ClusterRunner, EMRJobRunner):
    """Runs the steps on Amazon EMR, on a cluster of its own or on a shared one."""

    _has_tidied = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Tells this run's jobs from all others in YARN.
        self._job_tag = f"mr-disco-{uuid.uuid4().hex}"
        self._buckets: dict[str, Any] = {}
        with aws_faults.explained():
            super().__init__(*args, **kwargs)

    def _combine_opts(self, opt_list: list[dict[str, Any]]) -> dict[str, Any]:
        """Combine mrjob's options and check them. That is done here, before mrjob makes a bucket."""
        opts: dict[str, Any] = super()._combine_opts(opt_list)
        if not opts["python_bin"] and not opts["task_python_bin"]:
            raise OptionError(
                "-r emr needs its configuration: mr-disco conf emr > emr.conf, then add -c emr.conf."
            )
        if not opts["cluster_id"] and not opts["pool_clusters"]:
            opts["max_concurrent_steps"] = 1  # each step reads the ones before it
        return opts

    def run(self) -> None:
        with aws_faults.explained():
            super().run()

    def get_hadoop_version(self) -> str:
        """Default to "3", as on EMR 7: without a version, mrjob fails on a map-only step."""
        return (super().get_hadoop_version() if self._cluster_id else None) or "3"

    def _is_transient(self, fault: Exception) -> bool:
        return aws_faults.is_transient(fault)

    def make_emr_client(self) -> Any:
        return aws_faults.RetryingClient(super().make_emr_client(), self._retrier)

    def _place_inputs(self, plan: Plan) -> Plan:
        """Tell emr.conf's bootstrap to leave pyarrow out if no input needs it, and no later job can."""
        formats = {source.dialect.format for source in plan.sources}.intersection(FORMATS)
        needs_pyarrow = any(format_named(name).uses_arrow for name in formats)
        if self._bootstrap and not needs_pyarrow and not self._shares_cluster:
            self._bootstrap.insert(0, ["MR_DISCO_INPUT=text"])
        return super()._place_inputs(plan)

    # Files in S3.

    def _bucket(self, name: str) -> Any:
        """Return a bucket. Cached, as mrjob asks for its region and makes two clients each time."""
        if name not in self._buckets:
            self._buckets[name] = self.fs.s3.get_bucket(name)
        return self._buckets[name]

    def _objects(self, pattern: str) -> list[Any]:
        return self._retrier.call(lambda: list(self._matching_objects(pattern)))

    def _matching_objects(self, pattern: str) -> Iterator[Any]:
        matcher = globs.matcher(pattern)
        bucket, prefix = _bucket_and_key(globs.plain_start(pattern))
        root = "/".join(pattern.split("/")[:3])
        try:
            for entry in self._bucket(bucket).objects.filter(Prefix=prefix):
                if matcher.fullmatch(f"{root}/{entry.key}"):
                    yield entry
        except ClientError as error:
            if error.response["ResponseMetadata"]["HTTPStatusCode"] != 404:  # no such bucket
                raise

    def _list(self, pattern: str) -> Iterator[Listed]:
        if not is_s3_uri(pattern):
            raise InputError(f"{pattern}: -r emr reads local files and s3:// only. Copy the input to S3.")
        root = "/".join(pattern.split("/")[:3])
        for entry in self._objects(pattern):
            if not entry.key.endswith(("/", "_$folder$")):
                yield Listed(f"{root}/{entry.key}", entry.size)

    def _exists(self, uri: str) -> bool:
        return any(self._objects(globs.escaped(uri))) if is_s3_uri(uri) else bool(self.fs.exists(uri))

    def _remove(self, uri: str) -> None:
        for entry in self._objects(globs.escaped(uri)):
            self._retrier.call(entry.delete)

    def _make_folder(self, uri: str) -> None:
        self._retrier.call(lambda: self.fs.mkdir(uri))

    def _put(self, file: Path, uri: str) -> None:
        self._retrier.call(lambda: self.fs.put(str(file), uri))

    def _move(self, folder: str, target: str) -> None:
        """boto3's `copy` takes a large object in parts, as S3 refuses over 5 GB in one request."""
        for name in self._names_in(folder):
            bucket, key = _bucket_and_key(f"{folder}/{name}")
            _, new_key = _bucket_and_key(f"{target}/{name}")
            source = {"Bucket": bucket, "Key": key}
            self._retrier.call(functools.partial(self._bucket(bucket).copy, source, new_key))
        self._remove(folder)

    def _open_uri(self, uri: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        bucket, key = _bucket_and_key(uri)
        return contextlib.closing(self._bucket(bucket).Object(key).get()["Body"])

    def _read_step(self, number: int) -> Iterator[bytes]:
        parts = posixpath.join(globs.escaped(self._step_output_uri(number)), "part-*")
        with aws_faults.explained():
            for part in sorted(self._list(parts)):
                yield from self._retrier.resumed(functools.partial(self._chunks, part))

    def _chunks(self, file: Listed, offset: int) -> Iterator[bytes]:
        if offset < file.size:  # S3 refuses an empty range
            bucket, key = _bucket_and_key(file.uri)
            body = self._bucket(bucket).Object(key).get(Range=f"bytes={offset}-")["Body"]
            with contextlib.closing(body):
                yield from body.iter_chunks(2**20)

    def _step_output_uri(self, step_num: int | None) -> str:
        """Return where a step writes, which is in S3 if this process will read it.

        Other steps hand their output on in the cluster's HDFS, which the user's machine cannot read.
        """
        if step_num is not None and self._pipeline[step_num].name in READ_BY_CALLER:
            return posixpath.join(self._cloud_tmp_dir, self._pipeline[step_num].name)
        return super()._step_output_uri(step_num)

    # Running the steps.

    @property
    def _shares_cluster(self) -> bool:
        """Whether the cluster outlives this run, and may be running other people's steps."""
        return bool(self._opts["cluster_id"] or self._opts["pool_clusters"])

    def _add_steps_in_batch(self) -> bool:
        """Whether to submit all the steps at once, which is never done on a shared cluster.

        A failed batch cancels everybody's pending steps, and a batch is refused where steps run side by side.
        """
        return not self._shares_cluster and bool(super()._add_steps_in_batch())

    def _submits_all_at_once(self) -> bool:
        return self._add_steps_in_batch()

    def _jobconf_for_step(self, step_num: int) -> dict[str, object]:
        jobconf = super()._jobconf_for_step(step_num)
        users_tags = jobconf.get("mapreduce.job.tags")
        jobconf["mapreduce.job.tags"] = f"{users_tags},{self._job_tag}" if users_tags else self._job_tag
        return jobconf

    def _check_output_not_exists(self) -> None:
        """Do nothing: `_check_output` has already checked it."""

    def _upload_local_files(self) -> None:
        """Check that no step's arguments are too long for EMR, and then upload.

        This is the last moment before anything costs money. EMR would refuse a step only on a running
        cluster.
        """
        for number, step in enumerate(self._pipeline):
            length = sum(map(len, [*_STEP_PREAMBLE, *self._hadoop_streaming_jar_args(number)]))
            if length > _MOST_STEP_CHARACTERS:
                raise OptionError(
                    f"the {step.name} step's arguments have {length:,} characters, and EMR takes "
                    f"{_MOST_STEP_CHARACTERS:,}. Name the inputs by a folder or a pattern, or give fewer -D."
                )
        super()._upload_local_files()

    def _launch_emr_job(self) -> None:
        self._retrier.is_enabled = True
        super()._launch_emr_job()
        self.listener.notice(f"Running on the EMR cluster {self._cluster_id}, into {self._last_output}")

    def _add_steps_to_cluster(self, steps: list[dict[str, Any]]) -> None:
        """Submit the steps. Before a retry, check whether EMR already has them.

        EMR may have taken a request whose answer was lost, and a step must not run twice.
        """
        add = super()._add_steps_to_cluster
        was_sent = False

        def add_once() -> None:
            nonlocal was_sent
            taken = {step["Name"]: step["Id"] for step in self._our_steps()} if was_sent else {}
            was_sent = True
            if steps[0]["Name"] in taken:
                self._step_ids.extend(taken[step["Name"]] for step in steps)
            else:
                add(steps)

        self._retrier.call(add_once)

    def _detachable_work(self) -> str | None:
        steps = len(self._pipeline)
        if self._master_node_setup_script_path:
            steps += 1
        return f"the EMR cluster {self._cluster_id}" if len(self._step_ids) == steps else None

    def _wait_for_step_to_complete(self, step_id: str, step_num: int) -> None:
        self._show_progress(max(step_num, 0), 0)
        started = time.monotonic()
        super()._wait_for_step_to_complete(step_id, step_num)
        # Rough, as the step is only polled. EMR's own times replace it where it gives them.
        self._seconds[self._pipeline[max(step_num, 0)].name] = time.monotonic() - started

    def _status_of(self, step_id: str) -> Any:
        described = self.make_emr_client().describe_step(ClusterId=self._cluster_id, StepId=step_id)
        return described["Step"]["Status"]

    def _run(self) -> None:
        super()._run()
        with self._logs_if_possible():
            if not self._shares_cluster:
                self._terminate()  # It costs nothing more, and sends its logs as it ends.
            self._read_times()
            if self._read_logs():
                self._read_counters()

    # Logs.

    def _log_counters(self, log_interpretation: dict[str, Any], step_num: int) -> None:
        """Do nothing: logs reach S3 minutes late, so `_run` reads the counters after the last step."""

    def _check_for_failed_bootstrap_action(self, cluster: dict[str, Any]) -> None:
        """Do nothing: `_failure` finds the cause."""

    def _wait_for_logs_on_s3(self) -> None:
        """Do nothing, where mrjob would sleep for ten minutes. `emr_logs.poll` waits for the logs."""

    @contextlib.contextmanager
    def _logs_if_possible(self) -> Iterator[None]:
        """Skip the rest of a block that reads logs, after Ctrl-C or a fault of the network.

        The run's outcome is known by now, so neither may change it.
        """
        try:
            with self._retrier.briefly():
                yield
        except KeyboardInterrupt:
            pass
        except (*_NO_ANSWER, OSError, EOFError) as error:
            self.listener.warn(f"going on without the logs, as they cannot be read ({error}).")

    def _poll_logs(self) -> Iterator[None]:
        self.listener.notice("Waiting up to ten minutes for the logs. Ctrl-C or --no-read-logs goes without.")
        return emr_logs.poll(self)

    def _read_times(self) -> None:
        for step, log in zip(self._pipeline, self._log_interpretations, strict=True):
            times = self._status_of(log["step_id"])["Timeline"]
            if times.keys() >= {"StartDateTime", "EndDateTime"}:
                self._seconds[step.name] = (times["EndDateTime"] - times["StartDateTime"]).total_seconds()

    def _read_counters(self) -> None:
        for _ in self._poll_logs():
            for log, counters in zip(self._log_interpretations, self.counters(), strict=True):
                if not counters:
                    read = functools.partial(self._get_step_log_interpretation, log, "streaming")
                    log["step"] = self._retrier.call(read) or {}
            if all(self.counters()):
                return

    def _failure(self, step: str) -> DiscoError:
        step_id = (self._log_interpretations or [self._mns_log_interpretation])[-1]["step_id"]
        diagnosis = Diagnosis()
        statuses = {}
        with self._logs_if_possible():
            statuses = {"step": self._status_of(step_id), "cluster": self._describe_cluster()["Status"]}
            if statuses["step"]["State"] == "FAILED" and self._read_logs():
                for _ in self._poll_logs():
                    diagnosis = self._retrier.call(lambda: emr_logs.diagnose(self, step_id))
                    if diagnosis.is_conclusive:
                        break
        if statuses and _ended_before(**statuses):
            return self._cluster_failure(step, _reason_in(statuses["cluster"]))
        for name, status in statuses.items():
            diagnosis.read_client(f"The {name} is {status['State']}. {_reason_in(status)}")
        return diagnosis.error(step)

    def _cluster_failure(self, step: str, reason: str) -> RunError:
        cause = (
            f"the EMR cluster {self._cluster_id} ended before the {step} step began: {reason.rstrip('.')}."
        )
        if "bootstrap action" not in reason.lower():
            return RunError(f"{cause} Check the roles, subnet and instances in emr.conf, and your quotas.")
        log = ""
        if self._read_logs():
            with self._logs_if_possible():
                for _ in self._poll_logs():
                    if log := self._retrier.call(lambda: emr_logs.bootstrap_log(self, reason)):
                        break
        quoted = "".join(f"\n  {line}" for line in log.strip().splitlines()[-_QUOTED_LINES:])
        return RunError(
            f"{cause} Check the bootstrap in emr.conf, and that the nodes' subnet can reach Amazon Linux's "
            f"repositories and a Python package index.{quoted}"
        )

    # Cleaning up.

    def _terminate(self) -> None:
        self.make_emr_client().terminate_job_flows(JobFlowIds=[self._cluster_id])

    def _our_steps(self, **filters: list[str]) -> list[Any]:
        pages = self.make_emr_client().get_paginator("list_steps")
        steps = self._retrier.call(
            lambda: list(pages.paginate(ClusterId=self._cluster_id, **filters).search("Steps"))
        )
        # By name, as an interruption may have lost the id of a step that EMR had just accepted.
        return [step for step in steps if step["Name"].startswith(f"{self._job_key}: ")]

    def _last_step_status(self) -> Any:
        """Return the status of the run's last step, or None if it has not been submitted."""
        name = self._step_name(len(self._pipeline) - 1)
        return next((step["Status"] for step in self._our_steps() if step["Name"] == name), None)

    def _stop_work(self) -> None:
        if not self._cluster_id:
            return
        if self._shares_cluster:
            self._stop_steps()
        else:
            self._stop_cluster()

    def _stop_cluster(self) -> None:
        self._terminate()
        last = self._last_step_status()
        if last and last["State"] != "COMPLETED" and "StartDateTime" in last["Timeline"]:
            self.listener.notice("Waiting for the cluster to end, to remove what it has written so far.")
            while not emr_logs.has_ended(self):
                time.sleep(self._opts["check_cluster_every"])
        self._keep_or_remove_result(last)

    def _stop_steps(self) -> None:
        try:
            self._cancel_steps()
            last = self._last_step_status()
        except KeyboardInterrupt:  # a second Ctrl-C: the jobs must still be killed
            self._tidy(kills_jobs=True)
            raise
        # A cancelled step's job writes on until it is killed, so the cluster must check for a commit.
        is_uncertain = bool(last) and last["State"] not in ("COMPLETED", "FAILED")
        self._tidy(kills_jobs=True, uncertain_result=self._last_output if is_uncertain else "")
        self._keep_or_remove_result(last)

    def _cancel_steps(self) -> None:
        if active := [step["Id"] for step in self._our_steps(StepStates=_ACTIVE)]:
            self.make_emr_client().cancel_steps(ClusterId=self._cluster_id, StepIds=active)
            # Where steps run side by side, a client that still ran could start its job after the tidying.
            deadline = time.monotonic() + _CANCEL_SECONDS
            while self._our_steps(StepStates=_ACTIVE) and time.monotonic() < deadline:
                time.sleep(min(self._opts["check_cluster_every"], 3))

    def _keep_or_remove_result(self, last: Any) -> None:
        """After a stop, keep a committed result or remove a partial one. `last` is the last step's status."""
        if not last or not is_s3_uri(self._last_output):  # a dry run has no result
            return
        if last["State"] == "COMPLETED":
            self._has_result = True
        elif self._exists(posixpath.join(self._last_output, SUCCESS_MARK)):
            # A step fails if its output exists already, which then belongs to another run.
            self._has_result = last["State"] != "FAILED"
        elif last["State"] == "FAILED" or ("StartDateTime" in last["Timeline"] and not self._shares_cluster):
            self._remove(self._last_output)

    def _tidy(
        self, kills_jobs: bool = False, uncertain_result: str = "", forces_removal: bool = False
    ) -> None:
        self._has_tidied = True
        removes_temporary = forces_removal or not {"ALL", "TMP", "HADOOP_TMP"}.isdisjoint(
            self._cleanup_mode()
        )
        step = tidying_step(
            f"{self._job_key} tidying up",
            self._job_tag if kills_jobs else "",
            uncertain_result,
            posixpath.dirname(self._default_step_output_dir()) if removes_temporary else "",
        )
        client = self.make_emr_client()  # to tidy up twice does no harm
        self._retrier.call(lambda: client.add_job_flow_steps(JobFlowId=self._cluster_id, Steps=[step]))

    def cleanup(self, mode: list[str] | None = None) -> None:
        super().cleanup(mode)
        self._kill_ssh_tunnel()  # also where the cluster is left to itself

    def _cleanup_hadoop_tmp(self) -> None:
        if self._shares_cluster and self._step_ids and not self._has_tidied:
            try:
                self._tidy(forces_removal=True)
            except _NO_ANSWER as error:
                self.listener.warn(f"could not remove {self._default_step_output_dir()} ({error}).")

    def _cleanup_logs(self) -> None:
        """Remove the logs, ignoring AWS's faults. mrjob would raise them, and then not end the cluster."""
        with contextlib.suppress(*_NO_ANSWER):
            super()._cleanup_logs()

    def _cleanup_cloud_tmp(self) -> None:
        self._remove_temporary(self._cloud_tmp_dir)


def _reason_in(status: Any) -> str:
    return str(status.get("StateChangeReason", {}).get("Message") or "")


def _ended_before(step: Any, cluster: Any) -> bool:
    """Whether the statuses show that the step never began, as the cluster ended for a reason of its own."""
    never_began = step["State"] == "CANCELLED" and "StartDateTime" not in step["Timeline"]
    return never_began and cluster["State"].startswith("TERMINAT") and bool(_reason_in(cluster))


def _bucket_and_key(uri: str) -> tuple[str, str]:
    """Split an S3 URI by hand, as a URL parser would cut the key at `?` or `#`."""
    bucket, _, key = uri.partition("://")[2].partition("/")
    return bucket, key
