"""What a person at the terminal sees."""

import json
import os
import pty
import re
import subprocess
import sys

import pytest

import mr_disco
from tests.support import ALL_JOBS, COMMAND, ROOT, SAMPLE, command, output_of, refusal_of, run


def test_version_and_help():
    assert (
        command("--version").stdout
        == command("dice", "--version").stdout
        == f"mr-disco {mr_disco.__version__}\n".encode()
    )
    assert b"--hadoop-bin" in command("cosine", "-h", "-r", "hadoop").stdout
    assert all(name.encode() in command("--help").stdout for name in ALL_JOBS)


def options_in_help(capsys, name, flag):
    with pytest.raises(SystemExit):
        ALL_JOBS[name]([flag])
    text = capsys.readouterr().out
    assert f"examples:\n  mr-disco {name} " in text and "dataproc" not in text
    return re.findall(r"^  (--?[\w-]+)", text, re.MULTILINE)


# A value for each option that takes one, and what it needs beside it.
VALUES = {
    **dict.fromkeys(("--epsilon", "--alpha", "--beta", "--holdout", "--error", "--confidence"), "0.4"),
    **dict.fromkeys(("--top", "--min-count", "--max-count", "--min-together", "--shrink", "--seed"), "3"),
    **dict.fromkeys(("--oversampling", "--hashes", "--neighbors", "--num-cores"), "20"),
    **dict.fromkeys(("--dictionary", "--queries", "--stop-words", "--labels", "--against", "-o", "-c"), "x"),
    **dict.fromkeys(("--stats", "--report", "--keep", "--magnitudes", "--save-magnitudes"), "x"),
    **dict.fromkeys(("--local-tmp-dir", "--spark-master", "--text-column", "--delimiter"), "x"),
    "--miss-rate": "0.01",
    "--time-column": "day",
    "--half-life": "30 --time-column day",
    "--estimator": "share",
    "--method": "pairs",
    "--weighting": "log",
    "-D": "a=b",
    "--center": "item",
    "--measure": "dice",
    "--shingles": "words:2",
    **dict.fromkeys(("--columns", "--other-columns"), "1,2"),
    "--label-columns": "1,2 --labels x",
    "-r": "local",
    "--input-format": "jsonl",
    "--quoting": "none",
    "--encoding": "cp1252",
    "--words": "posts",
    **dict.fromkeys(("--containing", "--only"), "x"),
    "--output-format": "csv",
    "--annotate": "--queries x",
}


@pytest.mark.parametrize("name", ALL_JOBS)
def test_help_lists_a_dozen_options_and_none_that_is_refused(capsys, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    usual, every = (options_in_help(capsys, name, flag) for flag in ("--help", "--help-all"))
    assert 8 <= len(usual) <= 13 and set(usual) < set(every)
    for option in every:
        value = VALUES.get(option, "").split()
        needs = ["--method", "pairs"] if (name, option) == ("jaccard", "--oversampling") else []
        ALL_JOBS[name]([option, *value, *needs]).request.check()


def test_help_offers_weights_and_formats_only_where_they_are_taken():
    assert [name for name in ("cosine", "dice", "lift") if b"[,W]" in command(name, "-h").stdout] == [
        "cosine"
    ]
    of_stream = command("stream", "--help").stdout
    assert b"baskets" in of_stream and b"parquet" not in of_stream and b"[,W]" not in of_stream


def test_a_run_imports_neither_numba_nor_the_optional_libraries(corpus):
    log = command("cosine", corpus, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr.decode()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "numpy" in imported and not imported & {"numba", "scipy", "pandas", "matplotlib", "setuptools"}


def test_the_three_spellings_are_one_job(corpus):
    module = subprocess.run([sys.executable, "-m", "mr_disco.mr_dice", corpus], capture_output=True)
    script = subprocess.run(
        [sys.executable, "mr_dice.py", corpus], cwd=ROOT / "mr_disco", capture_output=True
    )
    assert (
        output_of(module)
        == output_of(script)
        == output_of(command("dice", corpus))
        == run("dice", corpus).lines
    )


def test_the_summary_is_short_and_mrjob_speaks_only_when_asked(corpus, tmp_path):
    summary = command("cosine", corpus, "--stats", tmp_path / "stats").stderr.decode()
    stats = json.loads((tmp_path / "stats").read_text())
    assert len(summary.splitlines()) == 4 and "Scores are exact" in summary
    for name in ("documents", "items", "pairs", "samples", "naive_pairs"):
        assert f"{stats[name]:,} " in summary
    assert list(stats["seconds"]) == ["count", "sample", "verify", "threshold"] and stats["shuffle_bytes"] > 0
    assert command("cosine", corpus, "-q").stderr == b""
    assert b"Active configuration" in command("cosine", corpus, "-v").stderr


def test_a_terminal_gets_a_progress_bar_that_is_cleared():
    screen, device = pty.openpty()
    subprocess.run([*COMMAND, "cosine", SAMPLE], stdout=subprocess.DEVNULL, stderr=device, check=True)
    shown = os.read(screen, 2**16)
    assert b"step 1 of 4: count" in shown and b"  \rRead as" in shown


@pytest.mark.parametrize("content", [b"", b"\n \r\n\t\n"])
def test_an_empty_input_gets_a_note(content):
    result = command("cosine", stdin=content)
    assert output_of(result) == [] and b"no documents" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cosine --epsilon 1.5", "--epsilon must be a number from 0 to 1"),
        ("cosine --epsilon -1", "--epsilon must be a number from 0 to 1"),
        ("cosine --epsilon nan", "--epsilon must be a number from 0 to 1"),
        ("cosine --epsilon high", "--epsilon"),
        ("cosine --top 0", "--top must be a whole number"),
        ("cosine --num-cores 0", "--num-cores"),
        ("cosine --exact --error 0.1", "--exact and --error"),
        ("cosine --hashes 5", "jaccard only"),
        ("jaccard --oversampling 5", "--method pairs"),
        ("cosine --verify --oversampling 2", "--miss-rate"),
        ("cosine --annotate", "--queries"),
        ("cosine --frobnicate", "--frobnicate"),
        ("cosine --encoding klingon", "klingon is unknown"),
        ("cosine --delimiter=", "other than quotes"),
        ("cosine nowhere.txt", "nowhere.txt: no such file"),
        ("cosine --dictionary nowhere.txt", "nowhere.txt: no such file"),
        ("cosine s3://bucket/key", "-r emr"),
        ("cosine --stats nowhere/stats.json", "cannot be written"),
        ("cosine -c nowhere.conf", "nowhere.conf"),
        ("cosine -r dataproc", "-r dataproc cannot work"),
        ("cosine -r dataproc", "-r dataproc cannot work"),
        ("cosine -r hadoop --hadoop-bin nowhere", "no hadoop command"),
        ("sine", "no command"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause):
    assert cause in refusal_of(command(*arguments.split(), stdin=b"a b c\n"))


@pytest.mark.parametrize("runner", ["hadoop", "emr"])
def test_conf_prints_the_file_of_the_checkout(runner):
    assert command("conf", runner).stdout == (ROOT / f"{runner}.conf").read_bytes()


# As sitecustomize: Ctrl-C comes as a module is looked for. Extension modules turn it into another error.
CTRL_C_AT_AN_IMPORT = """
import os, signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == os.environ["MODULE"]:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("initialization failed") from None

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
"""


def interrupted_at(module, folder, *arguments):
    (folder / "sitecustomize.py").write_text(CTRL_C_AT_AN_IMPORT)
    (folder / "mr-disco").write_text("from mr_disco.cli import main\nmain()\n")
    environment = os.environ | {"MODULE": module, "PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
    return subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, capture_output=True)


@pytest.mark.parametrize("module", ["mr_disco.job", "numpy", "mr_disco.runners.base"])
@pytest.mark.parametrize(
    "spelling",
    [["mr-disco", "dice"], ["-m", "mr_disco", "dice"]],
    ids=["command", "package"],
)
def test_ctrl_c_during_the_imports_ends_the_command_quietly(tmp_path, module, spelling):
    ended = interrupted_at(module, tmp_path, *spelling, SAMPLE)
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, b"", b"")


def test_a_program_that_imports_the_package_keeps_its_ctrl_c(tmp_path):
    (tmp_path / "own.py").write_text("import mr_disco, numpy\n")
    for spelling in (["own.py"], ["-m", "own", "mr_disco"]):
        assert b"initialization failed" in interrupted_at("numpy", tmp_path, *spelling).stderr
