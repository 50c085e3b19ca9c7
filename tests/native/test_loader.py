"""native, tried on a copy of the package and on kernels of the tests' own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from mr_disco.native import cache
from mr_disco.primitives.names import Names
from mr_disco.runners.local.runner import LATE_KERNELS
from tests.support import COMMAND, ROOT, command, output_of, refusal_of, start, wait_for

COMPILE = [sys.executable, "-m", "mr_disco.native"]
PARTS = """
from mr_disco.native import helper

FACTOR = 10

@helper
def scaled(number):
    return number * FACTOR
"""
TOYS = """
import numpy as np
from typing import NamedTuple

from mr_disco import native
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.native import kernel
import toy_parts as parts

TABLE = np.array([1, 2])

class Span(NamedTuple):
    low: int
    high: int

@kernel  # a comment
def combine(span: Span) -> int:
    return parts.scaled(span.high) + TABLE[1]

@native.kernel
def first(numbers: Int64s) -> int:
    return numbers[0]

@kernel
def at(numbers: Int64s, place: int) -> int:
    return numbers[place]

@kernel
def allocates(size: int) -> int:
    return len(np.zeros(size))
"""
COMBINE = "print(combine(Span(3, 4)))"
FIRST = "print(first(np.array([7, 8])))"
SYMBOLS = """
from mr_disco.native.fingerprint import symbol_of
print(symbol_of(combine.__wrapped__), symbol_of(first.__wrapped__))
"""


class Project:
    """A folder with the kernels above, a copy of mr_disco and an empty cache."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        shutil.copytree(ROOT / "mr_disco", folder / "mr_disco", ignore=shutil.ignore_patterns("__pycache__"))
        (folder / "toys.py").write_text(TOYS)
        (folder / "toy_parts.py").write_text(PARTS)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def start(self, *lines, **environment):
        return subprocess.Popen(
            [sys.executable, "-c", "\n".join(["from toys import *", *lines])],
            cwd=self.folder,
            # Python would not notice an edit of the same length within a second.
            env=os.environ
            | {"MR_DISCO_CACHE": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
            | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def output(self, *lines, **environment):
        return self.start(*lines, **environment).communicate()[0]

    def compiled(self):
        return sorted(path.name.split(".")[1] for path in self.cache.glob("*.o"))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.mark.slow
def test_a_kernel_is_found_however_it_is_marked_and_only_those_called_are_compiled(project):
    assert project.output(COMBINE, FIRST) == "42\n7\n"
    assert project.compiled() == ["combine", "first"]
    project.edit("toy_parts.py", "FACTOR = 10", "FACTOR = 20")
    assert project.output(COMBINE, FIRST) == "82\n7\n"
    assert project.compiled() == ["combine", "combine", "first"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "changed"),
    [
        ("toy_parts.py", "number * FACTOR", "number + FACTOR", [True, False]),
        ("toys.py", "[1, 2]", "[1, 3]", [True, False]),
        ("toys.py", "low: int\n    high: int", "high: int\n    low: int", [True, False]),
        ("toys.py", "first(numbers: Int64s)", "first(numbers: Int32s)", [False, True]),
        ("toys.py", "numbers[0]", "numbers[1]", [False, True]),
        ("toys.py", "TABLE =", "def unrelated(): pass\n\nTABLE =", [False, False]),
        (
            "mr_disco/native/linking.py",
            "import functools",
            "import functools  # edited",
            [True, True],
        ),
    ],
)
def test_an_edit_renames_the_code_that_it_affects_and_no_other(project, name, old, new, changed):
    before = project.output(SYMBOLS).split()
    project.edit(name, old, new)
    assert [a != b for a, b in zip(before, project.output(SYMBOLS).split(), strict=True)] == changed


@pytest.mark.slow
def test_another_numba_renames_all_the_code(project):
    before = project.output(SYMBOLS).split()
    (project.folder / "numba").mkdir()
    (project.folder / "numba" / "__init__.py").touch()
    (project.folder / "numba" / "_version.py").write_text("version = '0.1'")
    after = project.output(SYMBOLS).split()
    assert len(after) == 2 and set(before).isdisjoint(after)


@pytest.mark.slow
def test_a_live_process_outlasts_its_cache_and_its_compiler(project):
    process = project.start(COMBINE, "input()", FIRST, PYTHONUNBUFFERED="1")
    assert process.stdout.readline() == "42\n"
    shutil.rmtree(project.cache)
    compilers = psutil.Process(process.pid).children()
    assert len(compilers) == 1
    wait_for(lambda: compilers[0].status() == psutil.STATUS_ZOMBIE)  # an idle one gives its memory back
    assert process.communicate("\n")[0] == "7\n" and project.compiled() == ["first"]


@pytest.mark.slow
def test_kernels_are_compiled_ahead_only_after_a_miss_and_the_process_for_it_ends_with_the_run(project):
    ahead = "from mr_disco.native.compiling import compile_ahead; compile_ahead(['toys'])"
    process = project.start(ahead, FIRST, "input()", PYTHONUNBUFFERED="1")
    assert process.stdout.readline() == "7\n"
    wait_for(lambda: "combine" in project.compiled())
    started = psutil.Process(process.pid).children(recursive=True)
    process.communicate("\n")
    assert started and not any(child.is_running() for child in started)
    assert project.output(ahead, FIRST, "import psutil; print(psutil.Process().children())") == "7\n[]\n"


@pytest.mark.slow
def test_the_kernels_that_a_local_run_compiles_ahead_exist():
    assert output_of(subprocess.run([*COMPILE, *LATE_KERNELS], capture_output=True)) == []


@pytest.mark.slow
def test_a_live_process_is_not_given_the_code_of_a_newer_source(project):
    process = project.start("print()", "input()", FIRST, PYTHONUNBUFFERED="1")
    process.stdout.readline()
    project.edit("toys.py", "first(numbers: Int64s)", "first(numbers: Int32s)")
    assert "changed since this program started" in process.communicate("\n")[0]
    assert project.compiled() == []


@pytest.mark.slow
def test_the_users_settings_for_numba_are_ignored(project):
    (project.folder / ".numba_config.yaml").write_text("disable_jit: 1\n")
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "nonesuch"}
    assert project.output(COMBINE, LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS="0", **settings) == "42\n"


@pytest.mark.slow
def test_a_kernel_that_cannot_be_compiled_is_named_and_the_next_one_still_is_compiled(project):
    output = project.output("try: allocates(3)", "except RuntimeError as error: print(error)", FIRST)
    assert output.startswith("could not compile the kernel toys.allocates") and output.endswith("\n7\n")


@pytest.mark.slow
def test_the_bounds_check_stops_a_kernel_and_is_off_for_users(project):
    past_the_end = "print(at(np.arange(5)[:2], 3))"
    assert project.start(past_the_end, MR_DISCO_CHECK_BOUNDS="1").wait() < 0
    assert project.output(past_the_end, MR_DISCO_CHECK_BOUNDS="") == "3\n"


@pytest.mark.slow
def test_runs_that_start_together_mend_a_damaged_cache_and_later_ones_do_not_compile(corpus, tmp_path):
    folder = shutil.copytree(cache.folder(), tmp_path / "cache", ignore=shutil.ignore_patterns("*.partial"))
    for damaged in folder.glob("packing.*.o"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    environment = {"MR_DISCO_CACHE": str(folder)}
    jobs = [start("cosine", corpus, env=os.environ | environment) for _ in range(2)]
    (first, log), (second, other_log) = (job.communicate() for job in jobs)
    assert first == second != b"" and b"Compiling" in log + other_log
    times = {path: path.stat().st_mtime_ns for path in folder.glob("*.o")}
    later = command("cosine", corpus, env=environment)
    assert output_of(later) and b"Compiling" not in later.stderr
    assert times == {path: path.stat().st_mtime_ns for path in folder.glob("*.o")}


@pytest.mark.slow
def test_a_cache_that_others_can_write_is_refused(corpus, tmp_path):
    tmp_path.chmod(0o777)
    assert "only you" in refusal_of(command("cosine", corpus, env={"MR_DISCO_CACHE": str(tmp_path)}))


@pytest.mark.slow
def test_a_warm_cache_that_is_read_only_is_used_and_what_it_lacks_is_kept_elsewhere(corpus, tmp_path):
    image = shutil.copytree(cache.folder(), tmp_path / "image", ignore=shutil.ignore_patterns("packing.*"))
    environment = os.environ | {"MR_DISCO_CACHE": str(image), "XDG_CACHE_HOME": str(tmp_path / "home")}
    # Root may write whatever the permissions say, so the folder is mounted as in a container.
    mounted = 'mount --bind -o ro "$MR_DISCO_CACHE" "$MR_DISCO_CACHE" && exec "$@"'
    container = ["unshare", "--map-root-user", "--mount", "sh", "-c", mounted, "sh"]
    result = subprocess.run([*container, *COMMAND, "cosine", corpus], env=environment, capture_output=True)
    assert output_of(result) == output_of(command("cosine", corpus))
    assert {path.name.split(".")[0] for path in (tmp_path / "home").rglob("*.o")} == {"packing"}


@pytest.mark.slow
def test_without_a_home_the_cache_is_in_tmp(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.delenv("MR_DISCO_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache.folder() == Path(f"/tmp/mr_disco-{os.geteuid()}")


@pytest.mark.slow
def test_an_array_of_another_type_never_reaches_a_kernel():
    names = Names.of([b"a"])
    with pytest.raises(TypeError, match="int32"):
        names._replace(starts=names.starts.astype("int64")).hashes()
