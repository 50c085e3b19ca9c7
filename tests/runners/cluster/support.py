"""Driving the local Hadoop. A step takes 7 to 14 seconds there, so each run tries several things."""

import bz2
import codecs
import contextlib
import gzip
import os
import re
import signal
import subprocess
import sys

from mr_disco.native import cache
from tests.support import ROOT, bundled, command, start

AS_SHIPPED = ["-r", "hadoop", "-c", ROOT / "hadoop.conf"]
NO_RETRY = ["-D", "mapreduce.map.maxattempts=1", "-D", "mapreduce.reduce.maxattempts=1"]
WEIGHTED_TOP_10 = ["--weighted", "--top", 10, "--epsilon", 0]
# Uber mode: the same splits, side files and commands in half the time, but only one reducer.
IN_ONE_CONTAINER = [
    *("-D", "mapreduce.job.ubertask.enable=true"),
    *("-D", "mapreduce.job.reduces=1"),
    *("-D", "yarn.app.mapreduce.am.resource.mb=3072"),
]
# What --stats counts in the data, which no retry or second attempt may change.
COUNTS = ("documents", "items", "longest_document", "naive_pairs", "samples", "largest_key", "pairs")
# The first job on the test hosts has cold nodes. The others use this machine's kernels, which saves minutes.
WARM = [
    *("--cmdenv", f"MR_DISCO_CACHE={cache.folder()}"),
    *("--cmdenv", f"MR_DISCO_CHECK_BOUNDS={os.environ.get('MR_DISCO_CHECK_BOUNDS', '')}"),
]


class Hadoop:
    def __init__(self, cluster):
        self.cluster, self.environment = cluster, cluster.environment()

    def call(self, *args):
        return subprocess.run([self.cluster.hadoop, *map(str, args)], capture_output=True)

    def fs(self, *args):
        result = self.call("fs", *args)
        assert result.returncode == 0, result.stderr.decode()
        return result.stdout

    def yarn(self, *args):
        return subprocess.run([self.cluster.yarn, *map(str, args)], capture_output=True, text=True).stdout

    def files(self, folder):
        """The paths of all that lies below a folder, which need not exist."""
        listing = self.call("fs", "-ls", "-C", "-R", folder)
        assert listing.returncode == 0 or b"No such file" in listing.stderr, listing.stderr.decode()
        return listing.stdout.decode().splitlines()

    def has(self, path):
        return self.call("fs", "-test", "-e", path).returncode == 0

    def running_jobs(self):
        """Their names."""
        return re.findall(r"^application_\S+\t\s*([^\t]+)", self.yarn("application", "-list"), re.MULTILINE)

    def job(self, measure, *args, **keywords):
        """Hadoop gives even a small input two mappers."""
        return command(measure, *AS_SHIPPED, *WARM, *args, env=self.environment, **keywords)

    def quick_job(self, measure, *args, **keywords):
        return self.job(measure, *IN_ONE_CONTAINER, *args, **keywords)

    def started(self, measure, *args):
        return started(measure, *AS_SHIPPED, *WARM, *args, env=os.environ | self.environment)


@contextlib.contextmanager
def started(*args, **keywords):
    """The command, in the background. If the test fails, it is told to end its work on the cluster."""
    with start(*args, **keywords) as job:
        try:
            yield job
        finally:
            job.send_signal(signal.SIGTERM)
            with contextlib.suppress(subprocess.TimeoutExpired):
                job.wait(30)
            job.kill()


def ended(job):
    output, log = job.communicate(timeout=600)
    return subprocess.CompletedProcess([], job.returncode, output, log)


def script(path, body):
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)
    return path


def python_that(folder, cases):
    """A Python for --python-bin. `cases` are those of a shell's `case` on "STEP m|r TASK_ATTEMPT".

    `task` runs the real task, which also follows if a case does not exit.
    """
    body = f"""task() {{ {sys.executable} "${{arguments[@]}}"; }}
arguments=("$@")
IFS=_ read -r _ _ _ kind number attempt <<< "$mapreduce_task_attempt_id"
[ "$1" = -c ] || [ "$3" = --combiner ] || case "${{mapreduce_job_name##* }} $kind ${{number}}_$attempt" in
{cases}
esac
exec {sys.executable} "$@"
"""
    return script(folder / "python", body)


def counters(result, name):
    """Hadoop's own, step by step, from the log of -v."""
    return [int(found) for found in re.findall(rf"^\t\t{name}=(\d+)$", result.stderr.decode(), re.MULTILINE)]


def awkward_files(folder, documents=1500):
    text = ["".join(" ".join(document) + "\n" for document in bundled(documents)).replace("i1x", "é日本")] * 5
    contents = {
        "a/part-00000": codecs.BOM_UTF8 + text[0].replace("\n", "\r\n").encode(),
        "b/part-00000": text[1].replace(" ", "\t").replace("\n", "\r").encode().rstrip(),
        "c é/x, y.gz": gzip.compress(text[2].encode()),
        "d.bz2": bz2.compress(text[3].encode() * 6, 1),
        "_skipped": b"no no\n",
    }
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder
