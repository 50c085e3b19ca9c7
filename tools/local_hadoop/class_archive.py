"""Build a class data sharing archive, from which a JVM maps Hadoop's classes instead of parsing them."""

import re
import tempfile
from pathlib import Path

from tools.local_hadoop.daemons import Machines
from tools.local_hadoop.distribution import Distribution
from tools.local_hadoop.home import Home
from tools.local_hadoop.system import run


def build_class_archive(distribution: Distribution) -> None:
    """Run one job on a throw-away cluster, and archive the classes that its JVMs loaded."""
    with tempfile.TemporaryDirectory(dir=distribution.folder) as name:
        scratch = Path(name)
        recording = f"-XX:DumpLoadedClassList={scratch}/%p.classes"
        _run_sample_job(Home(scratch / "cluster", distribution, (recording,)))

        class_list, archive = scratch / "all", scratch / "archive"
        class_list.write_text(_merge_class_lists(sorted(scratch.glob("*.classes"))))
        run(
            distribution.java,
            "-Xshare:dump",
            "-XX:+UseSerialGC",
            f"-XX:SharedClassListFile={class_list}",
            f"-XX:SharedArchiveFile={archive}",
            "-cp",
            distribution.class_path,
        )
        archive.rename(distribution.class_archive)


def _run_sample_job(home: Home) -> None:
    machines = Machines(home)
    machines.start(node_count=1)
    try:
        run(home.hadoop, "fs", "-put", __file__, "input")
        streaming = ("-input", "input", "-output", "output", "-mapper", "cat", "-reducer", "cat")
        run(home.hadoop, "jar", home.distribution.streaming_jar, "-files", __file__, *streaming)
        run(home.hadoop, "fs", "-ls", "-R", "output")
        run(home.hadoop, "fs", "-cat", "output/part-*")
    finally:
        machines.stop()


def _merge_class_lists(paths: list[Path]) -> str:
    lines: dict[str, None] = {}
    for path in paths:
        # A JVM that was killed leaves its last line unfinished.
        for line in path.read_text().split("\n")[:-1]:
            # Later JDKs number the classes of each list, and also list those from outside the class path.
            if " source: " not in line:
                lines[re.sub(r" id: \d+$", "", line)] = None
    return "".join(f"{line}\n" for line in lines)
