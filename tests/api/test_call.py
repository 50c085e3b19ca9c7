"""The keywords of `similar_pairs`, and its manners in the caller's process."""

import inspect
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mr_disco
from mr_disco import InputError, OptionError, similar_pairs
from mr_disco.options.command_line import SECTIONS
from tests.api.support import lines_of, warnings_of
from tests.support import SAMPLE, command, run

TEA = [["tea", "milk"], ["tea"], ["tea"], ["tea", "jam", "bun"]]


def test_paths_give_the_command_lines_result(corpus):
    expected = run("cosine", "--estimate", corpus, "--seed", 3, "--epsilon", 0.3)
    for data in (corpus, [str(corpus)], os.fsencode(corpus)):
        result = similar_pairs(data, "cosine", 0.3, estimate=True, seed=np.int64(3))
        assert lines_of(result) == expected.lines and result.stats["samples"] == expected.stats["samples"]


@pytest.mark.parametrize("epsilon", [Fraction(3, 5), Decimal("0.6"), np.float64(0.6), np.array(0.6)])
def test_any_type_of_number_is_a_number(epsilon):
    assert list(similar_pairs(TEA, epsilon=epsilon, min_count=1.0)) == [("bun", "jam", 1.0)]


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"data": "nowhere.txt"}, InputError, "no such file"),
        ({"data": "a\0b"}, OptionError, "no file can be named"),
        ({"epsilon": 2}, OptionError, "epsilon"),
        ({"epsilon": "high"}, OptionError, "epsilon"),
        ({"measure": "sine"}, OptionError, "measure"),
        ({"verify": "no"}, OptionError, "True or False"),
        ({"runner": "dataproc"}, OptionError, "dataproc"),
        ({"input_format": "text"}, OptionError, "describe files"),
        ({"delimiter": ";"}, OptionError, "describe files"),
        ({"queries": 7}, OptionError, "a path or a list"),
        ({"stats": True}, OptionError, "must be a path"),
        ({"mrjob_args": "-c hadoop.conf"}, OptionError, "list of words"),
        ({"mrjob_args": ["--help"]}, OptionError, "command line"),
        ({"mrjob_args": ["--vers"]}, OptionError, "command line"),
        ({"mrjob_args": ["more.txt"]}, OptionError, "no option"),
        ({"mrjob_args": ["--epsilon", "0.9"], "epsilon": 0.2}, OptionError, "disagree"),
    ],
)
def test_a_mistake_raises_the_packages_own_exception(keywords, kind, message):
    with pytest.raises(kind, match=message):
        similar_pairs(**{"data": TEA, **keywords})


@pytest.mark.parametrize(
    ("measure", "keywords", "expected"),
    [
        ("count", {}, [("a", "b", 2), ("b", "a", 2)]),
        ("llr", {"epsilon": 5}, [("a", "b", 5.545177)]),
        ("cosine", {"shrink": 2, "estimator": "share"}, [("a", "b", 0.5)]),
        ("cosine", {"min_together": 3}, []),
        ("cosine", {"max_count": 1}, []),
    ],
)
def test_the_measures_of_association_and_their_filters_are_keywords(measure, keywords, expected):
    pairs = similar_pairs([["a", "b"], ["a", "b"], ["c"], ["c"]], measure, **keywords)
    assert sorted(pairs) == expected and pairs.to_scipy().nnz == (2 if expected else 0)


def test_the_products_own_options_among_mrjob_args_are_honoured():
    assert list(similar_pairs(TEA, mrjob_args=["--epsilon", 0.9])) == [("bun", "jam", 1.0)]
    best = similar_pairs(TEA, top=1, mrjob_args=["--top=1", "--details"])
    assert len(best) == 4 and "exact" in best.to_pandas()


def test_an_output_folder_among_mrjob_args_gets_the_lines_too(tmp_path):
    pairs = similar_pairs([[7, 8]], details=True, mrjob_args=["-o", tmp_path / "out"])
    assert list(pairs) == [(7, 8, 1.0)] and pairs.to_pandas()["exact"].tolist() == [True]
    assert "".join(part.read_text() for part in tmp_path.glob("out/part-*")).startswith("7\t8\t1.000000\t")


def test_a_miss_rate_without_a_recount_gets_a_warning():
    assert "recount" in warnings_of(similar_pairs(TEA, miss_rate=0.01, estimate=True))
    assert not warnings_of(similar_pairs(TEA, miss_rate=0.01))
    assert b"--miss-rate is for" in command("cosine", "--exact", "--miss-rate", 0.01, stdin=b"a b c\n").stderr


@pytest.mark.parametrize(
    ("content", "input_format", "keyword", "items", "expected"),
    [
        ("The cat\nThe cat\nA dog\n", "text", "stop_words", ["The", "A"], []),
        ("The cat\nA dog\n", "text", "stop_words", ["The, a"], []),
        ("The cat\nA dog\n", "text", "queries", ["DOG!"], [("dog", "a", 1.0)]),
        ("The cat sat\n", "text", "dictionary", ["Cat", "Sat", "the end"], [("cat", "sat", 1.0)]),
        ("The the a\n", "tokens", "stop_words", [" The\n"], [("a", "the", 1.0)]),
        ("café,tea,jam\n", "baskets", "stop_words", [" cafe\u0301"], [("jam", "tea", 1.0)]),
        ('[" a", "a", 7]\n', "jsonl", "dictionary", [" a", 7.0, None], [(" a", "7", 1.0)]),
    ],
)
def test_a_list_is_spelled_as_the_input_is(tmp_path, content, input_format, keyword, items, expected):
    (tmp_path / "in").write_text(content, "utf-8")
    assert list(similar_pairs(tmp_path / "in", input_format=input_format, **{keyword: items})) == expected


@pytest.mark.parametrize(
    "kind", [set, iter, np.array, pd.Series, pl.Series, pa.array, lambda items: pd.DataFrame({"item": items})]
)
def test_a_list_may_be_any_collection(kind):
    assert list(similar_pairs(TEA, queries=kind(["milk"]))) == [("milk", "tea", 0.5)]


def test_an_empty_list_gets_a_warning():
    assert "--dictionary lists no items" in warnings_of(similar_pairs(TEA, dictionary=[]))


@pytest.mark.slow
def test_threads_and_runners_leave_the_process_as_it_was(capfd):
    def process():
        logger = logging.getLogger("mrjob")
        return os.getcwd(), dict(os.environ), list(logger.handlers), logger.level, list(logging.root.handlers)

    before = process()
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda runner: similar_pairs(SAMPLE, runner=runner), ["inline", "local"]))
    assert process() == before and capfd.readouterr() == ("", "")
    assert lines_of(results[0]) == lines_of(results[1]) == run("cosine", SAMPLE).lines


def test_an_unguarded_script_prints_nothing_and_needs_no_optional_library():
    code = (
        "import sys; sys.modules.update(pandas=None, scipy=None, pyarrow=None, polars=None); import mr_disco;"
        f"assert len(mr_disco.similar_pairs(line.split() for line in open({str(SAMPLE)!r})))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")


def test_every_option_is_a_keyword_and_the_public_names_exist():
    options = {name[2:].replace("-", "_") for section in SECTIONS.values() for name in section}
    functions = (similar_pairs, mr_disco.duplicates, mr_disco.match, mr_disco.recommend)
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    assert options - keywords == {"output_format"}
    assert all(getattr(mr_disco, name).__doc__ for name in mr_disco.__all__)


def test_a_list_in_a_file_goes_with_data_in_memory(tmp_path):
    (tmp_path / "list").write_text("green tea\n7\n")
    assert list(similar_pairs([["green tea", "c", "d"]], stop_words=tmp_path / "list")) == [("c", "d", 1.0)]
    assert list(similar_pairs([[7, 8]], queries=tmp_path / "list")) == [(7, 8, 1.0)]
