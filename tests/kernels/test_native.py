import os
import shutil
import subprocess
import sys

import pytest

from mr_disco.kernels.native import cache
from mr_disco.kernels.text.names import Names
from tests.support import command, output_of, refusal_of, start


def test_runs_that_start_together_mend_a_damaged_cache_and_later_ones_do_not_compile(corpus, tmp_path):
    folder = shutil.copytree(cache.folder(), tmp_path / "cache")
    for damaged in folder.glob("counting-*.o"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    environment = {"MR_DISCO_CACHE": str(folder)}
    jobs = [start("cosine", corpus, env=os.environ | environment) for _ in range(2)]
    (first, log), (second, other_log) = (job.communicate() for job in jobs)
    assert first == second != b"" and b"Compiling" in log + other_log
    times = {path: path.stat().st_mtime_ns for path in folder.glob("*.o")}
    later = command("jaccard", corpus, "--verify", "--top", 1, env=environment)
    assert output_of(later) and b"Compiling" not in later.stderr
    assert times == {path: path.stat().st_mtime_ns for path in folder.glob("*.o")}


def test_a_cache_that_others_can_write_is_refused(corpus, tmp_path):
    tmp_path.chmod(0o777)
    assert "only you" in refusal_of(command("cosine", corpus, env={"MR_DISCO_CACHE": str(tmp_path)}))


def test_an_array_of_another_type_never_reaches_a_kernel():
    names = Names.of([b"a"])
    with pytest.raises(TypeError, match="int32"):
        names._replace(starts=names.starts.astype("int64")).hashes()


@pytest.mark.skipif(not cache.checks_bounds(), reason="MR_DISCO_CHECK_BOUNDS is off")
def test_the_bounds_check_stops_a_kernel():
    code = (
        "from mr_disco.kernels.text.names import Names\n"
        + "n = Names.of([b'a']); n._replace(text=n.text[:4]).hashes()"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode < 0
