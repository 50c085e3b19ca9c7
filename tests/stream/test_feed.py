"""How `mr-disco stream` reads lines that come slowly, or after a restart."""

import shutil

import pytest

from mr_disco import SimilarityStream
from tests.stream.test_commands import holds
from tests.support import FIXTURES, command, start, wait_for


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def feed(state, content, *options):
    result = command("stream", "--state", state, *options, stdin=content)
    assert result.returncode == 0, result.stderr
    return result.stderr.decode()


def partners(state, item):
    return sorted(partner for partner, _ in SimilarityStream.load(state).neighbors(item))


BASKETS = ("--input-format", "baskets")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "first", "then", "expected"),
    [
        ((*BASKETS, "--delimiter", "semicolon"), b"a;b\n", b"x;Tea, green\n", ["Tea, green"]),
        (BASKETS, b"a;b\n", b"x;Tea, green\n", ["Tea, green"]),
        (BASKETS, b"a\n", b"x;y\n", ["y"]),
        ((), b"a\n", b"x;y\nz\n", ["y"]),
        (("--columns", "b"), b'{"a": [], "b": ["k"]}\n', b'{"a": ["x", "n"], "b": ["x", "y"]}\n', ["y"]),
        (("--columns", "b"), b'{"a": [], "b": ["k"]}\n', b'["x", "y"]\n', ["y"]),
        (("--encoding", "cp1252"), b"a b c\n", "x café\n".encode("cp1252"), ["café"]),
        (("--encoding", "cp1252"), b"a b c\n", "x café\n".encode("utf-16"), ["café"]),
    ],
)
def test_a_resumed_stream_reads_as_it_did_and_assumes_nothing(state, options, first, then, expected):
    feed(state, first, *options)
    feed(state, then)
    assert partners(state, "x") == expected


@pytest.mark.slow
def test_a_resumed_stream_stops_at_a_changed_feed_and_takes_a_new_option(state):
    feed(state, b"a;b\nc\n", "--delimiter", "semicolon", "--encoding", "cp1252")
    assert b"with --delimiter" in command("stream", "--state", state, stdin=b"Tea, green\n").stderr
    feed(state, b"Tea, green\n", "--delimiter", "semicolon")
    assert SimilarityStream.load(state).similarity("Tea, green", "Tea, green") == 1
    assert b"looks like UTF-8" in command("stream", "--state", state, stdin="é\n".encode()).stderr
    assert holds(state) == 3
    feed(state, b"x|y\n", "--delimiter", "pipe")
    feed(state, b"x|z;w\n")
    feed(state, b"x v\n", "--input-format", "tokens")
    assert partners(state, "x") == ["v", "y", "z;w"]


@pytest.mark.parametrize(("version", "line", "expected"), [(1, b"x y\n", ["y"]), (2, b"x;y, z\n", ["y, z"])])
def test_each_version_of_the_snapshot_resumes_with_its_dialect(state, version, line, expected):
    shutil.copy(FIXTURES / f"stream-v{version}.snapshot", state)
    feed(state, line)
    assert partners(state, "x") == expected and holds(state) == 301


@pytest.mark.parametrize(
    ("options", "first"), [(BASKETS, b"\n\ntea\n"), ((), b"tea\n"), (BASKETS, b"tea\n" * 600)], ids=len
)
def test_a_slow_feed_is_detected_at_the_first_line_that_shows_a_delimiter(state, options, first):
    with start("stream", "--state", state, "--save-every", 0, *options, bufsize=0) as stream:
        sent = 0
        for lines in (first, b"x;y\n", b"x;Tea, green\n"):
            stream.stdin.write(lines)
            sent += len([line for line in lines.splitlines() if line])
            wait_for(lambda sent=sent: holds(state) == sent)
        stream.stdin.close()
        assert stream.wait(30) == 0
    assert partners(state, "x") == ["Tea, green", "y"]
