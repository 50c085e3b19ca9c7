"""What a long run shows of its progress, at a terminal and in a log."""

import io
import re

import pytest

from mr_disco.finish.console import Terminal
from mr_disco.mr_cosine import MRCosine


@pytest.fixture
def show(monkeypatch):
    """What a terminal writes for these reports, each a second of the run, a label and a share."""

    def shown(draws, reports):
        now = 0
        for clock in ("time.monotonic", "tqdm.std.time"):
            monkeypatch.setattr(clock, lambda: now)
        terminal = Terminal(stream := io.StringIO(), draws)
        for second, label, share in reports:
            now = second
            terminal.progress(label, share)
        return stream.getvalue()

    return shown


def test_the_bar_has_the_time_left_at_the_pace_of_its_own_phase(show):
    frames = show(True, [(0, "map", 0), (100, "map", 1), (101, "reduce", 0), (161, "reduce", 0.25)]).split(
        "\r"
    )
    assert frames[-1] == " 25%|######                  | reduce, 03:00 left"


def test_a_log_gets_a_line_a_minute_with_the_time(show):
    lines = show(False, [(second, "map", second / 240) for second in range(240)]).splitlines()
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d{4} ", line) for line in lines)
    assert [line.partition(" ")[2] for line in lines] == [
        "map: 25%, 03:00 left",
        "map: 50%, 02:00 left",
        "map: 75%, 01:00 left",
    ]


def test_a_run_reports_each_phase_up_to_its_end(corpus):
    reached = {}
    with MRCosine(["--no-conf", str(corpus)]).sandbox().make_runner() as runner:
        runner.listener.progress = reached.__setitem__
        runner.run()
    assert reached["map, step 2 of 4: sample"] >= 1 and reached["reduce, step 2 of 4: sample"] >= 1
