"""One end of a two-way link, with adaptive coding and modulation (ACM)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlcm.link import format1
from mlcm.link.frames import Frame, Kind
from mlcm.link.rate_control import LEAST_MARGIN_DB, MCS_TABLE, Mcs, RateController
from mlcm.link.receiver import LinkReceiver, Packet
from mlcm.link.reports import Report, SnrReporter
from mlcm.link.transmitter import LinkTransmitter
from mlcm.modem.phy import NO_SAMPLES, FrameSize, pieces
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource

QUEUE_SECONDS = 0.25

# Reports come this often, unless they would then take more than this share of the time.
REPORT_SECONDS, REPORT_SHARE = 0.1, 0.02

# After the time of this many reports without one, or without any burst, the far end counts as gone.
PATIENCE_REPORTS = 10

# A short code word needs more SNR, and a lower MCS lengthens a short burst but little.
SHORT_BYTES, SHORT_MARGIN_DB = 400, 1.5


class Station:
    """Is one end of a full-duplex packet link, which picks its schemes by the far end's reports.

    It reads no clock: `now` is the time in seconds, real or simulated. One thread may `push` while
    another calls `put` and `pull`. A packet that has found no room in `queue_seconds` is dropped.
    """

    def __init__(
        self,
        waveform: WaveformSource = "packet-64",
        sample_rate: float | None = None,
        *,
        queue_seconds: float = QUEUE_SECONDS,
    ) -> None:
        self.waveform = Waveform(waveform)
        if not self.waveform.phy.names_schemes:
            raise ValueError(
                f"a two-way link needs bursts, and {self.waveform.name} has none. Use packet-64."
            )
        self.transmitter = LinkTransmitter(
            self.waveform, sample_rate=sample_rate, live=True, queue_seconds=queue_seconds
        )
        self.receiver = LinkReceiver(self.waveform, sample_rate=sample_rate, from_start=False)
        self.sample_rate = self.transmitter.sample_rate
        # In the lowest scheme a report arrives, and is measured, even when no data does.
        length = format1.OVERHEAD + len(Report(None, 0, 0).pack())
        self._report_size = self.transmitter.phy.shortest(self._full_size(MCS_TABLE[0]), length)
        report_seconds = self._report_size.samples / self.sample_rate
        self._interval = max(REPORT_SECONDS, report_seconds / REPORT_SHARE)
        self.reset()

    def put(self, packet: bytes, now: float) -> None:
        """Queues a packet."""
        self.transmitter.put(packet, now)

    def pull(self, now: float) -> Samples:
        """Returns the bursts to send next, if a report is due or packets wait."""
        return np.concatenate([NO_SAMPLES, *self.next_frames(now)])

    def seconds_until_due(self, now: float) -> float:
        """Returns how long `pull` will give nothing, unless a packet is put in."""
        return min(self.transmitter.seconds_until_due(now), max(self._report_due - now, 0))

    def push(self, samples: ArrayLike, now: float) -> list[Packet]:
        """Takes the samples heard, and returns the far end's packets that they complete."""
        packets: list[Packet] = []
        for piece in pieces(samples):
            packets += (each for each in self.receiver.receive(piece) if each.kind == "packet")
            tally = self.receiver.tally
            for arrival in self.receiver.arrivals:
                self._reporter.hear(arrival, tally.frames_good, tally.frames_lost, now)
                frame = arrival.frame
                if frame and frame.kind == Kind.REPORT and (report := Report.unpack(frame.payload)):
                    self._controller.take(report.snr_db, now, report.arrived, report.lost)
        return packets

    def stats(self, now: float) -> dict[str, Any]:
        """Returns the counts and measurements of both directions, which docs/link.md lists."""
        mcs, heard = self._controller.mcs(now), self.receiver.stats()
        size = self._full_size(mcs)
        kept = ["frames", "frames_lost", "fer", "scheme", "frequency_offset_hz", "packets"]
        return {key: heard[key] for key in kept} | {
            "snr_db": _rounded(self._reporter.snr_db(now)),
            "far_snr_db": _rounded(self._controller.snr_db(now)),
            "far_frames_lost": self._controller.frames_lost,
            "tx_frames": self.transmitter.frames,
            "tx_scheme": mcs.scheme,
            "tx_code_rate": mcs.code_rate,
            "payload_bit_rate": round(8 * format1.capacity(size) * self.sample_rate / size.samples),
            "packets_dropped": self.transmitter.queue.dropped,
        }

    # The rest is for the package's own block, which takes one burst at a time.

    def reset(self) -> None:
        """Forgets the far end and all that waits. The receiver, in another thread, has its own."""
        self.transmitter.reset()
        timeout = PATIENCE_REPORTS * self._interval
        self._reporter = SnrReporter(self._interval, timeout)
        self._controller = RateController(MCS_TABLE, timeout=timeout, margin_db=LEAST_MARGIN_DB)
        self._report_due, self._reports = -np.inf, 0

    def next_frames(self, now: float) -> Iterator[Samples]:
        """Yields what `pull` would return, one burst at a time."""
        if now >= self._report_due:
            self._report_due, self._reports = now + self._interval, self._reports + 1
            frame = Frame(Kind.REPORT, self._reports - 1, self._reporter.report(now).pack())
            yield self.transmitter.modulate(frame, self._report_size)
        if (queue := self.transmitter.queue).waiting:
            extra_db = SHORT_MARGIN_DB * (queue.waiting_bytes < SHORT_BYTES)
            queue.usual_size = self._full_size(self._controller.mcs(now, extra_db))
            yield from self.transmitter.next_frames(now)

    def _full_size(self, mcs: Mcs) -> FrameSize:
        return self.transmitter.phy.full_size(mcs.scheme, mcs.code_rate)


def _rounded(decibels: float | None) -> float | None:
    return None if decibels is None else round(decibels, 2)
