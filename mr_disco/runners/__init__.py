"""mrjob's runners, taught to run steps that read more than the step before them.

This is the only code that touches mrjob's private methods, which is why mrjob's version is pinned.
"""

import argparse
import copy
import importlib
from typing import TYPE_CHECKING, Any

from mr_disco.errors import OptionError
from mr_disco.system.extras import load_pyspark

if TYPE_CHECKING:
    from mrjob.job import MRJob

_RUNNERS = {
    "inline": ("local.inline", "InlineRunner"),
    "local": ("local.as_commands", "LocalRunner"),
    "hadoop": ("cluster.hadoop", "HadoopRunner"),
    "emr": ("cluster.emr", "EMRRunner"),
    "spark": ("spark.spark_runner", "SparkRunner"),
}
_REFUSALS = {
    "dataproc": "it cannot hand a step's output on as a side file (use -r hadoop on the master node)",
}


def make_runner(job: "MRJob") -> Any:
    """Check the job's request, and build the runner that -r names."""
    alias = job.options.runner or "inline"
    if alias not in _RUNNERS:
        raise OptionError(
            f"-r {alias} cannot work: {_REFUSALS[alias]}. The runners are {', '.join(_RUNNERS)}."
        )
    job.request.check()
    if alias == "spark":
        load_pyspark()
    if alias not in ("hadoop", "emr") and job.options.output_dir:
        # This process writes a local result. Spark's executors would each write to a disk of their own.
        job.options.output_dir = job.options.output_dir.removeprefix("file://")
    module, name = _RUNNERS[alias]
    runner_class = getattr(importlib.import_module(f"{__name__}.{module}"), name)
    if alias == "inline":
        return runner_class(job, **_without_parser(job)._runner_kwargs())
    return runner_class(job, **job._runner_kwargs())


def _without_parser(job: "MRJob") -> "MRJob":
    """Return a copy of the job with an empty argument parser, unless it has file options.

    mrjob would build the whole parser again to copy options into the tasks' commands. Inline tasks have no
    commands.
    """
    bare = copy.copy(job)
    if not job._file_arg_dests:  # a subclass's files reach its tasks by way of those options
        bare.arg_parser = argparse.ArgumentParser(add_help=False)
    return bare
