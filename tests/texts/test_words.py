"""What counts as a word of a text, and of a name."""

import random
import sys

import pytest

from mr_disco import duplicates, match, similar_pairs
from tests.texts.support import write_lines


@pytest.mark.parametrize(
    "texts",
    [
        ["What is 12 + 5?", "What is 12 - 5?", "What is 12 × 5?", "What is 12 / 5?", "What is 12 5?"],
        ["x = -5", "x = 5", "x != 5", "x <= 5", "x = .5", "x ≠ 5", "x = 5%", "x = $5", "x = €5", "!x = 5"],
        ["in C++?", "in C#?", "in C?"],
        ["was 👍", "was 👎", "was", "was 👍🏽"],
        ["3.5", "3-5", "3:5", "3/5", "3 5", "35", "3⁵"],
        ["(2 + 3) * 4", "2 + (3 * 4)", "2 + 3 * 4"],
        ["grade A-", "grade A+", "grade A"],
    ],
)
def test_texts_that_differ_in_a_sign_are_all_kept(texts):
    assert list(duplicates(texts)) == []


@pytest.mark.parametrize(
    "texts",
    [
        ["👍👍👍", "👍👍👍", "👍 👍 👍!"],
        [
            "Well, it's well-known (really).",
            "“WELL… it’s well known — really!”",
            "well; [it's] well known: really",
        ],
        ["12 - 5 = 7", "12 − 5 ＝ 7", "１２ - ５ = ７"],
        ["I ❤️ Straße café", "i ❤ STRASSE cafe\u0301", "\x1b[1;31mI\x1b[0m ❤ stra\u00adsse café"],
        ["ガス、です。", "ｶﾞｽです", "カ\u3099ス て\u3099す"],
    ],
)
def test_case_punctuation_and_typography_do_not_count(texts):
    assert list(duplicates(texts)) == [(1, 0, 1.0), (2, 0, 1.0)]


def test_words_text_leaves_the_signs_out():
    assert list(duplicates(["What is 12 + 5?", "What is 12 - 5?"], words="text")) == [(1, 0, 1.0)]


@pytest.mark.parametrize("words", ["all", "text", "posts"])
@pytest.mark.parametrize("first_letter", ["一", "あ", "ก"])
def test_an_article_without_spaces_is_found_among_others(tmp_path, words, first_letter):
    rng = random.Random(0)
    article = [chr(ord(first_letter) + rng.randrange(40)) for _ in range(1000)]
    edited = ["x" if place % 100 == 50 else letter for place, letter in enumerate(article)]
    path = write_lines(tmp_path / "in", ["An English line.", "".join(article), "Grüße", "".join(edited)])
    ((dropped, kept, score),) = duplicates(path, words=words)
    assert (dropped, kept) == (3, 1) and score == pytest.approx(946 / 1046, abs=0.005)


def test_each_letter_of_a_script_without_spaces_is_an_item(tmp_path):
    path = write_lines(tmp_path / "in", ["用iPhone拍 ไม่ดี 한국어 C++"])
    assert set(similar_pairs(path, words="all").items) == {*"用拍ไc+", "iphone", "ม่", "ดี", "한국어"}


@pytest.mark.slow
def test_every_character_can_be_read():
    codes = [code for code in range(1, sys.maxunicode + 1) if not 0xD800 <= code < 0xE000]
    text = "".join(map(chr, codes[:200_000] + codes[-140_000::50]))
    assert list(duplicates([text, text + "."])) == [(1, 0, 1.0)]
    assert [score for _, _, score in match([text], [text + "."])] == [1.0]


@pytest.mark.parametrize(
    ("typed", "listed"),
    [
        ("Jose Munoz", "José Muñoz"),
        ("IŞIK", "Işık"),
        ("Izmir", "İzmir"),
        ("Lodz", "Łódź"),
        ("Tromso", "Tromsø"),
        ("ΑΘΗΝΑ", "Αθήνα"),
        ("K.L.M.", "KLM"),
        ("OBrien", "O’Brien"),
        ("PS-LX350H", "pslx350h"),
        ("e-mail", "email"),
        ("Coca-Cola", "Coca Cola"),
        ("Saint-Étienne", "saint etienne"),
        ("Sony - Turntable", "Sony:Turntable"),
    ],
)
def test_a_name_is_found_without_its_accents_and_inner_punctuation(typed, listed):
    assert list(match([typed], ["Other", listed])) == [(typed, listed, 1.0)]


@pytest.mark.parametrize(("short", "long"), [("HP", "HP Inc"), ("X", "X Corp"), ("腾讯", "腾讯公司")])
def test_a_short_name_scores_with_a_longer_one(short, long):
    ((name, found, score),) = match([short], ["Other", long], epsilon=0.01)
    assert (name, found) == (short, long) and 0.1 < score < 1
