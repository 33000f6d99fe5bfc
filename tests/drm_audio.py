"""What goes into a DRM audio stream, bit by bit. It shares nothing with mlcm."""

import itertools

import numpy as np

from drm_transmitter import bits_of, bits_of_bytes, crc, entity


def packed(bits):
    return np.packbits(bits).tobytes()


def with_crc16(data):
    return data + packed(crc(bits_of_bytes(data), 16))


def aac_tone(band, gain=188):
    """The CRC and the bytes of a mono AAC frame that has one spectral line, in this band.

    The low bands are 50 Hz wide at both sample rates, so the tone is near `band` times that.
    """
    window, no_tools = bits_of((0, 4), (band + 1, 6)), [0, 0]
    sections = bits_of((0, 5), (band, 5), (1, 5), (1, 5))  # silent bands, then one of codebook 1
    scale_factor, lengths = [0], bits_of((5, 14), (5, 6))
    side = window + no_tools + bits_of((gain, 8)) + sections + scale_factor + lengths
    return packed(crc(side, 8)), packed(side + bits_of((0b10000, 5)))


def aac_superframe(frames, size, part_a=0):
    """`frames` has each one's CRC and bytes. They are padded to fill `size` bytes."""
    count = len(frames)
    header = -(-12 * (count - 1) // 8)
    payload, share = size - header - count, max(part_a - header - count, 0) // count
    bodies = [body.ljust(share, b"\0") for _, body in frames]
    bodies[-1] += bytes(payload - sum(map(len, bodies)))
    ends = itertools.accumulate(map(len, bodies[:-1]))
    protected = [body[:share] + check for (check, _), body in zip(frames, bodies, strict=True)]
    rests = [body[share:] for body in bodies]
    return packed(bits_of(*((end, 12) for end in ends))) + b"".join(protected + rests)


def xhe_superframes(frames, size):
    """Packs frames, which must be longer than a border's two bytes, into whole super frames."""
    stream, starts = b"".join(frames), [0, *itertools.accumulate(map(len, frames))]
    at = 0
    while at + size <= len(stream):
        borders = []
        while starts[0] < at + size - 2 - 2 * (len(borders) + 1):
            borders.append(starts.pop(0) - at)
        room, first = size - 2 - 2 * len(borders), bits_of((len(borders), 4), (0, 4))
        directory = [packed(bits_of((b % 4096, 12), (len(borders), 4))) for b in reversed(borders)]
        yield packed(first + crc(first, 8)) + stream[at : at + room] + b"".join(directory)
        at += room


def text_segments(text, toggle=0):
    """Each segment of the message, as the pieces of four bytes that frames carry."""
    data = text.encode()
    bodies = [data[at : at + 16] for at in range(0, len(data), 16)]
    segments = []
    for number, body in enumerate(bodies):
        flags = (toggle, 1), (number == 0, 1), (number == len(bodies) - 1, 1), (0, 1)
        header = packed(bits_of(*flags, (len(body) - 1, 4), (number or 15, 4), (0, 4)))
        whole = b"\xff" * 4 + with_crc16(header + body)
        segments.append([whole[at : at + 4].ljust(4, b"\0") for at in range(0, len(whole), 4)])
    return segments


def audio_entity(service, stream, description):
    return entity(9, 4 * service + stream, bits_of_bytes(bytes.fromhex(description)))
