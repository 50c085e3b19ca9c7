"""A compressed file gives the plain file's lines, estimates too, however it is shared out."""

import bz2
import gzip
import lzma
import random
import shutil
import struct
import sys
import zlib

import pyarrow
import pytest
import zstandard

from mr_disco.read.detect.detection import detect
from mr_disco.read.dialect import ReadingOptions
from mr_disco.read.files import InputFile, find_local, open_local
from mr_disco.runners.splits import opened, unpacked_splits
from tests.read.support import BASKETS, assert_holds, refusal, write
from tests.support import bundled, command, refusal_of, run

PACKERS = {
    "gz": lambda content: gzip.compress(content, 1),
    "bz2": lambda content: bz2.compress(content, 1),
    "xz": lambda content: lzma.compress(content, preset=0),
    "zst": zstandard.compress,
}
TEXT = "".join(" ".join(basket) + "\n" for basket in BASKETS).encode()
every_codec = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Several chunks long, and too noisy to pack into less than is worth sharing."""
    noise = random.Random(0)
    text = "".join(f"{' '.join(items)} {noise.randbytes(100).hex()}\r\n" for items in bundled(15000))
    path = write(tmp_path_factory.mktemp("large"), "plain", text)
    return path, run("cosine", "--estimate", path, "--min-count", 2)


@every_codec
def test_estimates_are_those_of_the_plain_file(tmp_path, large, pack):
    path, expected = large
    packed = write(tmp_path, "packed", pack(path.read_bytes()))
    assert run("cosine", "--estimate", packed, "--min-count", 2, "--num-cores", 3).lines == expected.lines
    assert expected.stats["exact_pairs"] < expected.stats["pairs"]


@pytest.mark.parametrize("free", [10**12, 10**7, 0])
def test_the_splits_hold_the_content_whatever_room_the_copy_has_or_loses(tmp_path, large, monkeypatch, free):
    content, usage = large[0].read_bytes(), shutil.disk_usage(tmp_path)
    packed = write(tmp_path, "packed", PACKERS["gz"](content))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free))
    file = InputFile("packed", str(packed), packed.stat().st_size, ".gz")
    splits = list(unpacked_splits(file, copy := tmp_path / "copy", 4))
    assert (len(splits) > 1) == bool(free) and copy.stat().st_size <= free / 4
    for _ in range(2):
        read = b""
        for split in splits:
            assert split.start == len(read) and read[-1:] in (b"", b"\n")
            with opened(split, lambda _: None) as stream:
                read += stream.read()
        assert read == content
        copy.unlink(missing_ok=True)


@every_codec
def test_joined_streams_tables_and_lists(tmp_path, pack):
    assert_holds(write(tmp_path, "a", pack(TEXT[:7]) + pack(b"") + pack(TEXT[7:])), BASKETS)
    table = write(tmp_path, "b", pack(b'user,item\n1,tea\n1,"a\nb"\n1,jam\n'))
    assert_holds(table, [["tea", "a\nb"]], f"--columns 1,2 --stop-words {write(tmp_path, 'c', pack(b'jam'))}")


@every_codec
def test_a_truncated_or_damaged_file_is_refused(tmp_path, large, pack):
    packed = pack(large[0].read_bytes()[: 2**20])
    assert "is truncated" in refusal(write(tmp_path, "a", packed[:-1000]), "--num-cores 2")
    assert "is damaged" in refusal(write(tmp_path, "a", packed[:10] + b"\xff" * 99 + packed[10:]))


def test_a_bad_line_is_named_by_its_number_in_the_content(tmp_path, large):
    path = write(tmp_path, "a.gz", PACKERS["gz"](large[0].read_bytes() + b"caf\xe9"))
    assert "a.gz, line 15001: this is not UTF-8" in refusal(path, "--num-cores 2")


def test_gzip_is_read_without_the_fast_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "isal.igzip", None)
    assert_holds(write(tmp_path, "a", gzip.compress(TEXT)), BASKETS)


def test_the_copies_of_many_tables_share_one_limit(tmp_path):
    content = b"user,item\n" + b"1,tea\n" * 1000
    for name in "abcd":
        write(tmp_path / "in", name, gzip.compress(content))
    files = find_local(str(tmp_path / "in"), None, tmp_path)
    detected = detect(
        files, ReadingOptions(columns="user,item"), open_local, tmp_path, print, 5 * len(content) // 2
    )
    assert [source.file.compression for source in detected.sources] == ["", "", ".gz", ".gz"]
    assert len(list(tmp_path.glob("unpacked-*"))) == 2


@every_codec
@pytest.mark.parametrize("zeros", [4, 2**18])
def test_padding_after_a_stream_is_passed_over(tmp_path, pack, zeros):
    assert_holds(write(tmp_path, "a", pack(TEXT[:7]) + bytes(zeros) + pack(TEXT[7:]) + bytes(zeros)), BASKETS)


@every_codec
def test_nothing_after_the_first_stream_is_dropped_in_silence(tmp_path, pack):
    first, second = pack(TEXT), pack(TEXT * 2)
    tails = [TEXT, bytes(4) + TEXT, b"?" + second[1:], second[:10] + b"\xff" * 30 + second[10:]]
    for tail in tails + [second[:size] for size in (1, 2, 5, 12, len(second) - 1)]:
        path = write(tmp_path, "a", first + tail)
        assert "Copy or download it again" in refusal(path), tail
    assert "Copy or download it again" in refusal(write(tmp_path, "b", TEXT), f"--stop-words {path}")


def hadoop_block(codec):
    packed = pyarrow.compress(TEXT, codec, asbytes=True)
    return struct.pack(">II", len(TEXT), len(packed)) + packed


@pytest.mark.parametrize(
    "content",
    [
        zlib.compress(random.Random(0).randbytes(10**5).hex().encode(), 2),
        hadoop_block("snappy"),
        hadoop_block("lz4_raw"),
        lzma.compress(TEXT, lzma.FORMAT_ALONE, preset=0),
    ],
    ids=["deflate", "snappy", "lz4", "lzma"],
)
def test_another_codec_is_refused_with_those_that_are_read(tmp_path, content):
    for options in ("", "--encoding latin-1 --skip-bad-rows"):
        assert "only gzip, bzip2, xz and zstd" in refusal(write(tmp_path, "part-0", content), options)


def test_a_stream_refuses_a_binary_file_too(tmp_path):
    result = command("stream", "--state", tmp_path / "state", stdin=hadoop_block("snappy"))
    assert "is not text" in refusal_of(result)


def test_text_that_starts_like_a_zlib_stream_is_text(tmp_path):
    assert_holds(write(tmp_path, "a.deflate", "x^2 y z\n"), [["x^2", "y", "z"]])
