"""The checkout answers as release 1.0.0 does. It may add an aspect, such as a key of --stats, but drop none.

$MR_DISCO_RELEASE names a folder that holds the release's package. Without it, the answers are those recorded.
"""

import os

import pytest

from tests.oracle.cases import CASES
from tests.oracle.inputs import write_inputs
from tests.oracle.recording import ask_release, digested, observe, observe_all, recorded

RECORDED = recorded()


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return folder


@pytest.fixture(scope="module")
def live(request):
    """The release's whole answers to the cases that were selected, if it is at hand."""
    if not (release := os.environ.get("MR_DISCO_RELEASE")):
        return {}
    selected = [test for test in request.session.items if test.originalname == "test_same_as_release"]
    return ask_release(release, observe_all, [test.callspec.params["name"] for test in selected])


@pytest.mark.parametrize("name", CASES)
def test_same_as_release(name, inputs, live):
    seen = observe(name, inputs)
    if live:
        assert digested(live[name]) == RECORDED[name], "the recording is stale: run `make record-oracle`"
        for aspect, expected in live[name].items():
            assert seen.get(aspect, "is gone") == expected, aspect
    seen = digested(seen)
    assert {aspect: seen.get(aspect, "is gone") for aspect in RECORDED[name]} == RECORDED[name]


def test_no_recorded_case_was_dropped():
    assert list(CASES) == list(RECORDED)
