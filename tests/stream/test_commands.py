import fcntl
import random
import signal
import termios
import time

import pytest

from mr_disco import RunError, SimilarityStream
from tests.support import command, output_of, read_tokens, refusal_of, start, wait_for


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def holds(state):
    return SimilarityStream.load(state).documents if state.exists() else 0


def assert_equals_unbroken(state, documents):
    unbroken = SimilarityStream()
    unbroken.add_many(documents)
    assert SimilarityStream.load(state).pairs(0) == unbroken.pairs(0)


def test_a_resumed_stream_equals_an_unbroken_one(corpus, state):
    lines = corpus.read_text().splitlines(keepends=True)
    for part, encoding in ((lines[:2500], "utf-8"), ([], "utf-8"), (lines[2500:], "utf-16")):
        result = command("stream", "--state", state, stdin="".join(part).encode(encoding))
    assert b"6,000 documents" in result.stderr
    assert_equals_unbroken(state, read_tokens(corpus))
    assert "--seed 0" in refusal_of(command("stream", "--state", state, "--seed", 1))


def test_query_spells_its_items_as_the_stream_did(state):
    command(
        "stream", "--state", state, "--input-format", "text", stdin=b"Tea, milk!\ntea\ntea jam\ntea jam\n"
    )
    assert output_of(command("query", "--state", state, "TEA", "milk")) == ["tea\tmilk\t0.500000"]
    assert command("query", "--state", state, "tea").stdout == b"tea\tjam\t0.707107\ntea\tmilk\t0.500000\n"
    unseen = command("query", "--state", state, "tea", "bun")
    assert output_of(unseen) == ["tea\tbun\t0.000000"] and b"bun is not in the stream" in unseen.stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_running_stream_saves_at_intervals_answers_queries_and_has_one_writer(state, number):
    with start("stream", "--state", state, "--save-every", 0.1, bufsize=0) as stream:
        stream.stdin.write(b"a b c\nhalf a li")
        wait_for(lambda: holds(state) == 1)
        assert output_of(command("query", "--state", state, "a", "b")) == ["a\tb\t1.000000"]
        assert "another stream" in refusal_of(command("stream", "--state", state))
        with pytest.raises(RunError, match="another stream"):
            SimilarityStream().save(state)
        stream.send_signal(number)
        assert stream.wait(30) == 0
    assert holds(state) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_what_has_been_read(state, number):
    with start("stream", "--state", state, bufsize=0) as stream:
        stream.stdin.write(b"a b\nc d\n")
        wait_for(
            lambda: fcntl.ioctl(stream.stdin, termios.FIONREAD, bytes(4)) == bytes(4)
        )  # it has read them
        assert not state.exists()
        stream.send_signal(number)
        assert stream.wait(30) == 0
    assert holds(state) == 2


@pytest.mark.slow
def test_after_kill_9_the_last_snapshot_is_whole(corpus, state):
    lines, delays = corpus.read_bytes().splitlines(keepends=True), random.Random(0)
    for _ in range(6):
        before = holds(state)
        with start(
            "stream", "--state", state, "--save-every", 0, "--input-format", "tokens", bufsize=0
        ) as stream:
            stream.stdin.write(lines[before])
            wait_for(lambda before=before: holds(state) > before)
            for line in lines[before + 1 : before + delays.randrange(50, 500)]:
                stream.stdin.write(line)
                time.sleep(0.0001)
            stream.kill()
        assert_equals_unbroken(state, read_tokens(corpus)[: holds(state)])
    command("stream", "--state", state)
    assert sorted(path.name for path in state.parent.iterdir()) == ["state", "state.lock"]


@pytest.mark.slow
def test_the_memory_limit_ends_with_a_saved_state(state):
    documents = [[f"{row}-{column}" for column in range(40)] for row in range(1000)]
    text = "".join(" ".join(document) + "\n" for document in documents)
    result = command("stream", "--state", state, "--memory-limit", 8, stdin=text.encode())
    assert (
        result.returncode == 1
        and f"limit of 8 MB, and stops after {holds(state)} documents".encode() in result.stderr
    )
    assert 0 < holds(state) < 1000
    assert_equals_unbroken(state, documents[: holds(state)])


def test_a_bad_line_is_named_and_the_lines_before_it_are_saved(state):
    result = command("stream", "--state", state, stdin=b'["a", "b"]\r\n["a"]\r\n["b"\r\n["c"]\r\n')
    assert result.returncode == 1 and b"standard input, line 3" in result.stderr and holds(state) == 2


def test_bad_lines_can_be_skipped(state):
    result = command("stream", "--state", state, "--skip-bad-rows", stdin=b'["a"]\r\n["b"\r\n["c"]\r\n{\r\n')
    assert result.returncode == 0 and b"2 bad rows, first line 2" in result.stderr and holds(state) == 2


@pytest.mark.parametrize("input_format", ["pairs", "one-hot"])
def test_a_format_whose_lines_do_not_stand_alone_is_refused(state, input_format):
    result = command("stream", "--state", state, "--input-format", input_format, stdin=b"a,b\n1,1\n")
    assert "each document whole" in refusal_of(result) and not state.exists()


def test_the_advice_for_a_table_names_the_formats_that_a_stream_reads(state):
    refusal = refusal_of(command("stream", "--state", state, stdin=b"user,item\n1,tea\n1,jam\n"))
    assert "looks like a table" in refusal and "A stream reads only tokens" in refusal


def test_a_file_that_is_no_snapshot_is_left_untouched(state):
    state.write_text("my notes")
    assert "not a snapshot" in refusal_of(command("stream", "--state", state, stdin=b"a b c\n"))
    assert state.read_text() == "my notes"
