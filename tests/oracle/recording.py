"""Asks the installed release for its answers: `python -m tests.oracle.recording RELEASE` records them."""

import contextlib
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import mr_disco
from tests.oracle.cases import CASES, store_files
from tests.oracle.inputs import HERE, STORED, write_inputs

RECORDED = HERE / "recorded.jsonl"


def observe(name, inputs):
    """Run a case in its own copy of the folder `inputs`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(inputs, folder, dirs_exist_ok=True)
        return CASES[name]()


def digested(observation):
    """With each list of lines replaced by its length and hash."""
    return {
        aspect: _digest(value) if isinstance(value, list) else value for aspect, value in observation.items()
    }


def _digest(lines):
    return f"{len(lines)} lines, {hashlib.sha256(json.dumps(lines).encode()).hexdigest()[:16]}"


def recorded():
    return dict(json.loads(line) for line in RECORDED.read_text("utf-8").splitlines())


def ask_release(release, function, *arguments):
    """Call a function of this module in a Python whose mr_disco is the one in the folder `release`."""
    release = Path(release).resolve()
    program = (
        f"import json, {__spec__.name} as module; module.check_origin({str(release)!r}); "
        f"print(json.dumps(module.{function.__name__}(*{arguments!r})))"
    )
    environment = os.environ | {"PYTHONPATH": str(release)}
    with tempfile.TemporaryDirectory() as folder:
        # Gives that Python these tests without the package that lies beside them.
        Path(folder, "tests").symlink_to(HERE.parent)
        output = subprocess.check_output([sys.executable, "-c", program], env=environment, cwd=folder)
    return json.loads(output)


def check_origin(release):
    assert Path(mr_disco.__file__).is_relative_to(release), f"{release} holds no mr_disco"


def observe_all(names):
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        return {name: observe(name, folder) for name in names}


def store_missing_files():
    """A stored file is never written again: it stands for one that a user has kept."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path(folder))
        shutil.rmtree("stored")
        os.mkdir("stored")
        store_files()
        for path in Path("stored").iterdir():
            if path.suffix != ".lock" and not (STORED / path.name).exists():
                shutil.copyfile(path, STORED / path.name)


def record(release):
    ask_release(release, store_missing_files)
    observations = ask_release(release, observe_all, list(CASES))
    lines = (json.dumps([name, digested(seen)]) + "\n" for name, seen in observations.items())
    RECORDED.write_text("".join(lines), "utf-8")


if __name__ == "__main__":
    record(sys.argv[1])
