"""Installed outside the checkout, as a user would, on the oldest and a recent Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ALL_JOBS, ROOT, SAMPLE, output_of, refusal_of, run
from tests.test_docs import check_shell_examples
from tools import local_spark


def python_of(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for candidate in (*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")):
        if candidate and subprocess.run([candidate, "-V"], capture_output=True).returncode == 0:
            return candidate
    return pytest.fail(f"install Python {version}, on the PATH or with pyenv")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Of the last commit."""
    folder = tmp_path_factory.mktemp("build")
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "clone"], check=True)
    subprocess.run(
        [sys.executable, "-m", "build", "-o", folder, folder / "clone"], check=True, capture_output=True
    )
    return {
        "wheel": next(folder.glob("*.whl")).as_uri(),
        "git": f"git+file://localhost{folder / 'clone'}",  # pip 23 wants a host
        "clone": folder / "clone",
    }


@pytest.mark.parametrize(
    ("source", "version", "extras"), [("git", "3.11", "parquet,emr"), ("wheel", "3.13", "spark,emr")]
)
def test_the_installed_package_runs_the_readme_with_and_without_its_extras(
    sources, tmp_path, monkeypatch, source, version, extras
):
    def call(program, *args, cwd=tmp_path):
        return subprocess.run([tmp_path / "env" / "bin" / program, *args], cwd=cwd, capture_output=True)

    def install(extras):
        output_of(call("pip", "install", "--quiet", "--no-compile", f"mr_disco{extras} @ {sources[source]}"))

    subprocess.run([python_of(version), "-m", "venv", tmp_path / "env"], check=True)
    (tmp_path / "inputs").symlink_to(ROOT / "inputs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}")
    install("")
    expected = run("cosine", SAMPLE).lines
    assert output_of(call("mr-disco", "cosine", SAMPLE, "--report", "report.html")) == expected
    assert output_of(call("mr-disco", "cosine", SAMPLE, "-r", "local")) == expected
    assert output_of(call("python", "mr_cosine.py", SAMPLE, cwd=sources["clone"] / "mr_disco")) == expected
    assert call("mr-disco", "conf", "hadoop").stdout == (ROOT / "hadoop.conf").read_bytes()
    assert list((tmp_path / "env").glob("lib/*/site-packages/mr_disco/py.typed"))
    check_shell_examples(ROOT / "README.md")
    (tmp_path / "few").write_text("apple pear\napple pear\napple pear fig\n")
    for name in ALL_JOBS:
        assert output_of(call("mr-disco", name, "few")) == run(name, "few").lines

    to_parquet = ["mr-disco", "cosine", SAMPLE, "--output-format", "parquet", "-o", "pairs"]
    assert output_of(call(*to_parquet)) == [] and list(tmp_path.glob("pairs/*.parquet"))

    settings = [word for setting in local_spark.SETTINGS.items() for word in ("-D", "=".join(setting))]
    on_spark = ["mr-disco", "cosine", SAMPLE, "-r", "spark", *settings]
    import_emr = ["python", "-c", "import mr_disco.mr_cosine, mr_disco.runners.cluster.emr, boto3"]
    assert "mr_disco[spark]" in refusal_of(call(*on_spark)) and call(*import_emr).returncode

    install(f"[{extras}]")
    check_shell_examples(ROOT / "README.md")
    output_of(call(*import_emr))
    if "spark" in extras:
        # Without PYSPARK_PYTHON, as a user would not set it.
        for name in ("SPARK_LOCAL_IP", "SPARK_LOCAL_HOSTNAME"):
            monkeypatch.setenv(name, local_spark.ENVIRONMENT[name])
        assert output_of(call(*on_spark)) == expected
    shutil.rmtree(tmp_path / "env")
