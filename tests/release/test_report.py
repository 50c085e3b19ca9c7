"""The page of --report, in headless Chromium."""

import json
import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import ROOT, SAMPLE, run, write_tokens

SHOP = ROOT / "inputs" / "shop"
HOSTILE = [
    "<script>document.title='owned'</script>",
    "<img src=x onerror=alert(1)>",
    "&amp; $style",
    "=1,'\"",
    "'a",
    "</script><!--",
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
    """Opens a job's page at a phone's width. Nothing may be fetched, logged or raised there."""
    page, events = browser.new_page(offline=True, viewport={"width": 360, "height": 700}), []
    page.set_default_timeout(10_000)
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))

    def open_report(*args):
        result = run(*args, "--report", tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page, result

    yield open_report
    assert set(events) == {(tmp_path / "report.html").as_uri()}
    page.close()


def rows_of(page, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.locator(f"#{table} tr").evaluate_all(cells)


def look_up(page, typed, title):
    if page.evaluate("document.activeElement.id") != "search":
        page.keyboard.press("/")
    page.keyboard.type(typed)
    page.keyboard.press("Enter")
    expect(page.locator("#view h2")).to_have_text(title)


def test_it_lists_each_of_the_best_pairs_once(opened):
    page, result = opened("cosine", SAMPLE, "--min-count", 10, "--epsilon", 0, "--top", 3)
    best = rows_of(page, "pairs")
    assert len({frozenset(row[:2]) for row in best}) == len(best) == 30
    assert best[0][2] == max(row[2] for row in result.rows) and all(row[:3] in result.rows for row in best)
    assert sum(
        int(text.replace(",", ""))
        for text in page.locator(".bars").first.locator(".number").all_inner_texts()
    ) == len(result.rows)
    text = page.inner_text("body")
    assert (
        all(shown in text for shown in ("Scores are exact", "the whole result", "min count"))
        and "huffle" not in text
    )


@pytest.mark.parametrize("width", [1280, 360])
def test_one_types_an_item_sees_its_partners_and_goes_on_by_keyboard(opened, tmp_path, width):
    (tmp_path / "labels.csv").write_text("holy,Sacré\n")
    options = ["--min-count", 10, "--epsilon", 0, "--top", 5, "--counts", "--labels", tmp_path / "labels.csv"]
    page, result = opened("cosine", SAMPLE, *options)
    page.set_viewport_size({"width": width, "height": 700})
    look_up(page, "GHOS", "ghost")
    own = sorted((row for row in result.rows if row[0] == "ghost"), key=lambda row: (-float(row[2]), row[1]))
    expected = [
        [f"{label} {b}".strip(), score, both, f"{int(count):,}"]
        for _, b, score, both, _, count, _, label in own
    ]
    assert rows_of(page, "partners") == expected and page.locator("svg circle").count() == 6
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#view h2")).to_have_text("Sacré holy")
    page.go_back()
    expect(page.locator("#view h2")).to_have_text("ghost")
    look_up(page, "sacre", "Sacré holy")
    page.locator("svg a").nth(1).locator("circle").click()
    expect(page.locator("#view h2")).to_have_text("ghost")


def test_names_and_labels_stay_text(opened, tmp_path):
    (path := tmp_path / "<b>in.jsonl").write_text("".join(json.dumps([name, "~"]) + "\n" for name in HOSTILE))
    (labels := tmp_path / "labels.jsonl").write_text(json.dumps({"item": "~", "label": HOSTILE[1]}))
    page, _ = opened("overlap", path, "--details", "--labels", labels)
    page.fill("#search", "<")
    assert page.locator("#matches li").count() == 4
    page.fill("#search", "")
    look_up(page, "~", f"{HOSTILE[1]} ~")
    assert rows_of(page, "partners") == [[name, "1.000000", "1", "1"] for name in sorted(HOSTILE)]
    assert page.locator("img, b").count() == 0 and "owned" not in page.title()


def test_an_estimate_says_so(opened, corpus):
    page, _ = opened("cosine", corpus, "--details", "--estimate")
    assert re.search(r"≈ 0\.\d\d \(0\.\d\d–\d\.\d\d\)", page.inner_text("#pairs"))


def test_a_rule_is_a_sentence_with_its_direction_and_its_base(opened, tmp_path):
    baskets = [["yogurt", "milk"]] * 551 + [["yogurt"]] * 821 + [["milk"]] * 1962
    page, _ = opened("confidence", write_tokens(tmp_path / "in", baskets))
    look_up(page, "yogurt", "yogurt")
    assert rows_of(page, "partners") == [["551 of the 1,372 with yogurt also had milk: 40%", "0.401603"]]
    assert rows_of(page, "listing") == [["551 of the 2,513 with milk also had yogurt: 22%", "0.219260"]]


def test_a_text_is_dropped_or_kept_and_both_are_quoted(opened):
    texts = {row["id"]: row["text"] for row in map(json.loads, (SHOP / "reviews.jsonl").open())}
    page, result = opened("duplicates", SHOP / "reviews.jsonl", "--columns", "id,text")
    assert page.inner_text("h1").startswith(f"{len(result.rows)} of {len(texts)} texts dropped")
    score = f"{result.scores['R04', 'R01']:.6f}"
    look_up(page, "R04", f"R04 {texts['R04']}")
    assert "Dropped." in page.inner_text("#view") and rows_of(page, "partners") == [
        [f"R01 {texts['R01']}", score]
    ]
    look_up(page, "R01", f"R01 {texts['R01']}")
    assert "Kept." in page.inner_text("#view") and rows_of(page, "listing") == [
        [f"R04 {texts['R04']}", score]
    ]
    look_up(page, "litter stairs", f"R02 {texts['R02']}")
    assert "Kept." in page.inner_text("#view") and "whole result" in page.inner_text("#limits")


def test_a_held_text_is_told_from_a_new_one_with_its_id(opened, tmp_path):
    (tmp_path / "new.csv").write_text("id,text\n1,the cat sat\n2,a new day\n3,a new day\n")
    (tmp_path / "old.csv").write_text("id,text\n2,The cat sat.\n")
    arguments = [
        "duplicates",
        tmp_path / "new.csv",
        "--against",
        tmp_path / "old.csv",
        "--columns",
        "id,text",
    ]
    page, _ = opened(*arguments)
    assert sorted(row[:2] for row in rows_of(page, "pairs")) == [
        ["1 the cat sat", "2 The cat sat."],
        ["3 a new day", "2 a new day"],
    ]
    page, _ = opened(*arguments, "--pairs")
    look_up(page, "3", "3 a new day")
    assert rows_of(page, "listing") == [["2 a new day", "1.000000"]]


@pytest.mark.parametrize("options", [[], ["--unmatched"]])
def test_unmatched_names_are_listed_as_such(opened, options):
    page, result = opened(
        "match", SHOP / "delivery.csv", SHOP / "products.csv", "--columns", "product", *options
    )
    assert rows_of(page, "unmatched") == [["light bulbs"]]
    assert sorted(rows_of(page, "pairs")) == [row for row in result.rows if row[1]]
    look_up(page, "light bulbs", "light bulbs")
    assert "Unmatched." in page.inner_text("#view")


def test_a_document_shows_its_recommendations_apart_from_the_item_of_its_name(opened, tmp_path):
    (tmp_path / "in.csv").write_text("user,film\n1,2\n2,1\n3,1\n3,2\n")
    (tmp_path / "labels.csv").write_text("1,Alien\n2,Brazil\n")
    options = ["--columns", "user,film", "--labels", tmp_path / "labels.csv"]
    page, result = opened("recommend", tmp_path / "in.csv", *options)
    assert page.inner_text("h1") == "2 recommendations for 2 documents"
    look_up(page, "1", "1")
    assert rows_of(page, "partners") == [["Alien 1", result.rows[0][2]]]
    look_up(page, "alien", "Alien 1")
    assert rows_of(page, "listing") == [["1", result.rows[0][2]]] and rows_of(page, "partners") == []


def test_every_word_matches_in_any_order_and_every_match_can_be_reached(opened, tmp_path):
    films = ["Matrix, The (1999)", "Star Wars: Episode V - The Empire Strikes Back", "Spider-Man (2002)"]
    films += [f"Sequel {number}" for number in range(150)]
    rows = [json.dumps({"item": str(number), "label": film}) + "\n" for number, film in enumerate(films)]
    (tmp_path / "labels.jsonl").write_text("".join(rows))
    documents = write_tokens(tmp_path / "in", [[str(number), "x"] for number in range(len(films))])
    options = ["--input-format", "tokens", "--top", 1, "--labels", tmp_path / "labels.jsonl"]
    page, _ = opened("cosine", documents, *options)
    for typed, number in (("the matrix", 0), ("empire star wars", 1), ("spider man", 2), ("spiderman", 2)):
        look_up(page, typed, f"{films[number]} {number}")
    page.keyboard.type("/sequel")
    for key in ("ArrowUp", "Enter"):
        page.keyboard.press(key)
    for _ in range(2):
        page.get_by_role("button", name="Show more of the 150").press("Enter")
    assert len(rows_of(page, "found")) == 150 and page.get_by_role("button").count() == 0


def test_an_address_opens_the_same_item_on_a_later_page(opened, tmp_path):
    name = "tea&more=50%+#" + "x" * 200
    page, _ = opened("cosine", write_tokens(tmp_path / "in", [[name + "b", "jam"]]))
    look_up(page, "tea", name[:119] + "…")
    address = page.url
    more = [["bun", "egg"], [name + "a", "ham"], [name + "b", "jam"]]
    page, _ = opened("cosine", write_tokens(tmp_path / "in", more))
    page.goto(address)
    expect(page).to_have_title(re.compile(re.escape(name[:100])))
    assert rows_of(page, "partners")[0][0] == "jam"


def test_back_keeps_the_readers_place(opened):
    page, _ = opened("cosine", SAMPLE, "--min-count", 10, "--top", 3)
    page.get_by_role("button").press("Enter")
    (link := page.locator("#pairs tr").nth(70).locator("a").first).focus()
    name, top = link.inner_text(), page.evaluate("scrollY")
    page.keyboard.press("Enter")
    expect(page).to_have_title(re.compile(f"^{name} – "))
    assert page.evaluate("scrollY") == 0 < top
    page.go_back()
    expect(link).to_be_focused()
    assert page.evaluate("scrollY") == top


def test_long_names_and_long_lists_are_cut(opened, tmp_path):
    (path := tmp_path / "in").write_text(" ".join(f"{number}{'x' * 2000}" for number in range(100)))
    page, _ = opened("cosine", path)
    assert (tmp_path / "report.html").stat().st_size < 150_000
    assert "leaves out 4,900 of 9,900" in page.inner_text("#limits")


def test_an_empty_run_has_a_page(opened, tmp_path):
    (tmp_path / "in").touch()
    assert opened("jaccard", tmp_path / "in")[0].inner_text("h1") == "0 pairs with jaccard ≥ 0.5"
