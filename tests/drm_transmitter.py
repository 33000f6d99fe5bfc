"""A DRM transmitter, bit by bit. It shares only the standard's tables and the grid with mlcm."""

import itertools
import math
from fractions import Fraction

import numpy as np

from mlcm.systems.drm import coding
from mlcm.systems.drm.grid import Grid
from mlcm.systems.drm.modes import MODES


def bits_of(*fields):
    return [value >> i & 1 for value, width in fields for i in reversed(range(width))]


def bits_of_bytes(data):
    return bits_of(*((byte, 8) for byte in data))


def crc(bits, width):
    register, polynomial = 2**width - 1, {8: 0x1D, 16: 0x1021}[width]
    for bit in bits:
        register = (register << 1) % 2**width ^ polynomial * (bit ^ register >> width - 1)
    return bits_of((~register, width))


def dispersed(bits):
    history = [1] * 9
    for _ in bits:
        history.append(history[-5] ^ history[-9])
    return [bit ^ added for bit, added in zip(bits, history[9:], strict=True)]


def interleaved(items, multiplier):
    span, places = 2 ** math.ceil(math.log2(max(len(items), 8))), [0]
    while len(places) < len(items):
        place = (multiplier * places[-1] + span // 4 - 1) % span
        while place >= len(items):
            place = (multiplier * place + span // 4 - 1) % span
        places.append(place)
    return [items[place] for place in places[: len(items)]]


def columns(rate, steps):
    period = [
        [digit == "1" for digit in step]
        for step in zip(*coding.PUNCTURING[rate].split(), strict=True)
    ]
    return list(itertools.islice(itertools.cycle(period), steps))


def convolved(bits, sent):
    register, out = 0, []
    for bit, column in zip([*bits, *[0] * 6], sent, strict=True):
        register = register >> 1 | bit << 6
        polys = itertools.compress((0o133, 0o171, 0o145, 0o133), column)
        out += [(register & poly).bit_count() % 2 for poly in polys]
    return out


def ending(rate, room):
    periods, extra = divmod(room - 12, Fraction(rate).denominator)
    extras = ["20", "23", "21", "24", "22", "25", "30", "33", "31", "35", "32"][:extra]
    tail = [[b < 2 or f"{b}{step}" in extras for b in range(4)] for step in range(6)]
    return columns(rate, periods * Fraction(rate).numerator) + tail


def mapped(mapping, levels):
    if mapping != "hmmix":
        levels = [level[axis::2] for level in levels for axis in (0, 1)]
    axes = [
        np.array(table)[
            [int("".join(map(str, bits)), 2) for bits in zip(*levels[axis::2], strict=True)]
        ]
        for axis, table in enumerate(coding.AMPLITUDES[mapping])
    ]
    return (axes[0] + 1j * axes[1]) / np.sqrt({2: 2, 4: 10, 6: 42}[len(levels)])


def encoded(source, mapping, cells, rates_b, rates_a=None, part_a_bytes=0, hierarchical=None):
    """The cells, and the bits that they took from `source`."""
    width, rates_a, levels, taken = 1 if mapping == "hmmix" else 2, rates_a or rates_b, [], []
    if hierarchical:
        sent = ending(hierarchical, width * cells)
        taken = list(itertools.islice(source, len(sent) - 6))
        levels.append(convolved(dispersed(taken), sent))
    room_a = next(
        width * n
        for n in itertools.count(0, math.lcm(*(Fraction(r).denominator for r in rates_a)))
        if width * n * sum(map(Fraction, rates_a)) >= 8 * part_a_bytes
    )
    sent_a = [columns(rate, int(room_a * Fraction(rate))) for rate in rates_a]
    sent_b = [ending(rate, width * cells - room_a) for rate in rates_b]
    ordinary = list(itertools.islice(source, sum(map(len, sent_a + sent_b)) - 6 * len(sent_b)))
    bits = iter(dispersed(ordinary))
    parts_a = [list(itertools.islice(bits, len(sent))) for sent in sent_a]
    multipliers = [0, 13, 13, 21, 21] if width == 1 else [0, 13, 21][-len(rates_b) :]
    for part, a, b, t in zip(parts_a, sent_a, sent_b, multipliers, strict=True):
        word = convolved([*part, *itertools.islice(bits, len(b) - 6)], a + b)
        levels.append(interleaved(word[:room_a], t) + interleaved(word[room_a:], t) if t else word)
    return mapped(mapping, levels), taken + ordinary


def entity(kind, nibble, body):
    return bits_of((len(body) // 8, 7), (0, 1), (kind, 4), (nibble, 4)) + body


def broadcast(mode, occupancy, mapping, streams, *, depth=5, sdc="4qam", label=b"Test", **lies):
    """Samples at 48 kS/s. `streams` has, by frame, each stream's bytes; part A is 5 of the last."""
    mode = MODES[mode]
    grid, hierarchical = Grid(mode, occupancy), mapping.startswith("hm")

    def entities(frame):
        lengths = [(0, len(stream)) for stream in frame]
        lengths[-1] = 5, lengths[-1][1] - 5 + lies.get("more_bytes", 0)
        described = bits_of(*((length, 12) for pair in lengths for length in pair))
        return entity(0, lies.get("protection", 1), described) + entity(1, 0, bits_of_bytes(label))

    coded = []
    for frame in streams:
        first = bits_of_bytes(frame[0]) if hierarchical else []
        first += [0] * (coding.hierarchical_bits(mapping, grid.multiplex_cells, 0) - len(first))
        body = frame[-1][:5] + b"".join(frame[hierarchical:-1]) + frame[-1][5:]
        source = itertools.chain(first, bits_of_bytes(body), itertools.repeat(0))
        rates_a, rates_b = (rates.split() for rates in coding.RATES[mapping][:2])
        cells = encoded(
            source, mapping, grid.multiplex_cells, rates_b, rates_a, 5, hierarchical and "1/2"
        )
        coded.append(np.array(interleaved(cells[0], 5)))

    def sdc_block(bits):
        rates = ["1/2"] if sdc == "4qam" else ["1/3", "2/3"]
        room = len(encoded(itertools.repeat(0), sdc, grid.sdc_cells, rates)[1])
        data = [*bits, *[0] * room][: (room - 20) // 8 * 8]
        block = [0] * 4 + data + crc([0] * 8 + data, 16) + [0] * 8
        return encoded(iter(block), sdc, grid.sdc_cells, rates)[0]

    frames, index = [], np.arange(grid.multiplex_cells)
    for start in range(0, len(streams), 3):
        sent = [np.array(coded)[(start + f - index % depth), index] for f in range(3)]
        msc = iter([*np.concatenate(sent), 0.3, 0.3])
        for number in range(3):
            cells = grid.pilots.copy()
            cells[grid.msc[number]] = list(itertools.islice(msc, grid.msc[number].sum()))
            if number == 0:
                cells[grid.sdc] = sdc_block(entities(streams[start]) + lies.get("entities", []))
            fac = bits_of(
                (number, 3),
                (lies.get("signalled_occupancy", occupancy), 4),
                (depth == 1, 1),
                (["64qam", "hmmix", "hmsym", "16qam"].index(mapping), 2),
                (sdc == "4qam", 1),
                (0xABCDEF, 33),
                (0, 20),
            )
            check = [bit ^ (not lies.get("fac_crc", True)) for bit in crc(fac, 8)]
            word = convolved(dispersed(fac + check), columns("3/5", 78))
            cells[grid.fac] = mapped("4qam", [interleaved(word, 21)])
            frames.append(cells)
    spectrum = np.zeros((len(frames) * mode.symbols, mode.fft_size), complex)
    spectrum[:, grid.subcarriers] = np.concatenate(frames)
    symbols = np.fft.ifft(spectrum)
    samples = np.hstack([symbols[:, -mode.guard :], symbols]).ravel()
    return 0.1 * samples / samples.std()
