"""Strategies that spoil good input a little, since wholly random input gets past no first check."""

import copy
import re

from hypothesis import settings
from hypothesis import strategies as st

NUMBERS = [
    0,
    1,
    2,
    3,
    7,
    8,
    9,
    16,
    31,
    32,
    33,
    255,
    256,
    257,
    1023,
    2**21 + 1,
    2**31,
    2**32,
    2**64,
    -1,
]
ODD_TEXT = [
    "",
    " ",
    "nan",
    "inf",
    "1e999",
    "0.5",
    "-0",
    "1e-99",
    "0x",
    "0o8",
    "$symbols",
    "1^0",
    "1^999999",
    "\x1b[2J",
    "\u0663",
    "9" * 5000,
    "true",
]


@st.composite
def spoilt_bytes(draw, samples):
    data = bytearray(draw(st.sampled_from(samples)))
    pieces = st.binary(max_size=4) | st.sampled_from([b"\xff" * 4, b"\0" * 4, b"\xff\xff\xff\x7f"])
    for _ in range(draw(st.integers(1, 4))):
        at, piece = draw(st.integers(0, len(data))), draw(pieces)
        data[at : at + draw(st.sampled_from([len(piece), len(piece), 0, 1, 10**6]))] = piece
    return bytes(data)


def places(tree):
    """Each value, as its parent and its key."""
    keys = tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()
    return [place for key in keys for place in [(tree, key), *places(tree[key])]]


@st.composite
def spoilt_trees(draw, samples):
    """With values removed, replaced, repeated, or brought in from the other samples."""
    tree = copy.deepcopy(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 3))):
        parent, key = draw(st.sampled_from(places(tree) or [([0], 0)]))
        donor, donor_key = draw(st.sampled_from(places(draw(st.sampled_from(samples)))))
        brought = copy.deepcopy(donor[donor_key])
        change = draw(st.sampled_from(["remove", "add", "replace", "replace", "replace"]))
        if change == "remove":
            del parent[key]
        elif change == "add" and isinstance(parent, list):
            parent.insert(key, draw(st.sampled_from([brought, copy.deepcopy(parent[key])])))
        elif change == "add":
            parent[str(donor_key)] = brought
        else:
            odd = st.sampled_from([*NUMBERS, *ODD_TEXT, [], {}, [[]], None])
            parent[key] = copy.deepcopy(draw(odd | st.integers(0, 300) | st.just(brought)))
    return tree


def costly(times):
    """For a test whose examples take a multiple of the time of most: it gets fewer."""
    return settings(max_examples=max(settings.default.max_examples // times, 1))


@st.composite
def spoilt_words(draw, samples, others=()):
    """Text with words removed, repeated, swapped or replaced. Lines stay as they are."""
    parts = re.split(r"(\s+)", draw(st.sampled_from(samples)).strip())
    places = st.integers(0, len(parts) // 2).map(lambda index: 2 * index)
    odd = st.sampled_from([*others, *NUMBERS, *ODD_TEXT]).map(str)
    for _ in range(draw(st.integers(0, 3))):
        here, there = draw(places), draw(places)
        changes = [(parts[there], parts[here]), (f"{parts[here]} " * 2, parts[there])]
        parts[here], parts[there] = draw(
            st.sampled_from(changes) | odd.map(lambda word, kept=parts[there]: (word, kept))
        )
    return "".join(parts)
