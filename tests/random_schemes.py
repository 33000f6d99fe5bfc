"""Strategies for schemes that nobody designed."""

import contextlib

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

import mlcm

POLYS = ["3 1", "7 5", "15 17", "23 35", "133 171", "561 753"]
SEEDS = st.integers(0, 99)


def constellations(bits):
    """Two rings, labelled by lot."""
    steps = np.arange(2**bits)
    points = np.exp(2j * np.pi * steps / len(steps)) * (1 + steps % 2)
    return SEEDS.map(lambda seed: np.random.default_rng(seed).permutation(points).tolist())


def codes(room):
    """Each with the bits that it takes."""
    options = [
        st.just(("uncoded", room)),
        SEEDS.map(lambda seed: ({"interleave": {"seed": seed}}, room)),
        st.just(("scramble", room)),
    ]
    if room > 8:
        options += [st.just(("parity", room - 1)), st.just(({"crc": {"bits": 8}}, room - 8))]
    if room > 40:
        options.append(st.integers(8, room // 2).map(lambda k: ({"turbo": {"k": k}}, k)))
    if room % 2 == 0:
        options.append(st.just(({"repeat": {"times": 2}}, room // 2)))
    if room % 2 == 0 and room > 40:
        endings = st.sampled_from(["terminated", "tail-biting"])
        options.append(st.builds(convolutional, st.just(room), st.sampled_from(POLYS), endings))
    for bits in range(3, 11):
        if room % bits == 0 and 2 < (n := room // bits) < 2**bits:
            code = st.integers(1, n - 1).map(
                lambda k, n=n, bits=bits: ({"rs": {"n": n, "k": k, "bits": bits}}, k * bits)
            )
            options.append(code)
    return st.one_of(options[::-1])


def convolutional(room, polys, ending):
    tail = int(polys.split()[0], 8).bit_length() - 1 if ending == "terminated" else 0
    return {"conv": {"polys": polys, "ending": ending}}, room // 2 - tail


@st.composite
def chains(draw, room):
    chain = []
    for _ in range(draw(st.integers(1, 3))):
        code, room = draw(codes(room))
        chain.insert(0, code)
    return chain, room


@st.composite
def multilevel(draw):
    widths, symbols = (
        draw(st.lists(st.integers(1, 2), min_size=1, max_size=3)),
        draw(st.integers(1, 150)),
    )
    levels = [draw(chains(width * symbols)) for width in widths]
    content = {
        "constellation": draw(constellations(sum(widths))),
        "symbols": symbols,
        "levels": [
            {"codes": chain, "width": width}
            for (chain, _), width in zip(levels, widths, strict=True)
        ],
        "decoder": {
            "iterations": draw(st.integers(1, 3)),
            "max_log": draw(st.booleans()),
            "gmd": draw(st.booleans()),
        },
    }
    if draw(st.booleans()):
        content["outer"] = draw(chains(sum(bits for _, bits in levels)))[0]
    return mlcm.load(content)


@st.composite
def trellis_coded(draw):
    bits, memory = draw(st.integers(2, 6)), draw(st.integers(1, 7))
    polys = draw(
        st.lists(st.integers(2**memory + 1, 2 ** (memory + 1) - 1), min_size=bits, max_size=bits)
    )
    content = {
        "constellation": draw(constellations(bits)),
        "symbols": draw(st.integers(memory + 1, 150)),
        "trellis": {"polys": [" ".join(f"{poly:o}" for poly in polys)]},
        "interleave": {"seed": draw(SEEDS)},
    }
    with contextlib.suppress(ValueError):  # it may be catastrophic
        return mlcm.load(content)
    return reject()


schemes = multilevel() | trellis_coded()
