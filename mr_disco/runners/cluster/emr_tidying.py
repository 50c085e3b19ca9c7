"""The step that tidies up after a run on an EMR cluster which goes on running.

From outside, neither YARN nor HDFS can be reached, and to cancel a step ends only its client, not its job.
"""

import shlex

from mr_disco.read.remote import SUCCESS_MARK
from mr_disco.runners import globs

_KILL_JOBS = """\
jobs=$(yarn application -list -appTags {tag})
for job in $(grep -o '^application_[0-9_]*' <<< "$jobs"); do yarn application -kill "$job" || true; done
"""
# This relies on a listing that succeeded, as `hadoop fs -test` answers "absent" and "cannot tell" alike.
_REMOVE_IF_PARTIAL = """\
if files=$(hadoop fs -ls {folder}) && ! grep -q '/{mark}$' <<< "$files"; then
  hadoop fs -rm -R -f -skipTrash {folder}
fi
"""
_REMOVE = "hadoop fs -rm -R -f -skipTrash {folder}\n"


def tidying_step(name: str, job_tag: str, uncertain_result: str, temporary: str) -> dict[str, object]:
    """Build the EMR step that tidies up. An empty argument leaves its part out.

    The step kills the jobs with the tag, removes the result unless it is committed, and then removes the
    temporary folder.
    """
    script = "set -e\n"
    if job_tag:
        script += _KILL_JOBS.format(tag=shlex.quote(job_tag))
    if uncertain_result:
        script += _REMOVE_IF_PARTIAL.format(folder=_quoted(uncertain_result), mark=SUCCESS_MARK)
    if temporary:
        script += _REMOVE.format(folder=_quoted(temporary))
    return {
        "Name": name,
        "ActionOnFailure": "CONTINUE",
        "HadoopJarStep": {"Jar": "command-runner.jar", "Args": ["bash", "-c", script]},
    }


def _quoted(uri: str) -> str:
    return shlex.quote(globs.escaped(uri))
