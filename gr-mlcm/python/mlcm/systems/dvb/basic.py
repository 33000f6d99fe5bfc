"""The basic layer: DVB's continuous punctured code, byte interleaver, RS code and dispersal."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mlcm.codes.convolutional import Convolutional
from mlcm.codes.reed_solomon import ReedSolomon
from mlcm.codes.sequences import shift_register

# For each input bit: whether 171 and whether 133 is sent.
PUNCTURING = {
    "1/2": "11",
    "2/3": "11 01",
    "3/4": "11 01 10",
    "5/6": "11 01 10 01 10",
    "7/8": "11 01 01 01 10 01 10",
}
PACKET, WORD, GROUP, BRANCHES, SYNC = 188, 204, 8, 12, 0x47
WORD_BITS = 8 * WORD

# The Viterbi decoder takes windows side by side. Both sizes are whole periods of every rate.
WINDOW, MARGIN, WINDOWS = 3360, 420, 16
CHUNK = WINDOW * WINDOWS
SYNCS_TO_LOCK, SYNCS_TO_HOLD = 0.5, 0.25
_CODE = Convolutional("171 133", ending="open")
_RS = ReedSolomon(WORD, PACKET, first_root=0)
_DISPERSAL = np.packbits(
    np.pad(shift_register(8 * (GROUP * PACKET - 1), (14, 15), 0xA9), (8, 0))
).reshape(GROUP, PACKET)


@dataclass(frozen=True)
class InnerCode:
    rate: str

    def symbols(self, bits: int) -> int:
        given, sent = map(int, self.rate.split("/"))
        return bits * sent // given // 2

    def sent(self, bits: int) -> NDArray[np.bool_]:
        pattern = [digit == "1" for digit in PUNCTURING[self.rate].replace(" ", "")]
        return np.tile(pattern, 2 * bits // len(pattern))

    def decode(self, symbols: NDArray[np.complex64]) -> NDArray[np.uint8]:
        """Decodes a chunk with its margins, whose rails are near 1, to the bits of the same."""
        llrs = np.zeros(2 * (CHUNK + 2 * MARGIN), np.float32)
        llrs[self.sent(CHUNK + 2 * MARGIN)] = -2 * symbols.view(np.float32).clip(-2, 2)
        bits = _CODE.decode(sliding_window_view(llrs, 2 * (WINDOW + 2 * MARGIN))[:: 2 * WINDOW])
        return np.concatenate(
            [bits[0, :MARGIN], bits[:, MARGIN:-MARGIN].ravel(), bits[-1, -MARGIN:]]
        )

    def recode(self, bits: NDArray[np.uint8]) -> NDArray[np.complex64]:
        """Encodes the bits again, to the chunk's symbols with rails of 1."""
        word = _CODE.encode(bits[:-MARGIN])[0, 2 * MARGIN :]
        return (1 - 2 * word[self.sent(CHUNK)].astype(np.float32)).view(np.complex64)


def _find_syncs(bits: NDArray[np.uint8]) -> tuple[int, bool] | None:
    """Returns where the first word starts, and whether all bits are inverted."""
    at_each_bit = np.convolve(bits, 2 ** np.arange(8, dtype=np.uint8), "valid")
    words = at_each_bit[: len(at_each_bit) // WORD_BITS * WORD_BITS].reshape(-1, WORD_BITS)
    plain, inverted = ((words == sync).mean(axis=0) for sync in (SYNC, SYNC ^ 0xFF))
    start = int((plain + inverted).argmax())
    # Each group has one inverted sync byte, which a run of equal bytes lacks.
    found = plain[start] + inverted[start] > SYNCS_TO_LOCK and plain[start] and inverted[start]
    return (start, bool(inverted[start] > plain[start])) if found else None


class PacketFinder:
    """Turns decoded bits, from the start of a word on, into transport packets."""

    def __init__(self) -> None:
        self._bits = np.zeros(0, np.uint8)
        self._place: int | None = None  # in its group, of the first word held
        self.in_step = True

    def push(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Returns packets. One that could not be corrected has the transport error bit set."""
        self._bits = np.concatenate([self._bits, bits])
        stream = np.packbits(self._bits[: len(self._bits) // WORD_BITS * WORD_BITS])
        syncs, count = stream[::WORD], len(stream) // WORD - (BRANCHES - 1)
        if count < 1:
            return np.zeros((0, PACKET), np.uint8)
        self.in_step = bool(np.isin(syncs, [SYNC, SYNC ^ 0xFF]).mean() > SYNCS_TO_HOLD)
        if self._place is None:
            self._place = -int(
                np.bincount(np.flatnonzero(syncs == SYNC ^ 0xFF) % GROUP, minlength=1).argmax()
            )
        places = np.arange(count * WORD)
        words = stream[places + WORD * (places % BRANCHES)].reshape(count, WORD)
        data, changed = _RS.decode(words)
        in_group = (self._place + np.arange(count)) % GROUP
        failed = (changed < 0) | (data[:, 0] != np.where(in_group, SYNC, SYNC ^ 0xFF))
        self.in_step &= not failed.all()
        packets = data.astype(np.uint8) ^ _DISPERSAL[in_group]
        packets[:, 0] = SYNC
        packets[failed, 1] |= 0x80
        self._place += count
        self._bits = self._bits[count * WORD_BITS :]
        return packets


@dataclass(frozen=True)
class Chunk:
    packets: NDArray[np.uint8]
    received: NDArray[np.complex64]  # divided by the gain, so that the basic layer's rails are 1
    basic: NDArray[np.complex64]


class BasicReceiver:
    """Finds the gain, the rate, the puncturing phase and the packets, wherever it starts."""

    def __init__(self, rates: list[str]) -> None:
        self._codes = [InnerCode(rate) for rate in rates]
        self._held = np.zeros(max(code.symbols(MARGIN) for code in self._codes), np.complex64)
        self._lead = len(self._held)  # symbols before the chunk
        self._gain, self._skipped = 1 + 0j, 0
        self._packets = PacketFinder()
        self.code: InnerCode | None = None

    def push(self, symbols: NDArray[Any], last: bool = False) -> Iterator[Chunk]:
        self._held = np.concatenate([self._held, np.where(np.abs(symbols) < 1e9, symbols, 0)])
        needed = self._lead + max(code.symbols(CHUNK + MARGIN) for code in self._codes) + 4
        while len(self._held) >= needed or (last and len(self._held) > self._lead):
            if self.code or self._search():
                yield self._next_chunk()
            else:
                self._held = self._held[needed - self._lead :]

    def _span(self, code: InnerCode, shift: int = 0) -> NDArray[np.complex64]:
        length = code.symbols(CHUNK + 2 * MARGIN)
        symbols = self._held[self._lead - code.symbols(MARGIN) + shift :][:length]
        return np.pad(symbols, (0, length - len(symbols)))

    def _search(self) -> bool:
        sample = self._span(self._codes[0]).astype(complex)
        if not (sample := sample[sample != 0]).size:
            return False
        size = np.sqrt(np.mean(np.abs(sample) ** 2) / 2)
        gain = size * np.exp(0.25j * np.angle(-np.sum(sample**4 / np.abs(sample) ** 2)))
        for code, turn, shift in itertools.product(self._codes, (1, 1j), range(4)):
            found = _find_syncs(
                code.decode(self._span(code, shift) / np.complex64(gain * turn))[MARGIN:-MARGIN]
            )
            if found:
                # The code takes half a turn for inverted data, so only the sync bytes can tell.
                self._skipped, inverted = found
                self.code, self._gain = code, gain * turn * (-1 if inverted else 1)
                self._held, self._packets = self._held[shift:], PacketFinder()
                return True
        return False

    def _next_chunk(self) -> Chunk:
        assert self.code
        code, present = self.code, len(self._held) - self._lead
        bits = code.decode(self._span(code) / np.complex64(self._gain))
        basic = code.recode(bits)[:present]
        received = self._held[self._lead :][: len(basic)]
        self._held = self._held[len(basic) :]
        self._gain = complex(np.mean(received * basic.conj())) / 2 or self._gain
        whole = CHUNK * len(basic) // code.symbols(CHUNK)
        packets = self._packets.push(bits[MARGIN:][self._skipped : whole])
        self._skipped = 0
        if not self._packets.in_step:
            self.code = None
        return Chunk(packets, received / np.complex64(self._gain), basic)
