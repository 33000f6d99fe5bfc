"""Transmitters for DVB-S2 and DVB-S, which give two samples a symbol."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mlcm import _core, checks
from mlcm.constellations.labellings import hierarchical
from mlcm.modem.filters import root_raised_cosine
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb import baseband, modcods
from mlcm.systems.dvb.baseband import Bytes
from mlcm.systems.dvb.basic import BRANCHES, PUNCTURING, BasicTransmitter, InnerCode
from mlcm.systems.dvb.gse import Datagram, GseSender
from mlcm.systems.dvb.modcods import FrameKind
from mlcm.systems.dvb.secondary import SecondaryFormat
from mlcm.systems.dvb.secondary_files import FileCarousel
from mlcm.systems.dvb.transport import NULL_PACKET, PACKET, PacketAligner, TransportSender

STANDARDS = "dvb-s2", "dvb-s"
SAMPLES_PER_SYMBOL, PULSE_SYMBOLS, RMS = 2, 24, 0.25
DEFAULT_LAM, DEFAULT_REPEATS, MOST_STREAMS = 0.15, 8, 256

# Above this range the points no longer look like QPSK to a receiver's carrier recovery.
LAM_RANGE = 0.01, 0.4

# The encoders are quickest with this many frames at a time.
BATCH = 32

# Data that does not fill a frame is padded once other streams have sent this many meanwhile.
PATIENCE_FRAMES = 4

# A radio fades its last samples out, so stuffing is added this often at the end.
LIVE_IDLES = 4

_NO_BYTES = np.zeros(0, np.uint8)


class Transmitter(ABC):
    """Takes the bytes of transport streams, by their numbers, and gives samples."""

    standard: str
    modcods: list[str]  # by stream

    def __init__(self, transport_streams: int, roll_off: float) -> None:
        self.roll_off = modcods.checked_roll_off(roll_off)
        times = (
            np.arange(PULSE_SYMBOLS * SAMPLES_PER_SYMBOL) / SAMPLES_PER_SYMBOL - PULSE_SYMBOLS / 2
        )
        pulse = RMS * root_raised_cosine(times, self.roll_off)
        self._shaper = _core.PulseShaper(pulse.tolist(), SAMPLES_PER_SYMBOL)
        self._aligners = [PacketAligner() for _ in range(transport_streams)]
        self._counts = dict.fromkeys(["symbols", "idle_symbols"], 0)
        # Any thread may set this. `finish` then sends only the whole packets that it has taken.
        self.interrupted = False

    def stats(self) -> dict[str, Any]:
        return self._counts | {
            "packets": sum(each.packets for each in self._aligners),
            "bytes_skipped": sum(each.bytes_skipped for each in self._aligners),
        }

    def packets_of(self, stream: int) -> int:
        return self._aligners[stream].packets

    def put(self, stream: int, data: Bytes, last: bool = False) -> Bytes:
        """Takes more of a transport stream, and returns its whole packets. The rest is skipped."""
        self._put_packets(stream, packets := self._aligners[stream].push(data, last))
        return packets

    def put_datagram(self, datagram: Datagram) -> None:
        raise ValueError("this transmitter has no stream for datagrams")

    def samples(self) -> Iterator[Samples]:
        """Yields all that the data so far fills."""
        return map(self._shaped, self.symbols())

    def idle(self) -> Iterator[Samples]:
        """Yields a little more signal while no data comes: what is waiting, or else stuffing."""
        return map(self._shaped, self.symbols(padded=True) if self._has_rest else self._stuffing())

    def finish(self, idles: int = 0) -> Iterator[Samples]:
        """Yields the rest, and then stuffing as often as `idles` says, which a radio may cut."""
        for stream in () if self.interrupted else range(len(self._aligners)):
            self.put(stream, _NO_BYTES, last=True)
        yield from map(self._shaped, self._ending())
        for _ in range(idles):
            yield from self.idle()
        if self._counts["symbols"]:
            yield self._shaper.tail()

    def _shaped(self, symbols: Samples) -> Samples:
        self._counts["symbols"] += len(symbols)
        return self._shaper.shape(symbols)

    @property
    @abstractmethod
    def bits_per_symbol(self) -> list[float]:
        """These are each stream's bits of payload for a symbol, while all streams have data."""

    @abstractmethod
    def room(self, stream: int) -> int:
        """Returns how many bytes a stream should be given at most, before samples are taken."""

    @abstractmethod
    def symbols(self, padded: bool = False) -> Iterator[Samples]:
        """Yields the symbols of what has been put. If `padded`, nothing waits for more data."""

    @abstractmethod
    def _put_packets(self, stream: int, packets: Bytes) -> None: ...

    @abstractmethod
    def _ending(self) -> Iterator[Samples]: ...

    @abstractmethod
    def _stuffing(self) -> Iterator[Samples]: ...

    @property
    def _has_rest(self) -> bool:
        return False


class Dvbs2Transmitter(Transmitter):
    """Sends streams by turns, each in its kind of frame. With `gse` the last one has datagrams."""

    def __init__(
        self, kinds: Sequence[FrameKind], roll_off: float = 0.35, gold: int = 0, gse: bool = False
    ) -> None:
        checks.integer("the number of streams", len(kinds), 1, MOST_STREAMS)
        super().__init__(len(kinds) - gse, roll_off)
        self.standard, self.modcods = "DVB-S2", [str(kind) for kind in kinds]
        self._kinds, self._scrambler = kinds, modcods.scrambler(modcods.checked_gold(gold))
        self._transport, self._gse = [TransportSender() for _ in self._aligners], GseSender()
        self._senders: list[TransportSender | GseSender] = [*self._transport, *[self._gse] * gse]
        self._encoders = {kind: _core.Encoder(kind.scheme.structure.core) for kind in kinds}
        self._capacities = [kind.scheme.info_bits // 8 - baseband.HEADER_BYTES for kind in kinds]
        self._flags = (
            baseband.SINGLE_STREAM * (len(kinds) == 1)
            | baseband.CONSTANT_MODCOD * (len(set(kinds)) == 1)
            | modcods.ROLL_OFFS.index(self.roll_off)
        )
        self._counts |= {"frames": 0, "datagrams": 0}
        self._waiting_since: list[int | None] = [None] * len(kinds)  # by the count of frames

    @property
    def bits_per_symbol(self) -> list[float]:
        turn = sum(_core.dvbs2_frame_symbols(kind.pls) for kind in self._kinds)
        return [8 * capacity / turn for capacity in self._capacities]

    def room(self, stream: int) -> int:
        return BATCH * self._capacities[stream] - self._senders[stream].waiting

    def put_datagram(self, datagram: Datagram) -> None:
        self._gse.put(datagram)
        self._counts["datagrams"] += 1

    def symbols(self, padded: bool = False) -> Iterator[Samples]:
        while any(map(len, batches := [self._batch(i, padded) for i in range(len(self._kinds))])):
            for turn in itertools.zip_longest(*batches):
                yield from (frame for frame in turn if frame is not None)

    def _batch(self, stream: int, padded: bool) -> Sequence[Samples] | Samples:
        kind, sender, capacity = (
            self._kinds[stream],
            self._senders[stream],
            self._capacities[stream],
        )
        since, now = self._waiting_since[stream], self._counts["frames"]
        padded |= since is not None and now - since >= PATIENCE_FRAMES and sender.waiting < capacity
        frames: list[baseband.BasebandFrame] = []
        while len(frames) < BATCH and sender.waiting >= (1 if padded else capacity):
            frames.append(sender.frame(self._flags | sender.kind, stream, capacity))
        if not frames:
            if sender.waiting and since is None:
                self._waiting_since[stream] = now
            return []
        self._waiting_since[stream] = None
        self._counts["frames"] += len(frames)
        data = self._encoders[kind].encode(baseband.frame_bits(frames, kind.scheme.info_bits))
        return _core.dvbs2_frames(kind.pls, data.reshape(len(frames), -1), self._scrambler)

    def _put_packets(self, stream: int, packets: Bytes) -> None:
        self._transport[stream].put(packets)

    def _ending(self) -> Iterator[Samples]:
        return self.symbols(padded=True)

    def _stuffing(self) -> Iterator[Samples]:
        pilots = np.full((1, modcods.DUMMY_SYMBOLS), (1 + 1j) / 2**0.5, np.complex64)
        (frame,) = _core.dvbs2_frames(modcods.DUMMY_PLS, pilots, self._scrambler)
        self._counts["idle_symbols"] += len(frame)
        yield frame

    @property
    def _has_rest(self) -> bool:
        return any(sender.waiting for sender in self._senders)


class DvbsTransmitter(Transmitter):
    """Sends one transport stream, and on a layer `lam` times as large the file `secondary`."""

    # A receiver needs this many packets to find the signal, and the interleaver holds some back.
    _LEAST_PACKETS, _NULLS = 48, np.tile(NULL_PACKET, (BRANCHES + 2, 1))

    def __init__(
        self,
        modcod: str,
        roll_off: float = 0.35,
        secondary: Path | None = None,
        lam: float = DEFAULT_LAM,
        repeats: int = DEFAULT_REPEATS,
    ) -> None:
        super().__init__(1, roll_off)
        modcod = modcods.checked_modcod(modcod, [f"qpsk-{rate}" for rate in PUNCTURING])
        self.standard, self.modcods = "DVB-S", [modcod]
        self._code = InnerCode(modcod.removeprefix("qpsk-"))
        self._basic, self._packets = BasicTransmitter(self._code), 0
        self._waiting: list[Bytes] = []
        self._carousel, self._layout = (
            secondary and FileCarousel(secondary),
            SecondaryFormat(repeats),
        )
        checks.real("lam", lam, *LAM_RANGE)
        self._points = np.array(hierarchical(lam if secondary else 0), np.complex64)
        self._chips = _NO_BYTES

    @property
    def bits_per_symbol(self) -> list[float]:
        return [8 * PACKET / self._code.word_symbols]

    def room(self, stream: int) -> int:
        return 256 * PACKET

    def symbols(self, padded: bool = False) -> Iterator[Samples]:
        while self._waiting:
            packets = self._waiting.pop(0)
            self._packets += len(packets)
            bits = self._basic.push(packets)
            if self._carousel:
                bits += np.uint8(4) * self._next_chips(self._carousel, len(bits))
            yield self._points[bits[::2] | bits[1::2] << 1]

    def _next_chips(self, carousel: FileCarousel, count: int) -> Bytes:
        while len(self._chips) < count:
            self._chips = np.concatenate([self._chips, self._layout.chips(carousel.payload(), 0)])
        chips, self._chips = self._chips[:count], self._chips[count:]
        return chips

    def _put_packets(self, stream: int, packets: Bytes) -> None:
        self._waiting += [packets[first : first + 64] for first in range(0, len(packets), 64)]

    def _ending(self) -> Iterator[Samples]:
        """Null packets follow the stream, until the secondary layer has sent its file once."""
        yield from self.symbols()
        while self.packets_of(0):
            yield from self._stuffing()
            has_sent_all = not self._carousel or self._carousel.has_sent_all
            if (has_sent_all or self.interrupted) and self._packets >= self._LEAST_PACKETS:
                return

    def _stuffing(self) -> Iterator[Samples]:
        self._waiting.append(self._NULLS)
        for symbols in self.symbols():
            self._counts["idle_symbols"] += len(symbols)
            yield symbols


def make_transmitter(
    standard: str,
    names: Sequence[str],
    *,
    short: bool,
    pilots: bool,
    roll_off: float,
    gold: int,
    gse: bool,
    secondary: Path | None,
    lam: float,
    repeats: int,
) -> Transmitter:
    """Takes a modcod's name for each stream, and refuses what the standard does not have."""
    if checks.choice("standard", standard, STANDARDS) == "dvb-s2":
        if secondary:
            raise ValueError("a secondary layer needs the standard dvb-s")
        kinds = [modcods.checked_kind(name, short, pilots) for name in names]
        return Dvbs2Transmitter(kinds, roll_off, gold, gse)
    asked = {"short frames": short, "pilots": pilots, "Gold code": gold, "GSE": gse}
    for feature, is_asked in (asked | {"second stream": len(names) != 1}).items():
        if is_asked:
            raise ValueError(f"DVB-S has no {feature}. Use the standard dvb-s2.")
    return DvbsTransmitter(names[0], roll_off, secondary, lam, repeats)
