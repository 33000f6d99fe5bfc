"""One end of a two-way link, with a key, retransmission, and adaptive coding and modulation."""

import math
import os
import secrets
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.link import format2, layers
from mlcm.link.callsigns import checked_callsign
from mlcm.link.fair_queue import FairQueue
from mlcm.link.frames import Arrival, Frame, Kind
from mlcm.link.keys import KEY_BYTES, read_key
from mlcm.link.node import Node
from mlcm.link.packets import checked_packet
from mlcm.link.rate_control import LEAST_MARGIN_DB, Mcs, RateController, mcs_table
from mlcm.link.received import Packet, measured
from mlcm.link.reports import REPORT, Report, Reporter
from mlcm.link.retransmission import Inbox, Outbox
from mlcm.link.schedules import Due, Schedule, TurnSchedule
from mlcm.link.sessions import TAG_BYTES, Sessions
from mlcm.link.turns import Turns, turn_bursts
from mlcm.modem.phy import FrameSize
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import load

QUEUE_SECONDS = 0.25
LEAST_QUEUE_BYTES, MOST_QUEUE_BYTES = 2**13, 2**24

# Reports come this often, unless they would then take more than this share of the time.
REPORT_SECONDS, REPORT_SHARE = 0.1, 0.02

# After the time of this many reports without a frame, the far end counts as gone.
PATIENCE_REPORTS = 10

# A short code word needs more SNR, and a lower MCS lengthens a short burst but little.
SHORT_BYTES, SHORT_MARGIN_DB = 400, 1.5

# Each further try of a piece keeps this much more margin.
RETRY_MARGIN_DB = 1.5

# On one frequency each report costs a turn, and may take this share of the time.
TURN_REPORT_SHARE = 0.05

# There a report with this byte after it is a poll.
POLL = b"\0"

_OVERHEAD = format2.OVERHEAD + REPORT.size + TAG_BYTES


class Station(Node):
    """One end of a two-way packet link, which picks its schemes by the far end's reports.

    Only a station with the same `key` gets in: a file from `mlcm key`, or its 32 bytes. Without
    `encrypt` frames go in the clear, still authenticated. A `callsign` goes at the start, every
    nine minutes, and with `finish`. A packet that has found no room in `queue_seconds` is dropped.

    With `half_duplex` the two ends take turns on one frequency, and `push` must get the silence
    too. `turnaround` is then the seconds that keying adds to a transmission. A turn waits for
    `delay` more, if the far end is slow to listen again.

    It reads no clock: `now` is the time in seconds, real or simulated. `put`, `pull` and `push` may
    each have a thread of their own.
    """

    def __init__(
        self,
        waveform: WaveformSource = "packet-64",
        sample_rate: float | None = None,
        *,
        key: str | os.PathLike[str] | bytes | None = None,
        callsign: str = "",
        encrypt: bool = True,
        queue_seconds: float = QUEUE_SECONDS,
        half_duplex: bool = False,
        turnaround: float = 0,
        delay: float = 0,
    ) -> None:
        self.waveform = Waveform(waveform)
        phy, usual_rate = self.waveform.phy, self.waveform.sample_rate
        if not phy.names_schemes:
            raise ValueError(
                f"a two-way link needs bursts, and {self.waveform.name} has none. Use packet-64."
            )
        sample_rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        self._queue_seconds = checks.real("queue_seconds", queue_seconds, 0, 1e9)
        self._encrypt = checks.flag("encrypt", encrypt)
        self._callsign = checked_callsign(callsign).encode()
        self._key = key if isinstance(key, bytes) and len(key) == KEY_BYTES else read_key(key)
        self.phy = phy.transmitter(load(phy.default_scheme))
        super().__init__(phy.receiver([], layers.unpack_first, {}, False), sample_rate)
        self._table = mcs_table(phy.modes())
        # In the lowest scheme a report arrives, and is measured, even when no data does.
        self._lowest = self._full_size(self._table[0])
        if self._lowest.bits < 16 * _OVERHEAD:
            raise ValueError(f"the bursts of {self.waveform.name} are too short for a two-way link")
        report_seconds = self.phy.shortest(self._lowest, _OVERHEAD).samples / self.sample_rate
        self._interval = max(REPORT_SECONDS, report_seconds / REPORT_SHARE)
        self._memory = self._interval  # of the SNR
        self._new_turns: Callable[[bytes], Turns] | None = None
        if checks.flag("half_duplex", half_duplex):
            turnaround = checks.real("turnaround", turnaround, 0, 100)
            delay = checks.real("delay", delay, 0, 100)
            sensing = phy.sensing_seconds * usual_rate / self.sample_rate
            self._turn_bursts = turn_bursts(
                turnaround + sensing + delay, self._seconds(self._lowest)
            )
            turn = self._turn_bursts * self._seconds(self._lowest)
            self._interval = max(turn, (report_seconds + turnaround) / TURN_REPORT_SHARE)
            self._memory, self._queue_seconds = turn / 2, queue_seconds + 2 * turn
            self._new_turns = partial(Turns, turnaround, sensing, delay)
        self._patience = PATIENCE_REPORTS * self._interval
        # However short the queue is meant to be, a packet may wait for the burst before it.
        self._longest_wait = self._queue_seconds + 2 * self._seconds(self._lowest)
        self.reset()

    def put(self, packet: bytes, now: float) -> None:
        """Queues a packet, or drops one of the longest flow if the queue is full."""
        packet = checked_packet(packet)
        with self._lock:
            self._queue.add(packet, now)

    def stats(self, now: float) -> dict[str, Any]:
        """Returns the counts and measurements of both directions. `mlcm link` reports these too.

        - `state` is "linked", "searching", "not heard", "another key" or "another mode".
        - `snr_db` and `far_snr_db` are the recent Es/N0 here and at the far end, or None.
        - `frames`, `frames_lost`, `fer`, `packets`, `scheme` and `frequency_offset_hz` are of what
          comes in. `frames_foreign` passed their CRC, but are neither of this session nor texts.
        - `tx_frames`, `far_frames_lost` and `frames_resent` are of what goes out. `tx_scheme` and
          `tx_code_rate` name the present MCS, which can carry `payload_bit_rate`.
        - `bytes_sent` have been acknowledged. `packets_dropped` overflowed the queue, or were given
          up.

        The command adds `seconds`, `bytes_received`, `underflows`, `overflows`, `samples_clipped`,
        `input_db`, `radio_error`, and `error` for a fault of the network device.
        """
        with self._lock:
            self._check_session(now)
            mcs, counts, last = self._controller.mcs(now), dict(self._counts), self._last_heard
            hints = (hint for hint, time in self._hints.items() if now - time < self._patience)
            return counts | {
                "state": "linked" if self._schedule.is_linked else next(hints, "searching"),
                "fer": counts["frames_lost"] / counts["frames"] if counts["frames"] else None,
                "scheme": last and last.size.scheme,
                "frequency_offset_hz": last and round(last.cfo * self.sample_rate, 1),
                "snr_db": _rounded(self._reporter.snr_db),
                "far_snr_db": _rounded(self._controller.snr_db(now)),
                "tx_scheme": mcs.scheme,
                "tx_code_rate": mcs.code_rate,
                "payload_bit_rate": round(8 * self._bytes_a_second(mcs)),
                "bytes_sent": self._outbox.bytes_acknowledged,
                "frames_resent": self._outbox.frames_resent,
                "packets_dropped": self._queue.dropped + self._outbox.packets_given_up,
            }

    # The rest is for the package's own block, which takes one burst at a time, and simulation.

    @property
    def is_busy(self) -> bool:
        """Packets wait, or wait for their acknowledgement."""
        return self._schedule.is_busy

    @property
    def has_news(self) -> bool:
        """Something has been heard that may make a burst due sooner."""
        with self._lock:
            return self._schedule.has_news

    def reset(self, random_bytes: Callable[[int], bytes] = secrets.token_bytes) -> None:
        """Forgets the far end and all that waits. The listener, in another thread, has its own."""
        with self._lock:
            self._sessions = Sessions(self._key, self._encrypt, random_bytes)
            most_bytes = self._queue_seconds * self._bytes_a_second(self._table[-1])
            self._queue = FairQueue(np.clip(most_bytes, LEAST_QUEUE_BYTES, MOST_QUEUE_BYTES).item())
            self._outbox = Outbox(self._queue, self._queue_seconds)
            self._schedule = self._new_schedule(random_bytes(8))
            keys = "frames frames_lost frames_foreign packets tx_frames far_frames_lost"
            self._counts = dict.fromkeys(keys.split(), 0)
            # These say when a frame last showed each reason for having no link, the closest first.
            self._hints = dict.fromkeys(["not heard", "another mode", "another key"], -math.inf)
            self._last_heard: Arrival | None = None
            self._ending_since = math.inf
            self._forget_session()

    def next_frames(self, now: float) -> Iterator[Samples]:
        """Yields what `pull` would return: one burst at a time, or a whole turn."""
        with self._lock:
            self._check_session(now)
            self._queue.drop_older(now - self._longest_wait)
            frames = [self._frame(due, now) for due in self._schedule.due(now)]
            if turns := frames and self._turns:
                turns.note_turn(now, sum(self._seconds(size) for _, size in frames))
        bursts = (self._modulated(frame, size) for frame, size in frames)
        return iter([np.concatenate([*bursts])]) if turns else bursts

    def last_frames(self) -> Iterator[Samples]:
        """Yields what `finish` would return."""
        if self._callsign:
            yield self._modulated(*self._identification())

    @property
    def _turns(self) -> TurnSchedule | None:
        return self._schedule if isinstance(self._schedule, TurnSchedule) else None

    def _new_schedule(self, seed: bytes) -> Schedule:
        common = self._outbox, self._interval, bool(self._callsign)
        if not self._new_turns:
            return Schedule(*common)
        # Packets that wait must not grow stale during the wait for another try.
        retry_seconds = self._queue_seconds / 2
        return TurnSchedule(*common, self._new_turns(seed), self._turn_bursts, retry_seconds)

    def _forget_session(self) -> None:
        self._schedule.forget_session()
        self._inbox, self._reporter = Inbox(), Reporter(self._memory)
        self._controller = RateController(
            self._table, timeout=self._patience, margin_db=LEAST_MARGIN_DB
        )
        self._outbox.restart()

    def _check_session(self, now: float) -> None:
        sessions = self._sessions
        if sessions.is_alive and (
            now - self._reporter.heard_at > self._patience or sessions.is_spent
        ):
            sessions.end()
            self._forget_session()

    def _sense(self, seconds: float, arrivals: list[Arrival], now: float) -> None:
        if self._turns:
            self._turns.turns.channel.hear(seconds, self._heard_anyone(arrivals), now)

    def _packets_of(self, arrival: Arrival, now: float) -> list[Packet]:
        self._check_session(now)
        found = self._take(arrival.frame, arrival, now) if arrival.frame else []
        facts = measured(arrival, self.sample_rate, self.waveform.sample_rate)
        return [Packet(data, **facts) for data in found]

    def _take(self, frame: Frame, arrival: Arrival, now: float) -> list[bytes]:
        schedule, turns, seconds = self._schedule, self._turns, self._seconds(arrival.size)
        if turns and frame.stream == self._sessions.stream:
            return []  # the radio hears itself
        sessions = self._sessions
        if (
            turns
            and sessions.is_greeting(frame)
            and turns.note_greeting(now, seconds, sessions.is_alive)
        ):
            sessions.end()
            self._forget_session()
        if self._sessions.take_greeting(frame):
            self._hints["not heard"] = now
            schedule.answer(now)
            if self._sessions.is_alive:
                self._reporter.measure(arrival, now)
            return []
        content = self._sessions.open(frame)
        if content is None or not (report := Report.unpack(content)):
            self._counts["frames_foreign"] += frame.kind != Kind.TEXT
            if hint := self._sessions.whose(frame):
                self._hints[hint] = now
            return []

        if len(content) > REPORT.size or not schedule.is_linked:
            schedule.answer(now)
        schedule.is_linked, self._last_heard = True, arrival
        self._reporter.measure(arrival, now)
        lost, outcomes = self._reporter.count(frame.counter), self._outbox.take(report, now)
        self._controller.take(report.snr_db, now, *outcomes)
        if turns:
            turns.note_frame(now, seconds, is_next=not lost)
        packets = [*self._inbox.take(content[REPORT.size :], report.oldest)]
        self._counts["frames"] += lost + 1
        self._counts["frames_lost"] += lost
        self._counts["far_frames_lost"] += sum(map(sum, outcomes))
        self._counts["packets"] += len(packets)
        return packets

    def _seconds_until_due(self, now: float) -> float:
        return self._schedule.seconds_until_due(now)

    def _seconds_until_last(self, now: float) -> float:
        return self._schedule.seconds_until_free(now) if self._callsign else 0

    def _frame(self, due: Due, now: float) -> tuple[Frame, FrameSize]:
        if due == Due.CALLSIGN:
            return self._identification()
        if due == Due.DATA:
            return self._data_frame(now)
        if not self._sessions.is_alive:
            return self._in_lowest(self._sessions.greeting())
        return self._sealed(self._lowest, 0, now, POLL * (due == Due.POLL))

    def _data_frame(self, now: float) -> tuple[Frame, FrameSize]:
        extra_db = RETRY_MARGIN_DB * self._outbox.tries
        extra_db += SHORT_MARGIN_DB * (self._outbox.waiting_bytes < SHORT_BYTES)
        full = self._full_size(self._controller.mcs(now, extra_db))
        return self._sealed(full, full.bits // 8 - _OVERHEAD, now)

    def _sealed(
        self, full: FrameSize, capacity: int, now: float, poll: bytes = b""
    ) -> tuple[Frame, FrameSize]:
        content, sent = self._outbox.fill(capacity, now)
        report = self._reporter.report(self._outbox.oldest)
        frame = self._sessions.seal(report.pack() + content + poll)
        size = self.phy.shortest(full, format2.length_of(frame), any_code=True)
        self._outbox.note_sent(frame.counter, sent, now, self._seconds(size))
        self._counts["tx_frames"] += 1
        return frame, size

    def _identification(self) -> tuple[Frame, FrameSize]:
        return self._in_lowest(Frame(Kind.TEXT, self._sessions.stream, 0, self._callsign))

    def _in_lowest(self, frame: Frame) -> tuple[Frame, FrameSize]:
        return frame, self.phy.shortest(self._lowest, format2.length_of(frame), any_code=True)

    def _modulated(self, frame: Frame, size: FrameSize) -> Samples:
        return self.phy.send(format2.pack(frame, size.bits // 8), size)

    def _full_size(self, mcs: Mcs) -> FrameSize:
        return self.phy.full_size(mcs.scheme, mcs.code_rate)

    def _seconds(self, size: FrameSize) -> float:
        return size.samples / self.sample_rate

    def _bytes_a_second(self, mcs: Mcs) -> float:
        size = self._full_size(mcs)
        return (size.bits // 8 - _OVERHEAD) * self.sample_rate / size.samples


def _rounded(decibels: float | None) -> float | None:
    return None if decibels is None else round(decibels, 2)
