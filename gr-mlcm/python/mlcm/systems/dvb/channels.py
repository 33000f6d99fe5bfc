"""Demodulates and decodes one carrier, as DVB-S2 or as DVB-S."""

import math
from abc import ABC, abstractmethod

import numpy as np

from mlcm import _core
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb import baseband
from mlcm.systems.dvb.basic import BRANCHES, PUNCTURING, BasicReceiver, Chunk
from mlcm.systems.dvb.carriers import Carrier
from mlcm.systems.dvb.demultiplexer import Demultiplexer, Received
from mlcm.systems.dvb.modcods import KINDS, ROLL_OFFS, THRESHOLDS, scrambler
from mlcm.systems.dvb.secondary import SecondaryFormat, SecondaryReceiver, residue
from mlcm.systems.dvb.tally import Tally

_SHOWN_CELLS = 512

# A tone has the same line as QPSK, and now and then noise has too. These limits keep both out.
_MOST_MEAN, _LEAST_SNR = 0.3, 0.6


class Channel(ABC):
    """Takes the samples from number `start` on."""

    standard: str
    patience: int  # the symbols within which it finds a signal of its standard, and finds it again
    stream: _core.SymbolStream

    def __init__(self, carrier: Carrier, start: int, tally: Tally, streams: Demultiplexer) -> None:
        self.carrier, self.position, self.has_locked = carrier, start, False
        self._start, self._tally, self._streams = start, tally, streams

    @property
    def symbols_unheard(self) -> float:
        since = self._tally.heard_until if self.has_locked else self.carrier.end
        return (self.position - since) * self.carrier.symbol_rate

    @property
    def is_overdue(self) -> bool:
        return self.symbols_unheard > self.patience

    @property
    def inverted(self) -> bool:
        return self.stream.inverted

    def push(self, samples: Samples, last: bool, out: Received) -> None:
        self.position += len(samples)
        self._decode(samples, last, out)

    @abstractmethod
    def _decode(self, samples: Samples, last: bool, out: Received) -> None: ...

    def _hear(self, start: float, end: float, snr: float, acquired: bool) -> None:
        if not self.has_locked:
            self._tally.signal.update(standard=self.standard, roll_off=self.carrier.roll_off)
        self.has_locked = True
        self._tally.hear(self._start + start, self._start + end, snr, acquired)


def _modcod_of(pls: int) -> tuple[_core.Scheme, float]:
    return KINDS[pls].scheme.structure.core, THRESHOLDS[KINDS[pls].modcod]


class Dvbs2Channel(Channel):
    standard, patience = "DVB-S2", 130_000

    def __init__(
        self, carrier: Carrier, start: int, tally: Tally, streams: Demultiplexer, gold: int
    ) -> None:
        super().__init__(carrier, start, tally, streams)
        self._demodulator = _core.Dvbs2Demodulator(carrier.core(), _modcod_of, scrambler(gold))
        self.stream = self._demodulator.stream

    def _decode(self, samples: Samples, last: bool, out: Received) -> None:
        tally, streams = self._tally, self._streams
        for pls, start, end, snr, acquired, data, cells in self._demodulator.push(samples, last):
            self._hear(start, end, snr, acquired)
            if acquired:
                streams.lose(None)
            if not (kind := KINDS.get(pls)):
                tally.counts["frames_dummy" if pls < 4 else "frames_unknown"] += 1
                continue
            tally.count(str(kind), 1, len(data) == 0, end - start)
            out.cells.append(cells)
            if not len(data):
                streams.lose(pls)
            elif frame := streams.take(baseband.scrambled(data), pls, out):
                tally.signal["roll_off"] = (*ROLL_OFFS, None)[frame.flags & baseband.ROLL_OFF]


class DvbsChannel(Channel):
    """It decodes the secondary layer too, if it is given the `layout` of that."""

    standard, patience = "DVB-S", 220_000

    def __init__(
        self,
        carrier: Carrier,
        start: int,
        tally: Tally,
        streams: Demultiplexer,
        layout: SecondaryFormat | None,
    ) -> None:
        super().__init__(carrier, start, tally, streams)
        self._demodulator = _core.QpskDemodulator(carrier.core())
        self.stream = self._demodulator.stream
        self._basic = BasicReceiver(list(PUNCTURING), recodes=layout is not None)
        self._secondary = layout and SecondaryReceiver(layout, None)
        self._snr, self._left_out = 1.0, 0  # the latter are symbols in which no QPSK was seen
        self._acquired, self._failed = True, 0  # since the last good packet
        # QPSK has been seen between these symbols. The stretches at its ends may hold only a part.
        self._symbols, self._qpsk_from, self._qpsk_until = 0, math.inf, 0

    @property
    def inverted(self) -> bool:
        return self._basic.inverted

    def _decode(self, samples: Samples, last: bool, out: Received) -> None:
        for symbols, locked, snr in self._demodulator.push(samples, last):
            self._symbols += len(symbols)
            # The last stretch is measured together with the one before it, so it proves nothing.
            if locked and not last and snr > _LEAST_SNR and abs(symbols.mean()) < _MOST_MEAN:
                self._qpsk_from = min(self._qpsk_from, self._symbols)
                self._qpsk_until = self._symbols - len(symbols)
            if not (locked or self._basic.code):
                self._left_out += len(symbols)
                continue
            self._snr = snr if locked else self._snr
            if self.has_locked:
                out.cells.append(symbols[:: -(-len(symbols) // _SHOWN_CELLS)])
            for chunk in self._basic.push(symbols):
                self._take(chunk, out)
        if last:
            for chunk in self._basic.push(np.zeros(0, np.complex64), last=True):
                self._take(chunk, out)
            # No header shows a signal that has become too weak to decode, but its carrier does.
            if self._qpsk_until and self._tally.signal["standard"] == self.standard:
                self._tally.miss_until(self._start + self._qpsk_until / self.stream.symbol_rate)

    def _take(self, chunk: Chunk, out: Received) -> None:
        if chunk.acquired:
            self._acquired, self._failed = True, 0
        good = np.flatnonzero(~chunk.failed)
        if not len(good):
            self._failed += len(chunk.packets)
            return
        # Words that fail before the first good one, or after the last, may be no signal at all.
        first, stop = int(good[0]) if self._acquired else 0, int(good[-1]) + 1
        frames = stop - first + (0 if self._acquired else self._failed)
        word = chunk.code.word_symbols / self.stream.symbol_rate
        start = (chunk.end + self._left_out) / self.stream.symbol_rate - len(chunk.packets) * word
        if self._tally.signal["standard"] is None:
            # QPSK that came before the very first good word was too weak, and counts as lost.
            weak = (start - self._qpsk_from / self.stream.symbol_rate) / word + first - BRANCHES
            frames += int(max(weak, 0))
        self._hear(start + first * word, start + stop * word, self._snr, self._acquired)
        self._tally.count(f"qpsk-{chunk.code.rate}", frames, frames - len(good), word)
        self._acquired, self._failed = False, len(chunk.packets) - stop
        self._streams.take_packets(chunk.packets[good], out)
        if self._secondary:
            for frame in self._secondary.push(residue(chunk.received, chunk.basic, "gray")):
                self._tally.counts["secondary_frames"] += 1
                self._tally.counts["secondary_frames_lost"] += frame.payload is None
                out.secondary += [] if frame.payload is None else [frame.payload]
