"""The basic layer: DVB's continuous punctured code, byte interleaver, RS code and dispersal."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mlcm.codes.convolutional import Convolutional
from mlcm.codes.reed_solomon import ReedSolomon
from mlcm.codes.sequences import shift_register
from mlcm.codes.word_code import WordCode
from mlcm.systems.dvb.transport import NO_PACKETS, PACKET, SYNC

# The rows say where 171 and where 133 is sent.
PUNCTURING = {
    "1/2": "1 1",
    "2/3": "10 11",
    "3/4": "101 110",
    "5/6": "10101 11010",
    "7/8": "1000101 1111010",
}
WORD, GROUP, BRANCHES = 204, 8, 12
WORD_BITS = 8 * WORD

# The Viterbi decoder takes windows side by side. Both sizes are whole periods of every rate.
WINDOW, MARGIN, WINDOWS = 6720, 420, 8
CHUNK = WINDOW * WINDOWS
SYNCS_TO_LOCK, SYNCS_TO_HOLD, NEAR_A_CODE_WORD = 0.5, 0.25, 0.9

# A gap in the signal spoils a run of words at least this long, since the interleaver spreads it.
RUN_OF_A_GAP = 4
_RS = ReedSolomon(WORD, PACKET, first_root=0)
_SYNCS = np.array([SYNC ^ 0xFF] + [SYNC] * (GROUP - 1), np.uint8)
_DISPERSAL = np.packbits(
    np.pad(shift_register(8 * (GROUP * PACKET - 1), (14, 15), 0xA9), (8, 0))
).reshape(GROUP, PACKET)


@functools.cache
def _inner(rate: str) -> Convolutional:
    return Convolutional("171 133", puncture=PUNCTURING[rate], ending="open")


@functools.lru_cache(32)
def _sized(rate: str, bits: int) -> WordCode:
    return _inner(rate).sized(bits)


@dataclass(frozen=True, order=True)
class InnerCode:
    rate: str

    def symbols(self, bits: int) -> int:
        given, sent = map(int, self.rate.split("/"))
        return bits * sent // given // 2

    @property
    def word_symbols(self) -> float:
        return self.symbols(MARGIN) * WORD_BITS / MARGIN

    @property
    def period(self) -> int:
        """The puncturing repeats after this many symbols."""
        sent = int(self.rate.split("/")[1])
        return sent // math.gcd(sent, 2)

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Takes rows of whole margins, and gives their code bits from state 0 on, I first."""
        return _sized(self.rate, bits.shape[1]).core.encode(bits)

    def decode_windows(self, llrs: NDArray[np.float32]) -> NDArray[np.uint8]:
        """Decodes rows of a window with its margins."""
        return _inner(self.rate).decode(llrs)

    def decode(self, llrs: NDArray[np.float32]) -> NDArray[np.uint8]:
        """Decodes a chunk with its margins to the bits of the same."""
        windows = sliding_window_view(llrs, 2 * self.symbols(WINDOW + 2 * MARGIN))
        bits = self.decode_windows(windows[:: 2 * self.symbols(WINDOW)])
        return np.concatenate(
            [bits[0, :MARGIN], bits[:, MARGIN:-MARGIN].ravel(), bits[-1, -MARGIN:]]
        )

    def recode(self, bits: NDArray[np.uint8]) -> NDArray[np.complex64]:
        """Encodes the bits again, to the chunk's symbols with rails of 1."""
        word = self.encode(bits[None, :-MARGIN])[0, 2 * self.symbols(MARGIN) :]
        return (1 - 2 * word.astype(np.float32)).view(np.complex64)


def _delayed(stream: NDArray[np.uint8], sign: int) -> NDArray[np.uint8]:
    """Runs the interleaver, with -1, or its inverse, with 1. The first 11 words are its memory."""
    rows = stream.reshape(-1, BRANCHES)
    step, count = WORD // BRANCHES, len(rows) - (BRANCHES - 1) * WORD // BRANCHES
    starts = range(0, WORD, step)[::sign]
    return np.stack([rows[at : at + count, i] for i, at in enumerate(starts)], axis=1).reshape(
        -1, WORD
    )


class BasicTransmitter:
    """Turns transport packets into the inner code's bits, for I and Q in turn."""

    def __init__(self, code: InnerCode) -> None:
        self._code, self._place = code, 0
        self._words = np.zeros((BRANCHES - 1, WORD), np.uint8)
        self._bits = np.zeros(MARGIN, np.uint8)  # a margin that has been sent, and what is left

    def push(self, packets: NDArray[np.uint8]) -> NDArray[np.uint8]:
        in_group = (self._place + np.arange(len(packets))) % GROUP
        self._place += len(packets)
        dispersed = packets ^ _DISPERSAL[in_group]
        dispersed[:, 0] = _SYNCS[in_group]
        words = np.concatenate([self._words, _RS.encode(dispersed).astype(np.uint8)])
        self._words = words[len(packets) :]
        bits = np.concatenate([self._bits, np.unpackbits(_delayed(words, -1))])
        # Each row starts with the margin before it, which brings the encoder into its state.
        rows = sliding_window_view(bits, 4 * MARGIN)[:: 3 * MARGIN]
        self._bits = bits[len(rows) * 3 * MARGIN :]
        return self._code.encode(rows)[:, 2 * self._code.symbols(MARGIN) :].ravel()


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
        self._failures = 0  # in a row; from RUN_OF_A_GAP on, the place is in doubt
        self.in_step = True

    def push(self, bits: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Returns packets, and which have failed. Those have the transport error bit set."""
        self._bits = np.concatenate([self._bits, bits])
        stream = np.packbits(self._bits[: len(self._bits) // WORD_BITS * WORD_BITS])
        syncs, count = stream[::WORD], len(stream) // WORD - (BRANCHES - 1)
        if count < 1:
            return NO_PACKETS, np.zeros(0, bool)
        self.in_step = bool(((syncs == SYNC) | (syncs == SYNC ^ 0xFF)).mean() > SYNCS_TO_HOLD)
        if self._place is None:
            self._place = -int(
                np.bincount(np.flatnonzero(syncs == SYNC ^ 0xFF) % GROUP, minlength=1).argmax()
            )
        data, changed = _RS.decode(_delayed(stream, 1))
        # A word of noise is taken for one with eight errors three times in a million.
        wrong = (changed < 0) | ((changed == 8) & (np.mean(changed < 0) > 0.25))
        in_group, failed = self._places(self._place, data[:, 0], wrong)
        self.in_step &= not wrong.all()
        packets = data.astype(np.uint8) ^ _DISPERSAL[in_group]
        packets[:, 0] = SYNC
        packets[failed, 1] |= 0x80
        self._bits = self._bits[count * WORD_BITS :]
        return packets, failed

    def _places(
        self, place: int, syncs: NDArray[Any], wrong: NDArray[np.bool_]
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Returns each word's place in its group, and whether the word or its place is in doubt.

        A gap of whole words leaves the others right, but they would be descrambled wrongly.
        """
        usual = (place + np.arange(len(syncs))) % GROUP
        if not (self._failures or wrong.any() or (syncs != _SYNCS[usual]).any()):
            self._place = place + len(syncs)
            return usual, wrong
        places, failed = [], []
        for sync, is_wrong in zip(syncs.tolist(), wrong.tolist(), strict=True):
            if is_wrong or sync not in (SYNC, SYNC ^ 0xFF):
                self._failures += 1
            elif sync != SYNC:
                place = self._failures = 0
            elif place % GROUP == 0:
                self._failures = RUN_OF_A_GAP
            elif self._failures < RUN_OF_A_GAP:
                self._failures = 0
            places.append(place % GROUP)
            failed.append(self._failures > 0)
            place += 1
        self._place = place
        return np.array(places), np.array(failed)


@dataclass(frozen=True)
class Chunk:
    code: InnerCode
    packets: NDArray[np.uint8]
    failed: NDArray[np.bool_]
    acquired: bool  # it is the first after a search
    end: int  # the number of symbols up to here
    received: NDArray[np.complex64]  # divided by the gain, so that the basic layer's rails are 1
    basic: NDArray[np.complex64]


class _Guess(NamedTuple):
    distance: float  # over the median of all guesses with this code
    code: InnerCode
    shift: int
    quarter_turns: int
    conjugates: bool


class BasicReceiver:
    """Finds the gain, the sense, the rate, the puncturing and the packets, wherever it starts.

    Unless it `recodes`, it keeps the gain that it found first, and its chunks have no symbols.
    """

    def __init__(self, rates: list[str], recodes: bool = True) -> None:
        self._codes, self._recodes = [InnerCode(rate) for rate in rates], recodes
        self._held = np.zeros(max(code.symbols(MARGIN) for code in self._codes), np.complex64)
        self._lead = len(self._held)  # symbols before the chunk
        self._needed = self._lead + max(code.symbols(CHUNK + MARGIN) for code in self._codes) + 4
        self._gain, self._skipped, self._symbols = 1 + 0j, 0, 0
        self._packets = PacketFinder()
        self.code: InnerCode | None = None
        self.inverted = False

    def push(self, symbols: NDArray[np.complex64], last: bool = False) -> Iterator[Chunk]:
        """The symbols must be finite."""
        self._held = np.concatenate([self._held, symbols.conj() if self.inverted else symbols])
        self._symbols += len(symbols)
        while len(self._held) >= self._needed or (last and len(self._held) > self._lead):
            if (acquired := self.code is None) and not self._search():
                self._held = self._held[self._needed // 2 :]
                self._held = np.pad(self._held, (0, max(self._lead - len(self._held), 0)))
            else:
                yield self._next_chunk(acquired)

    def _span(self, code: InnerCode, shift: int = 0) -> NDArray[np.complex64]:
        length = code.symbols(CHUNK + 2 * MARGIN)
        symbols = self._held[self._lead - code.symbols(MARGIN) + shift :][:length]
        return symbols if len(symbols) == length else np.pad(symbols, (0, length - len(symbols)))

    def _search(self) -> bool:
        sample = self._span(self._codes[0])[::4].astype(complex)
        if not (sample := sample[sample != 0]).size:
            return False
        size = np.sqrt(np.mean(np.abs(sample) ** 2) / 2)
        gain = size * np.exp(0.25j * np.angle(-np.sum(sample**4 / np.abs(sample) ** 2)))
        guesses = sorted(each for code in self._codes for each in self._guesses(code, gain))
        # At rate 5/6 the wrong sense is a code word too, so the best guess alone will not do.
        for distance, code, shift, quarter_turns, conjugates in guesses[:3]:
            if distance > NEAR_A_CODE_WORD:
                break
            turned = gain * 1j**quarter_turns
            llrs = _llrs(self._span(code, shift), turned, conjugates)
            if found := _find_syncs(code.decode(llrs)[MARGIN:-MARGIN]):
                # The code takes half a turn for inverted data, so only the sync bytes can tell.
                self._skipped, negated = found
                self.code, self._gain = code, -turned if negated else turned
                self._held, self._packets = self._held[shift:], PacketFinder()
                if conjugates:
                    self._held, self._gain = self._held.conj(), self._gain.conjugate()
                    self.inverted = not self.inverted
                return True
        return False

    def _guesses(self, code: InnerCode, gain: complex) -> list[_Guess]:
        """Decodes one window in each way, and measures its distance from the code word."""
        length, hop = code.symbols(WINDOW + 2 * MARGIN), code.symbols(MARGIN)
        present = min(len(self._held) - self._lead, code.symbols(CHUNK))
        start = max(present - length, 0) // 2 // hop * hop
        ways = list(itertools.product(range(code.period), (0, 1), (False, True)))
        llrs = np.array(
            [
                _llrs(self._span(code, shift)[start:][:length], gain * 1j**turns, conjugates)
                for shift, turns, conjugates in ways
            ]
        )
        differs = code.encode(code.decode_windows(llrs)) != (llrs > 0)
        distances = (np.abs(llrs) * differs)[:, 2 * hop :].sum(axis=1)
        distances /= np.median(distances) + 1e-9
        return [_Guess(each, code, *way) for each, way in zip(distances, ways, strict=True)]

    def _next_chunk(self, acquired: bool) -> Chunk:
        assert self.code
        code, present = self.code, len(self._held) - self._lead
        count = min(code.symbols(CHUNK), present)
        bits = code.decode(_llrs(self._span(code), self._gain))
        received = basic = self._held[:0]
        if self._recodes:
            basic, received = code.recode(bits)[:count], self._held[self._lead :][:count]
            self._gain = complex(np.mean(received * basic.conj())) / 2 or self._gain
        self._held = self._held[count:]
        whole = CHUNK * count // code.symbols(CHUNK)
        packets, failed = self._packets.push(bits[MARGIN:][self._skipped : whole])
        self._skipped, end = 0, self._symbols - (present - count)
        if not self._packets.in_step:
            self.code = None
        return Chunk(
            code, packets, failed, acquired, end, received * np.complex64(1 / self._gain), basic
        )


def _llrs(
    symbols: NDArray[np.complex64], gain: complex, conjugates: bool = False
) -> NDArray[np.float32]:
    """Takes symbols whose rails are 1 once they are divided by `gain`. An impulse is cut down."""
    turned = symbols * np.complex64(-2 / gain)
    llrs = (turned.conj() if conjugates else turned).view(np.float32)
    limits = np.full_like(llrs, 4)  # numpy compares with an array five times as fast as with 4
    np.minimum(llrs, limits, out=llrs)
    return np.maximum(llrs, np.negative(limits, out=limits), out=llrs)
