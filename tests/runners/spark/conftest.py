import pytest

from tests.runners.spark.support import session
from tools import local_spark


@pytest.fixture(scope="session", autouse=True)
def on_loopback():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in local_spark.ENVIRONMENT.items():
            patch.setenv(name, value)
        patch.setenv("JAVA_TOOL_OPTIONS", local_spark.QUICK_JAVA)
        yield


@pytest.fixture(scope="module")
def spark():
    """In local mode. While it is active, `-r spark` uses it."""
    with session("local[2]") as started:
        yield started
