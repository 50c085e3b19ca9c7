"""Texts with near-duplicates, and what the guides promise of them, by sets of strings."""

import itertools
import math
import random
import re
from collections import Counter

from tests.support import SCORES


def edited_texts(count, seed=0, footer=0, longest=60):
    """Lower-case words. Most texts are a copy of an earlier one, with a few words changed or cut."""
    rng = random.Random(seed)
    texts = []
    for _ in range(count):
        if texts and rng.random() < 0.65:
            words = rng.choice(texts)[:]
            for _ in range(rng.choice([0, 0, 1, 1, 2, 6])):
                at = rng.randrange(len(words) + 1)
                words[at : at + rng.choice([0, 1, 5])] = [f"w{rng.randrange(300)}"]
        else:
            words = [f"w{int(300 * rng.random() ** 3)}" for _ in range(rng.randrange(longest))]
            words += [f"f{place}" for place in range(footer)] if rng.random() < 0.8 else []
        texts.append(words)
    return [" ".join(words) for words in texts]


_TOKENS = [*"+-=%€👍👎腾讯公司ですกข", "ναί", "да", *(f"w{word}" for word in range(60))]


def templated_texts(count, seed):
    """Families of texts from templates with a few blanks, in several scripts and with symbols."""
    rng = random.Random(seed)
    templates = [rng.choices(_TOKENS, k=rng.randrange(3, 80)) for _ in range(rng.choice([1, 4, 20]))]
    texts = []
    for number in range(count):
        words = rng.choice(templates)[:]
        for _ in range(rng.choice([0, 1, 1, 1, 3])):
            words[rng.choice([0, -1, rng.randrange(len(words))])] = rng.choice([f"u{number}", *_TOKENS[:4]])
        texts.append(" ".join(words))
    return texts


def as_typed(text):
    """The text as people write it: with capitals and a full stop, and no spaces around Chinese or Thai."""
    return re.sub(" ?([腾讯公司ですกข👍👎]) ?", r"\1", text).replace("w", "W") + "."


def shingles_of(text, shingles, is_ring=False):
    unit, length = shingles.split(":")
    units, length = text.split() if unit == "words" else text, int(length)
    if is_ring and text:
        units = (f"{text} " * length)[: len(text) + length]
    starts = range(max(1, len(units) - length + 1)) if units else []
    return Counter(tuple(units[start : start + length]) for start in starts)


def true_pairs(texts, measure="jaccard", epsilon=0.8, shingles="words:5", held=0):
    """By positions, the earlier first."""
    sets = [set(shingles_of(text, shingles)) for text in texts]
    score_of = SCORES.get(measure, lambda both, listed, _: both / listed)
    scores = {
        (a, b): score_of(both, len(sets[a]), len(sets[b]))
        for a, b in itertools.combinations(range(len(texts)), 2)
        if b >= held and (a < held or measure in SCORES) and (both := len(sets[a] & sets[b]))
    }
    return {pair: round(score, 6) for pair, score in scores.items() if score >= epsilon - 1e-13}


def true_decisions(pairs, sets=None):
    """Each dropped text's best kept one before it. Given the `sets`, a copy fares as its original does."""
    decisions, originals = {}, {}
    for later in sorted({later for _, later in pairs}):
        kept = [(-score, a) for (a, b), score in pairs.items() if b == later and a not in decisions]
        if kept:
            decisions[later] = min(kept)[1], -min(kept)[0]
    for place, shingles in (sets or {}).items():
        if (original := originals.setdefault(shingles, place)) in decisions:
            decisions[place] = decisions[original]
    return decisions


def true_matches(names, catalogue, shingles="letters:3"):
    """Every cosine with tfidf, from each name to each other one or to each of the catalogue."""
    counts = [shingles_of(text, shingles, is_ring=True) for text in [*names, *(catalogue or [])]]
    frequencies, total = Counter(itertools.chain(*counts)), sum(map(bool, counts))
    idf = {one: math.log(max(total, 1000, df + 2) / (1 + df)) for one, df in frequencies.items()}
    vectors = [{one: math.sqrt(tf) * idf[one] for one, tf in own.items()} for own in counts]
    norms = [math.hypot(*vector.values()) for vector in vectors]
    others = list(enumerate(catalogue, len(names))) if catalogue else list(enumerate(names))
    return {
        (name, other): product / norms[a] / norms[b]
        for (a, name), (b, other) in itertools.product(enumerate(names), others)
        if a != b and (product := sum(weight * vectors[b].get(one, 0) for one, weight in vectors[a].items()))
    }


def write_lines(path, texts, ending="\n"):
    path.write_bytes("".join(text + ending for text in texts).encode())
    return path


def invented_names(count, seed):
    rng = random.Random(seed)
    syllables = ["an", "ber", "co", "dor", "el", "fa", "ton", " ", "ville", "ж"]
    names = (" ".join("".join(rng.choices(syllables, k=rng.randint(1, 6))).split()) for _ in range(count))
    return list(dict.fromkeys(filter(None, names)))
