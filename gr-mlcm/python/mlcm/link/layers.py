"""Puts link frames into a PHY frame: one for each layer of its scheme, with a CRC of its own."""

import math
from collections.abc import Sequence

import numpy as np

from mlcm import checks
from mlcm.link import format1, format2
from mlcm.link.frames import Frame, Kind
from mlcm.modem.phy import FrameSize, PhyTransmitter


def lengths(size: FrameSize) -> list[int]:
    """Returns the bytes of each link frame. If any layer is too small for one, all share one."""
    if size.layers:
        words = size.bits // sum(bits for _, bits in size.layers)
        each = [words * bits // 8 for _, bits in size.layers]
        if min(each) >= format2.LEAST_BYTES:
            return each
    return [size.bits // 8]


def names(size: FrameSize) -> list[str]:
    """Returns the layers that have link frames of their own, which may be none."""
    return [name for name, _ in size.layers] if len(lengths(size)) > 1 else []


def check_further(name: str, size: FrameSize) -> None:
    """Refuses a name unless it is that of a layer after the first."""
    if not (known := names(size)):
        why = "are too small for link frames of their own" if size.layers else "are only one"
        raise ValueError(f"the layers of {size.scheme} {why}, so there is no {checks.shown(name)}")
    if name == known[0]:
        raise ValueError(f"{name} is the first layer, which has the data or the audio")
    checks.choice("layer", name, known[1:])


def capacity(size: FrameSize, layer: int = 0) -> int:
    """Returns the bytes of payload in a link frame."""
    if size.bits < (least := 8 * format2.LEAST_BYTES):
        raise ValueError(
            f"a link frame needs at least {least} bits, but this scheme gives {size.bits}"
        )
    return min(lengths(size)[layer] - format2.OVERHEAD, 0xFFFF)


def shortest(phy: PhyTransmitter, full: FrameSize, frames: Sequence[Frame]) -> FrameSize:
    """Returns the shortest PHY frame in the scheme of `full` that holds these of its layers."""
    needed = [*map(format2.length_of, frames)]
    if not names(full):
        return phy.shortest(full, needed[0])
    needed += [format2.LEAST_BYTES] * (len(full.layers) - len(needed))
    word = sum(bits for _, bits in full.layers)
    pairs = zip(needed, full.layers, strict=True)
    return phy.shortest(full, max(math.ceil(count * word / bits) for count, (_, bits) in pairs))


def pack(frames: Sequence[Frame], size: FrameSize) -> bytes:
    """Takes the frames of the first layers. Any others are idle."""
    first, *others = lengths(size)
    if not others:
        return format2.pack(frames[0], first)
    frames = [*frames, *[Frame(Kind.IDLE, frames[0].stream, 0)] * len(others)]
    words, columns = size.bits // sum(bits for _, bits in size.layers), []
    for frame, length, (_, bits) in zip(frames, [first, *others], size.layers, strict=False):
        data = np.frombuffer(format2.pack(frame, length), np.uint8)
        columns.append(np.unpackbits(data, count=words * bits).reshape(words, bits))
    return np.packbits(np.hstack(columns)).tobytes()


def split(data: bytes, size: FrameSize) -> list[bytes]:
    """Returns the bytes of each link frame, right or wrong."""
    each = lengths(size)
    if len(each) == 1:
        return [data[: each[0]]]
    edges = np.cumsum([bits for _, bits in size.layers])
    words = np.unpackbits(np.frombuffer(data, np.uint8), count=size.bits).reshape(-1, edges[-1])
    columns = np.split(words, edges[:-1], axis=1)
    return [np.packbits(bits)[:n].tobytes() for bits, n in zip(columns, each, strict=True)]


def unpack_first(data: bytes, size: FrameSize) -> Frame | None:
    """Returns the link frame of the first layer, or one of format 1, which spans all layers."""
    return format2.unpack(split(data, size)[0]) or format1.unpack(data[: size.bits // 8])
