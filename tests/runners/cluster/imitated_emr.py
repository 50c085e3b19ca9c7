"""EMR and S3 on loopback. moto runs no step and knows few of EMR's rules, so the tests play those parts."""

import contextlib
import gzip
import json
import os
import threading

import boto3
from moto.core import DEFAULT_ACCOUNT_ID
from moto.emr.models import emr_backends
from moto.emr.responses import ElasticMapReduceResponse
from moto.s3.models import s3_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

from tests.support import ROOT, wait_for

REGION = "us-east-1"
OPTIONS = ["-r", "emr", "-c", ROOT / "emr.conf", "--check-cluster-every", 0.2, "--cloud-fs-sync-secs", 0]
ACTIVE = ("PENDING", "RUNNING")


class Server:
    """moto's. `meddle` may be given a WSGI application that answers in its place."""

    def __init__(self):
        self.moto, self.meddle, self.port = DomainDispatcherApplication(create_backend_app), None, 0
        self.start()

    def start(self):
        self._http = make_server(
            "127.0.0.1", self.port, lambda *request: (self.meddle or self.moto)(*request), threaded=True
        )
        self.port, self._thread = self._http.port, threading.Thread(target=self._http.serve_forever)
        self._thread.start()

    def stop(self):
        """Connections are refused from now on."""
        self._http.shutdown()
        self._thread.join()


@contextlib.contextmanager
def imitated_emr(monkeypatch):
    server = Server()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": REGION,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
        "AWS_MAX_ATTEMPTS": "1",
    }.items():
        monkeypatch.setenv(name, value)
    s3_backends[DEFAULT_ACCOUNT_ID]["aws"].reset()
    emr_backends[DEFAULT_ACCOUNT_ID][REGION].reset()
    emr, motos_answer = Emr(server), ElasticMapReduceResponse.call_action

    def call_action(call):
        with emr.between_requests:
            return emr.answer(call._get_action(), json.loads(call.body)) or motos_answer(call)

    monkeypatch.setattr(ElasticMapReduceResponse, "call_action", call_action)
    try:
        yield emr
    finally:
        server.stop()


class Emr:
    def __init__(self, server):
        self.server, self.session = server, boto3.Session()
        self.s3 = self.session.resource("s3")
        self.s3.create_bucket(Bucket="data")
        # moto lists a cluster before it has built it, and adds a request's steps one by one.
        self.between_requests = threading.RLock()
        self.requests = {}  # the last of each kind
        self.is_down = False
        self.credentials_have_expired = False
        self.takes_long_to_end = False

    @property
    def clusters(self):
        with self.between_requests:
            return list(emr_backends[DEFAULT_ACCOUNT_ID][REGION].clusters.values())

    @property
    def cluster(self):
        (cluster,) = self.clusters
        return cluster

    def answer(self, action, request):
        """None leaves the answer to moto."""
        if self.is_down:
            return refusal(503, "ServiceUnavailable", "EMR cannot be reached")
        if self.credentials_have_expired:
            return refusal(400, "ExpiredTokenException", "The security token is expired")
        self.requests[action] = request
        if action == "AddJobFlowSteps" and self.cluster.step_concurrency_level > 1:
            actions = {step["ActionOnFailure"] for step in request["Steps"]}
            if actions != {"CONTINUE"}:
                return refusal(400, "ValidationException", "ActionOnFailure is not valid")
        if action == "CancelSteps":
            self.cancel(step for step in self.cluster.steps if step.id in request["StepIds"])
            return 200, {}, "{}"
        if action == "TerminateJobFlows":
            self.terminate()
            return 200, {}, "{}"
        return None

    def cancel(self, steps):
        for step in steps:
            if step.state in ACTIVE:
                step.state = "CANCELLED"

    def terminate(self):
        self.cancel(self.cluster.steps)
        if not self.cluster.state.startswith("TERMINATED"):
            self.cluster.state = "TERMINATING" if self.takes_long_to_end else "TERMINATED"

    def shared_cluster(self, concurrency=1):
        """With somebody else's step in its queue. Returns the options that name it."""
        client = self.session.client("emr")
        cluster_id = client.run_job_flow(
            Name="ours",
            ReleaseLabel="emr-7.13.0",
            LogUri="s3://data/logs/",
            Applications=[{"Name": "Hadoop"}],
            Instances={
                "InstanceCount": 1,
                "MasterInstanceType": "m5.xlarge",
                "KeepJobFlowAliveWhenNoSteps": True,
            },
            JobFlowRole="EMR_EC2_DefaultRole",
            ServiceRole="EMR_DefaultRole",
            StepConcurrencyLevel=concurrency,
        )["JobFlowId"]
        step = {"Name": "theirs", "ActionOnFailure": "CONTINUE", "HadoopJarStep": {"Jar": "theirs.jar"}}
        client.add_job_flow_steps(JobFlowId=cluster_id, Steps=[step])
        self.cluster.steps[0].state = "PENDING"
        return ["--cluster-id", cluster_id]

    def assert_others_are_unharmed(self):
        assert (self.cluster.state, self.cluster.steps[0].state) == ("RUNNING", "PENDING")

    def waiting_steps(self):
        with self.between_requests:
            steps = [step for cluster in self.clusters for step in cluster.steps]
        return [step for step in steps if step.state in ACTIVE and step.name != "theirs"]

    def begin_step(self, job):
        """The next one of the job's."""

        def waiting():
            assert job.poll() is None, job.stderr.read().decode()
            return self.waiting_steps()

        step = wait_for(waiting, 120)[0]
        step.start()
        step.state = "RUNNING"
        return step

    def fail(self, step):
        step.state = "FAILED"
        if step.action_on_failure == "TERMINATE_CLUSTER":
            self.terminate()
        elif step.action_on_failure == "CANCEL_AND_WAIT":
            self.cancel(self.cluster.steps)

    def fail_to_start(self, reason):
        self.cluster.state, self.cluster.last_state_change_reason = "TERMINATED_WITH_ERRORS", reason
        for step in self.cluster.steps:
            step.state, step.start_date_time = "CANCELLED", None

    def bootstrap_commands(self):
        script = self.contents()[self.cluster.bootstrap_actions[0].script_path].decode()
        return script.partition("# bootstrap commands\n")[2].rpartition("}")[0]

    def put(self, uri, content):
        self.s3.Object(*uri.partition("://")[2].split("/", 1)).put(Body=content)

    def put_log(self, name, content):
        self.put(f"{self.cluster.log_uri}{self.cluster.id}/{name}.gz", gzip.compress(content))

    def contents(self):
        """Of all buckets, by URI, but for the logs."""
        entries = (entry for bucket in self.s3.buckets.all() for entry in bucket.objects.all())
        return {
            f"s3://{entry.bucket_name}/{entry.key}": entry.get()["Body"].read()
            for entry in entries
            if "logs" not in entry.key.split("/")
        }


def refusal(status, kind, message):
    return status, {"status": status}, json.dumps({"__type": kind, "message": message})


def output_folder(step):
    return step.args[step.args.index("-output") + 1].rstrip("/")


def is_last(step):
    *_, number, _, count = step.name.split()
    return number == count
