import inspect
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics.pairwise import cosine_similarity

import mr_disco
from mr_disco import InputError, OptionError, similar_pairs
from mr_disco.options import SECTIONS
from tests.support import SAMPLE, as_lines, brute_force, bundled, read_tokens, real_data, run, write_tokens


def lines_of(result):
    return as_lines({(str(a), str(b)): score for a, b, score in result})


@pytest.fixture(scope="module")
def numbered():
    ids = {}
    return [sorted(ids.setdefault(item, len(ids)) for item in document) for document in bundled(4000)] + [[]]


def matrix_of(documents):
    rows = [row for row, document in enumerate(documents) for _ in document]
    return scipy.sparse.coo_array(([1] * len(rows), (rows, [item for one in documents for item in one])))


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
def test_paths_and_iterables_give_the_command_lines_result(corpus, measure):
    expected = run(measure, corpus, "--seed", 3, "--epsilon", 0.3)
    for data in (corpus, [str(corpus)], read_tokens(corpus), (iter(one) for one in read_tokens(corpus))):
        result = similar_pairs(data, measure, 0.3, seed=np.int64(3))
        assert lines_of(result) == expected.lines and result.stats["samples"] == expected.stats["samples"]


def test_integers_and_matrices_give_the_command_lines_result_as_integers(numbered, tmp_path):
    expected = run("cosine", write_tokens(tmp_path / "in", [map(str, one) for one in numbered])).lines
    for data in (numbered, [np.array(one, int) for one in numbered], matrix_of(numbered)):
        result = similar_pairs(data)
        assert lines_of(result) == expected and {type(item) for pair in result for item in pair[:2]} == {int}


def test_a_frame_gives_the_command_lines_result(numbered, tmp_path):
    frame = pd.DataFrame(
        [(4.5, user, item) for user, one in enumerate(numbered) for item in one], columns=[*"rui"]
    )
    frame.to_csv(tmp_path / "in.csv", index=False)
    expected = run("dice", tmp_path / "in.csv", "--columns", "u,i").lines
    assert lines_of(similar_pairs(frame, "dice", columns=("u", "i"))) == expected
    assert lines_of(similar_pairs(frame[["u", "i"]].astype(str), "dice")) == expected
    assert lines_of(similar_pairs(tmp_path / "in.csv", "dice", columns=(2, 3))) == expected


def test_any_string_is_an_item_as_it_is():
    items = ["a b", " a", "a", "\n", "\0", "\x01@", "é", "e\u0301", "a\\n", "#", '"']
    assert lines_of(similar_pairs([items])) == brute_force([items])
    assert lines_of(similar_pairs(pd.DataFrame({"d": "one", "i": items}))) == brute_force([items])
    assert list(similar_pairs([items], dictionary=["a b", "\n"], queries={"a b"})) == [("a b", "\n", 1.0)]


def test_the_result_as_a_frame_and_as_a_matrix():
    documents = [[0, 3], [0, 3, 1], [1], [1]]
    result = similar_pairs(matrix_of(documents), epsilon=0.9, details=True)
    assert result.to_pandas().to_dict("records") == [
        {"a": 0, "b": 3, "score": 1, "low": 1, "high": 1, "magnitude_a": 2, "magnitude_b": 2, "exact": True}
    ]
    assert result.to_scipy().toarray().tolist() == [[0, 0, 0, 1], [0] * 4, [0] * 4, [1, 0, 0, 0]]
    directed = similar_pairs([["b", "a"]], queries=["b"])
    assert (directed.items, directed.to_scipy().toarray().tolist()) == (["a", "b"], [[0, 0], [1, 0]])
    empty = similar_pairs([])
    assert (len(empty), empty.to_pandas().shape, empty.to_scipy().shape) == (0, (0, 3), (0, 0))


def test_exact_agrees_with_scikit_learn_on_movielens():
    ratings = pd.read_csv(real_data("movielens/ratings.csv"))
    matrix = scipy.sparse.csr_array((ratings.rating, (ratings.userId, ratings.movieId.factorize()[0])))
    expected = cosine_similarity((matrix.T > 0).astype(float), dense_output=False)
    expected.setdiag(0)
    expected.data[expected.data < 0.7 - 1e-9] = 0
    found = similar_pairs(matrix, epsilon=0.7, exact=True, binarize=True).to_scipy()
    assert found.nnz > 900_000 and abs(found - expected).max() < 1e-6


@pytest.mark.parametrize(
    ("data", "keywords", "kind", "message"),
    [
        (scipy.sparse.csr_array([[1, 0], [0, 4.5]]), {}, InputError, "4.5 at row 1, column 1.*binarize"),
        (scipy.sparse.csr_array([[np.nan]]), {"binarize": True}, InputError, "nan"),
        (np.eye(2), {}, InputError, "dense array"),
        (iter(["a b"]), {}, InputError, "index 0 is of type str"),
        ([["7"], [7]], {}, InputError, "index 1.*all strings or all integers"),
        ([[1.5]], {}, InputError, "float"),
        ([["a", ""]], {}, InputError, "empty"),
        ({"d": ["a"]}, {}, InputError, "values"),
        (pd.DataFrame({"d": [1], "i": [None]}), {}, InputError, "dropna"),
        (pd.DataFrame({"d": [1], "i": [2], "r": [3]}), {}, OptionError, "columns="),
        ("nowhere.txt", {}, InputError, "no such file"),
        ([["a"]], {"epsilon": 2}, OptionError, "epsilon"),
        ([["a"]], {"epsilon": "high"}, OptionError, "epsilon"),
        ([["a"]], {"measure": "sine"}, OptionError, "measure"),
        ([["a"]], {"runner": "spark"}, OptionError, "spark"),
        ([["a"]], {"input_format": "text"}, OptionError, "describe files"),
    ],
)
def test_a_mistake_raises_the_packages_own_exception(data, keywords, kind, message):
    with pytest.raises(kind, match=message):
        similar_pairs(data, **keywords)


def test_threads_and_runners_leave_the_process_as_it_was(capfd):
    def process():
        logger = logging.getLogger("mrjob")
        return os.getcwd(), dict(os.environ), list(logger.handlers), logger.level, list(logging.root.handlers)

    before = process()
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda runner: similar_pairs(SAMPLE, runner=runner), ["inline", "local"]))
    assert process() == before and capfd.readouterr() == ("", "")
    assert lines_of(results[0]) == lines_of(results[1]) == run("cosine", SAMPLE).lines


def test_an_unguarded_script_prints_nothing_and_needs_neither_pandas_nor_scipy():
    code = (
        "import sys; sys.modules.update(pandas=None, scipy=None); import mr_disco;"
        f"assert len(mr_disco.similar_pairs(line.split() for line in open({str(SAMPLE)!r})))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")


def test_every_option_is_a_keyword_and_the_public_names_exist():
    options = {name[2:].replace("-", "_") for section in SECTIONS.values() for name in section}
    assert options - set(inspect.signature(similar_pairs).parameters) == {"output_format"}
    assert all(getattr(mr_disco, name).__doc__ for name in mr_disco.__all__)
