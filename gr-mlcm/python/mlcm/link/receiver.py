"""The receiving end of a link."""

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from mlcm import checks
from mlcm.link import format1
from mlcm.link.assembler import DataAssembler
from mlcm.link.audio.hybrid_player import HybridPlayer
from mlcm.link.audio.player import DigitalPlayer
from mlcm.link.frames import Arrival, Kind
from mlcm.link.packets import PacketAssembler
from mlcm.link.pattern import PatternMeter, checked_seed
from mlcm.link.tally import Tally
from mlcm.link.transmissions import Transmissions
from mlcm.modem.phy import NO_SAMPLES, pieces
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import SchemeSource, load

Schemes = SchemeSource | Sequence[SchemeSource] | None


@dataclass(frozen=True)
class Packet:
    """Holds a packet, or a piece of a file or of sound, and the measurements of its last frame.

    `kind` is "packet" or "data", with bytes; "gap", with zeros in the place of a file's lost bytes;
    or "audio", with floats of the shape (samples, 2) at 48 kHz, and no measurements.
    """

    data: Any = field(repr=False)
    kind: str = "packet"
    scheme: str | None = None
    code_rate: str | None = None  # of an LDPC preset in bursts
    snr_db: float | None = None  # Es/N0 of the cells
    cfo_hz: float | None = None
    iterations: int | None = None
    time: float | None = None  # in seconds from the receiver's first sample


class LinkReceiver:
    """Turns samples into the packets, files and sound that a `LinkTransmitter` has sent.

    Bursts name their scheme, so only the user's own need be given as `scheme`, which may be a list.
    On the other waveforms it finds the IBOC presets by itself, if it is given none. Times and
    frequencies go by `sample_rate`, by default the waveform's. `options` are those of
    `Scheme.decoder`.

    It decodes sound only with `audio`, and then with `live` as early as it can. With a
    `pattern_seed` it counts the test pattern's bit errors. What a file had before the receiver
    tuned in comes out as a gap, or unless `from_start` not at all.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        scheme: Schemes = None,
        *,
        sample_rate: float | None = None,
        audio: bool = False,
        live: bool = False,
        pattern_seed: int | None = None,
        from_start: bool = True,
        **options: Any,
    ) -> None:
        self.waveform = Waveform(waveform)
        usual_rate = self.waveform.sample_rate
        self.sample_rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        self._stretch = usual_rate / self.sample_rate
        self._audio, self._live = checks.flag("audio", audio), checks.flag("live", live)
        self._pattern_seed = None if pattern_seed is None else checked_seed(pattern_seed)
        self._from_start = checks.flag("from_start", from_start)
        listed: Any = scheme if isinstance(scheme, list | tuple) else [scheme] if scheme else []
        self.phy = self.waveform.phy.receiver(
            [*map(load, listed)], format1.unpack, options, self._audio
        )
        for size in self.phy.sizes:
            format1.capacity(size)  # it refuses a scheme that is too small for a link frame
        self._counting = threading.Lock()
        self.reset()

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next samples, however they are cut, and returns what they complete."""
        return [packet for piece in pieces(samples) for packet in self.receive(piece)]

    def finish(self) -> list[Packet]:
        """Returns what is left once the samples have ended. A later `push` begins anew."""
        return [*self.receive(NO_SAMPLES, last=True)]

    def set_options(self, **options: Any) -> None:
        """Changes these options of the decoder and keeps the others. None resets one."""
        self.phy.set_options(options)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far, which docs/radios.md lists, to any thread."""
        with self._counting:
            return (
                self.tally.stats(self.waveform.sample_rate, self.sample_rate)
                | self._assembler.stats()
                | {"packets": self._packets.packets}
                | self.phy.stats()
                | (self._meter.stats() if self._meter else {})
                | ({"audio_channels": self._player.channels} if self._player else {})
            )

    # The rest is for the package's own blocks and stations.

    def reset(self) -> None:
        """Forgets the signal, and sets the counts to 0."""
        with self._counting:
            self.phy.reset()
            self.tally, self._transmissions = Tally(), Transmissions(self.waveform.sample_rate)
            self._assembler, self._packets = DataAssembler(self._from_start), PacketAssembler()
            self._meter = PatternMeter(self._pattern_seed) if self._pattern_seed else None
            self._player = self._new_player() if self._audio else None
        self.arrivals: list[Arrival] = []  # those of the last samples
        self.in_bulk = False  # a file or a pattern is arriving without a pause
        self._uncounted: Arrival | None = None
        self._finished = False

    def receive(self, samples: Samples, last: bool = False) -> Iterator[Packet]:
        """Yields what one piece of the samples completes."""
        if self._finished:
            self.reset()
        self.arrivals, self._finished = self.phy.push(samples, last), last
        hybrid = self._player if isinstance(self._player, HybridPlayer) else None
        if hybrid:
            hybrid.analog.push(self.phy.analog)
        for arrival in self.arrivals:
            if self._account(arrival):
                yield from self._deliver(arrival)
        if hybrid:
            yield from _sound(hybrid.catch_up())
        if self._player and last:
            yield from _sound(self._player.finish())

    def _new_player(self) -> DigitalPlayer | HybridPlayer:
        has_host = self.waveform.phy.has_host
        return HybridPlayer(self._live) if has_host else DigitalPlayer(self._stretch)

    def _account(self, arrival: Arrival) -> bool:
        """Returns False for a frame that has arrived before."""
        # A frame that fails counts once another follows, because the stop may have cut the last.
        if self._uncounted:
            self._count(self._uncounted)
        frame = arrival.frame
        self._uncounted = None if frame or arrival.size.may_pause else arrival
        if frame:
            is_bulk = frame.kind in (Kind.DATA, Kind.PATTERN)
            self.in_bulk = is_bulk and not frame.end and not arrival.acquired
        return bool(self._uncounted) or self._count(arrival)

    def _count(self, arrival: Arrival) -> bool:
        is_new = self._transmissions.follow(arrival)
        with self._counting:
            self.tally.count(arrival, self._transmissions.number, repeated=not is_new)
            if self._meter and arrival.locked and arrival.data:
                self._meter.count(arrival)
        return is_new

    def _deliver(self, arrival: Arrival) -> Iterator[Packet]:
        frame, transmission = arrival.frame, self._transmissions.number
        if self._player:
            yield from _sound(self._player.take(arrival, transmission))
        if frame and frame.kind == Kind.DATA:
            for data, is_gap in self._assembler.take(frame, arrival, transmission):
                yield self._packet(data, "gap" if is_gap else "data", arrival)
        if frame and frame.kind == Kind.PACKETS:
            for data in self._packets.take(frame, transmission):
                yield self._packet(data, "packet", arrival)

    def _packet(self, data: bytes, kind: str, arrival: Arrival) -> Packet:
        return Packet(
            data,
            kind,
            arrival.size.scheme,
            arrival.size.code_rate,
            snr_db=10 * math.log10(arrival.snr) if arrival.snr > 0 else -math.inf,
            cfo_hz=arrival.cfo * self.sample_rate,
            iterations=arrival.iterations,
            time=arrival.seconds * self._stretch,
        )


def _sound(chunks: Iterable[Any]) -> Iterator[Packet]:
    return (Packet(chunk, "audio") for chunk in chunks if len(chunk))
