import os
import subprocess
import sys

import pytest

from tests.support import ROOT

NEEDS_DATA = "from tests.support import real_data\ndef test_it(): real_data('absent.csv')"


@pytest.mark.parametrize(
    ("source", "environment", "summary"),
    [
        ("import pytest\ndef test_it(): pytest.skip('no tool')", {}, "1 skipped"),
        ("import pytest\ndef test_it(): pytest.skip('no tool')", {"CI": "true"}, "1 failed"),
        ("import pytest\npytest.importorskip('no_such_library')", {"CI": "true"}, "1 error"),
        (NEEDS_DATA, {"CI": "true"}, "1 skipped"),
        (NEEDS_DATA, {"CI": "true", "MR_DISCO_DATA": "."}, "1 failed"),
    ],
    ids=["outside CI", "a test", "a module", "no data at all", "one data set lost"],
)
def test_ci_fails_on_a_skip_that_it_could_have_avoided(tmp_path, source, environment, summary):
    (tmp_path / "test_it.py").write_text(source)
    cleared = dict.fromkeys(("CI", "MR_DISCO_DATA", "PYTEST_ADDOPTS"), "")
    cleared |= {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "tests.skips"],
        cwd=tmp_path,
        env=os.environ | cleared | environment,
        capture_output=True,
        text=True,
    )
    assert result.stdout.splitlines()[-1].startswith(summary), result.stdout
