"""A terminal node controller: packets on a channel that any number of stations share."""

import math
import random
import secrets
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlcm import checks
from mlcm.link import callsigns, format2, layers
from mlcm.link.carrier_sense import CarrierSense
from mlcm.link.fair_queue import FLOWS, FairQueue
from mlcm.link.frames import COUNTER_PERIOD, STREAMS_KEPT, Arrival, Frame, Kind
from mlcm.link.node import Node
from mlcm.link.packets import PIECE, PacketAssembler, PacketQueue, checked_packet
from mlcm.link.received import Packet, measured
from mlcm.link.recent import Recent
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import SchemeSource, load

# A transmission gathers waiting packets while they fit into this many full bursts.
GATHERED_BURSTS = 2

# A packet keys the radio for at most this long, unless it has no more than this many bytes.
MOST_PACKET_SECONDS, SURE_PACKET_BYTES = 60, 1024

# A client may have that much waiting, or at least this many bytes.
LEAST_ALLOWANCE, CLIENTS_ALLOWED = 2**13, 32

# Stations collide least, for the time that they leave idle, if together they start in this share
# of the slots. A station counts as present for this many seconds after it was heard.
STARTS_A_SLOT, PRESENCE_SECONDS = 0.4, 120

# On a waveform without a clipper, Morse has about the mean power of the bursts.
USUAL_MORSE_SIZE = 0.2


@dataclass(frozen=True)
class Access:
    """Says how a packet gets the channel. Times are in seconds, and the rest is as in KISS."""

    delay: float = 0
    tail: float = 0
    persistence: int = 63  # a clear slot is taken if a random byte is at most this
    slot: float = 0.1
    full_duplex: bool = False  # it sends without listening


class _Queued(bytes):
    access: Access
    when_sent: Callable[[], None] | None


class Tnc(Node):
    """Sends packets when the channel is clear, and gives those of all other stations.

    It acknowledges and repeats nothing. Packets go in `scheme`, and any preset is received. With a
    `callsign` it identifies in Morse, within ten minutes of sending anything and with `finish`.

    The radio takes `access.delay` and `access.tail` to key, and its samples are under way for
    `latency`. A slot lasts at least until others can have noticed a start. `set_keying` is told the
    delay and the tail before each transmission.

    It reads no clock: `now` is the time in seconds. `put`, `pull` and `push` may each have a
    thread of their own.
    """

    # Nothing that it hears makes a transmission due sooner.
    has_news = False

    def __init__(
        self,
        waveform: WaveformSource = "voice-2400",
        scheme: SchemeSource | None = None,
        sample_rate: float | None = None,
        *,
        callsign: str = "",
        access: Access | None = None,
        latency: float = 0,
        set_keying: Callable[[float, float], None] | None = None,
    ) -> None:
        self.waveform = Waveform(waveform)
        phy, usual_rate = self.waveform.phy, self.waveform.sample_rate
        if not phy.names_schemes:
            raise ValueError(f"a TNC needs bursts, and {self.waveform.name} has none")
        sample_rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        self.scheme = load(phy.default_scheme if scheme is None else scheme)
        self.access, self._set_keying = access or Access(), set_keying
        self._latency = checks.real("latency", latency, 0, 100)
        self._sensing = phy.sensing_seconds * usual_rate / sample_rate
        self._callsign = callsigns.checked_callsign(callsign)
        self.phy = phy.transmitter(self.scheme)
        super().__init__(phy.receiver([self.scheme], layers.unpack_first, {}, False), sample_rate)
        self._capacity = layers.capacity(self.phy.full)
        self._allowance = max(2 * GATHERED_BURSTS * self._capacity, LEAST_ALLOWANCE)
        sent_in_time = int(
            MOST_PACKET_SECONDS * self._capacity * self.sample_rate / self.phy.full.samples
        )
        self.most_packet_bytes = max(sent_in_time, SURE_PACKET_BYTES)
        self.reset()

    def put(
        self,
        packet: bytes,
        now: float,
        client: int = 0,
        access: Access | None = None,
        when_sent: Callable[[], None] | None = None,
    ) -> None:
        """Queues a packet. Each `client` gets an equal share, and may have its own `access`."""
        queued = _Queued(checked_packet(packet))
        if len(queued) > self.most_packet_bytes:
            raise ValueError(
                f"a packet has at most {self.most_packet_bytes} bytes here, not {len(queued)}"
            )
        queued.access, queued.when_sent = access or self.access, when_sent
        with self._lock:
            self._queue.add(queued, now, client % FLOWS)

    def has_room(self, client: int = 0) -> bool:
        """Returns whether a client should put more in. Far beyond that, packets are dropped."""
        with self._lock:
            return self._queue.backlog(client % FLOWS) < self._allowance

    def push(self, samples: ArrayLike, now: float) -> list[Packet]:
        """Takes the samples heard, and returns the packets that they complete."""
        packets = super().push(samples, now)
        while self._receipts and self._receipts[0][0] <= now:
            self._receipts.popleft()[1]()
        return packets

    def stats(self, now: float) -> dict[str, Any]:
        """Returns the counts so far. `mlcm tnc` reports these too.

        - `channel` is "clear", "busy" or "sending". `stations` were heard in the last two minutes.
        - `packets` were received. `frames` are the bursts detected, of which `frames_lost` did not
          decode. `snr_db` is the last one's Es/N0.
        - `packets_sent` and `transmissions` count what has begun to go out, at `payload_bit_rate`.
        - `packets_waiting` and `bytes_waiting` are in the queue. `packets_dropped` overflowed it,
          or were still there a minute after the TNC was told to end.

        The command adds its `clients`, and as `frames_refused` the KISS frames that were too long,
        wrongly escaped or for another port. From the device come `seconds`, `input_db`,
        `samples_clipped`, `overflows`, `underflows` and `radio_error`.
        """
        with self._lock:
            full, heard = self.phy.full, "busy" if self._channel.is_busy else "clear"
            return self._counts | {
                "packets": self._packets.packets,
                "packets_dropped": self._queue.dropped,
                "packets_waiting": len(self._queue),
                "bytes_waiting": self._queue.bytes,
                "stations": self._stations_present(now),
                "channel": "sending" if now < self._ends_at else heard,
                "snr_db": self._snr_db,
                "payload_bit_rate": round(8 * self._capacity * self.sample_rate / full.samples),
            }

    # The rest is for the package's own block and simulation.

    @property
    def is_busy(self) -> bool:
        """Packets wait."""
        return bool(self._queue)

    def reset(self, random_bytes: Callable[[int], bytes] = secrets.token_bytes) -> None:
        """Forgets the waiting packets and the stations heard, and sets the counts to 0."""
        with self._lock:
            self._random = random.Random(random_bytes(8))
            self._stream, self._counter = self._random.getrandbits(32), 0
            self._draw = self._random.random()
            self._queue = FairQueue(CLIENTS_ALLOWED * self._allowance)
            self._channel: CarrierSense = CarrierSense()
            self._packets = PacketAssembler()
            self._stations: Recent[int, float] = Recent(STREAMS_KEPT)  # when each was last heard
            self._receipts: deque[tuple[float, Callable[[], None]]] = deque()
            self._counts = dict.fromkeys(
                ["frames", "frames_lost", "packets_sent", "transmissions"], 0
            )
            self._snr_db: float | None = None
            self._ends_at, self._callsign_due, self._ending_since = -math.inf, math.inf, math.inf

    def next_frames(self, now: float) -> Iterator[Samples]:
        """Yields what `pull` would return: one whole transmission, if one is due."""
        with self._lock:
            if self._seconds_until_due(now):
                return
            access, gathered = self._next_access, self._gathered()
            identifies = now >= self._callsign_due
        samples = np.concatenate([*self._bursts(gathered), *self._identification() * identifies])
        # The slowest radio setting that any of the packets asks for serves them all.
        accesses = [access, *(packet.access for packet in gathered)]
        delay, tail = max(each.delay for each in accesses), max(each.tail for each in accesses)
        if self._set_keying:
            self._set_keying(delay, tail)
        with self._lock:
            self._ends_at = now + self._latency + delay + len(samples) / self.sample_rate + tail
            self._channel.hold(self._ends_at)
            self._receipts += [
                (self._ends_at, each.when_sent) for each in gathered if each.when_sent
            ]
            self._counts["packets_sent"] += len(gathered)
            self._counts["transmissions"] += 1
            if identifies:
                self._callsign_due = math.inf
            elif self._callsign:
                self._callsign_due = min(self._callsign_due, now + callsigns.CALLSIGN_SECONDS)
        yield samples

    def last_frames(self) -> Iterator[Samples]:
        """Yields what `finish` would return: the call sign, if one is still owed."""
        if self._callsign_due < math.inf:
            self._callsign_due = math.inf
            yield np.concatenate(self._identification())

    @property
    def _next_access(self) -> Access:
        first = self._queue.first
        return first.access if isinstance(first, _Queued) else self.access

    def _seconds_until_due(self, now: float) -> float:
        return max(0 if self._queue else self._callsign_due - now, self._seconds_until_free(now))

    def _seconds_until_last(self, now: float) -> float:
        return self._seconds_until_free(now) if self._callsign_due < math.inf else 0

    def _seconds_until_free(self, now: float) -> float:
        access = self._next_access
        if access.full_duplex:
            return max(self._ends_at - now, 0)
        chance = (access.persistence + 1) / 256
        if others := self._stations_present(now):
            chance = min(chance, STARTS_A_SLOT / (others + 1))
        # One draw stands for a random byte in each slot since the channel became clear.
        slots = 1 + (math.log1p(-self._draw) // math.log1p(-chance) if chance < 1 else 0)
        slot = max(access.slot, self._sensing + access.delay + self._latency)
        return self._channel.seconds_until(slots * slot, now)

    def _stations_present(self, now: float) -> int:
        return sum(now - then < PRESENCE_SECONDS for then in self._stations.values())

    def _gathered(self) -> list[_Queued]:
        room = GATHERED_BURSTS * (self._capacity - 2 * PIECE.size - format2.CRC.size)
        packets: list[_Queued] = []
        while isinstance(first := self._queue.first, _Queued):
            if (room := room - PIECE.size - len(first)) < 0 and packets:
                break
            packets.append(first)
            self._queue.pop()
        return packets

    def _bursts(self, packets: list[_Queued]) -> Iterator[Samples]:
        cutter = PacketQueue(self.sample_rate, False, None)
        for packet in packets:
            cutter.add(packet, 0)
        while cutter.waiting:
            payload, _ = cutter.take(self._capacity)
            yield self._burst(Frame(Kind.PACKETS, self._stream, self._counter, payload))
            self._counter = (self._counter + 1) % COUNTER_PERIOD

    def _identification(self) -> list[Samples]:
        """The call sign also goes as a text, by which other stations know to wait for the Morse."""
        size = self.waveform.phy.spec.peak or USUAL_MORSE_SIZE
        text = self._burst(Frame(Kind.TEXT, self._stream, 0, self._callsign.encode()))
        return [text, size * callsigns.in_morse(self._callsign, self.sample_rate)]

    def _burst(self, frame: Frame) -> Samples:
        size = layers.shortest(self.phy, self.phy.full, [frame])
        return self.phy.send(layers.pack([frame], size), size)

    def _sense(self, seconds: float, arrivals: list[Arrival], now: float) -> None:
        self._channel.hear(seconds, self._heard_anyone(arrivals), now)
        if not self._channel.quiet:
            self._draw = self._random.random()

    def _packets_of(self, arrival: Arrival, now: float) -> list[Packet]:
        frame = arrival.frame
        # Many radios and sound cards hear their own transmission, which may be distorted.
        if frame.stream == self._stream if frame else now < self._ends_at:
            return []
        self._counts["frames"] += 1
        self._counts["frames_lost"] += not frame
        if not frame:
            return []
        facts = measured(arrival, self.sample_rate, self.waveform.sample_rate)
        self._snr_db = round(facts["snr_db"], 1)
        self._stations.keep(frame.stream, now)
        if frame.kind == Kind.TEXT and callsigns.PATTERN.fullmatch(
            text := frame.payload.decode("latin-1")
        ):
            self._channel.hold(now + callsigns.morse_seconds(text))
        found = self._packets.take(frame) if frame.kind == Kind.PACKETS else ()
        return [Packet(data, **facts) for data in found]
