"""The page of --report, in headless Chromium."""

import json
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support import SAMPLE, run

HOSTILE = [
    "<script>document.title='owned'</script>",
    "<img src=x onerror=alert(1)>",
    "&amp; $style",
    "=1,'\"",
    "'a",
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "install Chromium, or name it in $CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))

    def open_report(*args):
        result = run(*args, "--report", tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page, result

    yield open_report
    assert events == [(tmp_path / "report.html").as_uri()]
    page.close()


def visible_rows(page):
    return [row.split("\t") for row in page.locator("#pairs tr:visible").all_inner_texts()]


def test_it_shows_the_run_and_searches_the_pairs(opened):
    page, result = opened("cosine", SAMPLE, "--min-count", 10, "--epsilon", 0.4, "--verify")
    assert sorted(visible_rows(page)) == sorted(result.rows)
    counts = page.locator(".bars").first.locator(".number").all_inner_texts()
    assert sum(map(int, counts)) == len(result.rows)
    for shown in ("Scores are exact", f"{result.stats['admitted_pairs']:,}", "verify", "min count"):
        assert shown in page.inner_text("body")
    page.fill("#search", "GHOS")
    assert [row[:2] for row in visible_rows(page)] == [["ghost", "holy"]]


@pytest.mark.parametrize("output_format", ["tsv", "csv", "jsonl"])
def test_names_stay_text(opened, tmp_path, output_format):
    (path := tmp_path / "<b>in.jsonl").write_text("".join(json.dumps([name, "~"]) + "\n" for name in HOSTILE))
    page, _ = opened("overlap", path, "--details", "--output-format", output_format)
    assert visible_rows(page) == [[name, "~", "1.000000", "exact"] for name in sorted(HOSTILE)]
    assert page.locator("img, b").count() == 0 and "owned" not in page.title()


def test_its_size_is_bounded(opened, tmp_path):
    (path := tmp_path / "in").write_text(" ".join(f"{number}{'x' * 2000}" for number in range(100)))
    page, _ = opened("cosine", path)
    assert (
        tmp_path / "report.html"
    ).stat().st_size < 400_000 and "The best 1,000 of 4,950" in page.inner_text("body")


def test_an_empty_run_has_a_page(opened, tmp_path):
    (tmp_path / "in").touch()
    assert opened("jaccard", tmp_path / "in")[0].inner_text("h1") == "0 pairs with jaccard ≥ 0.5"
