"""Past a limit comes a refusal, under a cap on memory and processor time."""

import gzip
import resource
import sys

import pytest

from tests.support import command, output_of, refusal_of

MIB = 2**20


def capped(path, *options):
    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, (1500 * MIB, 1500 * MIB))

    return command("cosine", path, *options, preexec_fn=cap)


CASES = {
    "line": ("tokens", lambda: b"a b\n" + b"a " * 33 * MIB, "line 2: the line is longer than 64 MiB"),
    "endless-line": ("text", lambda: gzip.compress(b"a" * 16 * MIB, 1) * 200, "line 1: the line is longer"),
    "item": ("tokens", lambda: b"a b\nc " + b"x" * (MIB + 1), "line 2: an item is longer than 1 MiB"),
    "tokens": ("tokens", lambda: b"a b\n" + b"a " * 30 * MIB, "line 2: the document has more than 1,000,000"),
    "words": (
        "text",
        lambda: b"a b\n" + "é ".encode() * 20 * MIB,
        "line 2: the document has more than 1,000,000",
    ),
    "cells": (
        "baskets",
        lambda: b"a,b\n" + b"a," * 30 * MIB,
        "line 2: the row has more than 1,000,000 cells",
    ),
    "one cell too many": (
        "baskets",
        lambda: b"a,b\n" * 3 + b"a," * 10**6 + b"a\n",
        "line 4: the row has more than 1,000,000 cells",
    ),
    "quote": ("baskets", lambda: b'a,b\n"' + (b"a" * 99 + b"\n") * MIB, "line 2: a quote that opens here"),
    "rows": ("pairs", lambda: b"7,a\n" * 2 * MIB, "the document '7' has more than 1,000,000 rows"),
    "array": (
        "jsonl",
        lambda: b'["a"]\n[' + b"1e1," * 15 * MIB + b"1]",
        "line 2: the line has more than 1,000,000",
    ),
    "nesting": (
        "jsonl",
        lambda: b'["a"]\n' + b"[" * 30 * MIB,
        "line 2: the JSON is nested too deeply",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_input_past_a_limit_is_refused(tmp_path, case):
    input_format, content, message = CASES[case]
    (path := tmp_path / "huge").write_bytes(content())
    refusal = refusal_of(capped(path, "--input-format", input_format))
    path.unlink()
    assert "huge" in refusal and message in refusal


def test_input_at_the_limits_is_read(tmp_path):
    name = "x" * MIB
    (path := tmp_path / "large").write_text(f"{name} b\n" + "c d " * 500_000 + "\n")
    assert output_of(capped(path, "--input-format", "tokens")) == [f"b\t{name}\t1.000000", "c\td\t1.000000"]
