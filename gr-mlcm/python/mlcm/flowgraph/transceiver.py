"""One end of a two-way packet link that chooses its own schemes."""

import time
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks, gr
from mlcm import _blocks, checks
from mlcm.flowgraph.burst_transmitter import BurstPacketTransmitter
from mlcm.flowgraph.frame_readers import BurstReader
from mlcm.flowgraph.link import PDUS
from mlcm.flowgraph.link_receiver import LinkReceiver
from mlcm.flowgraph.pace import DEFAULT_MARGIN, MARGINS, Pace
from mlcm.flowgraph.python_block import STATUS, Output, PythonBlock
from mlcm.link.arrivals import Arrival
from mlcm.link.burst_packets import BurstPacketSender
from mlcm.link.burst_sizes import BurstSize, BurstSizes
from mlcm.link.frames import Frame, Kind
from mlcm.link.rate_control import MCS_TABLE, Mcs, RateController, Report, SnrReporter
from mlcm.modem.burst_schemes import BurstSchemes, preset_number
from mlcm.modem.catalogue import WaveformSource, burst_waveform

SEND = "send"
QUEUE_SECONDS = 0.25

# Reports come so often, unless they would then take more than this share of the time.
REPORT_SECONDS, REPORT_SHARE = 0.1, 0.02


class _Station:
    """Holds what the two directions tell each other."""

    def __init__(self, interval: float) -> None:
        self.interval = interval
        self.reset()

    def reset(self) -> None:
        self.listener, self.climber = SnrReporter(self.interval), RateController(self.interval)


class _ReceivePath(LinkReceiver):
    def __init__(self, reader: BurstReader, sample_rate: float, station: _Station) -> None:
        self._station = station
        super().__init__(reader, sample_rate, None, False)
        self.message_outputs = [PDUS]

    def publish_status(self, *arguments: Any, **settings: Any) -> None:
        """Leaves the status to the other direction, which runs even while nothing is heard."""

    def _deliver(self, arrival: Arrival, content: bytes) -> Iterator[Output]:
        yield from super()._deliver(arrival, content)
        now, frame, tally = time.monotonic(), arrival.frame, self._tally
        self._station.listener.hear(arrival, tally.frames_good, tally.frames_lost, now)
        if frame and frame.kind == Kind.REPORT and (report := Report.unpack(frame.payload)):
            self._station.climber.take(report, now)


class _TransmitPath(BurstPacketTransmitter):
    def __init__(
        self,
        sizes: BurstSizes,
        sample_rate: float,
        queue_seconds: float,
        pace: Pace,
        station: _Station,
        hearing: _ReceivePath,
    ) -> None:
        self._station, self._hearing = station, hearing
        self._stretch = stretch = sizes.waveform.size.sample_rate / sample_rate
        lowest = _full(sizes, MCS_TABLE[0])
        super().__init__(
            sizes,
            lowest,
            lambda: BurstPacketSender(sizes, lowest, "", queue_seconds, stretch),
            pace,
        )
        self.message_inputs, self.message_outputs = [SEND], [STATUS]
        self._report_size = sizes.shortest(lowest, len(Report(None, 0, 0).pack()))

    def reset(self) -> None:
        super().reset()
        self._station.reset()
        self._report_due = 0.0
        self._reports = 0

    def stats(self) -> dict[str, Any]:
        now, climber = time.monotonic(), self._station.climber
        rung, heard = climber.rung(now), self._hearing.stats()
        rate = _full(self._sizes, rung).link.data_bit_rate / self._stretch
        kept = ["frames", "frames_lost", "fer", "scheme", "frequency_offset_hz", "packets"]
        return {key: heard[key] for key in kept} | {
            "snr_db": _rounded(self._station.listener.snr_db(now)),
            "far_snr_db": _rounded(climber.snr_db(now)),
            "far_frames_lost": climber.frames_lost,
            "tx_frames": self.frames,
            "tx_scheme": rung.scheme,
            "tx_code_rate": rung.code_rate,
            "payload_bit_rate": round(rate),
            "packets_dropped": self.packets_dropped,
        }

    def _seconds_until_due(self) -> float:
        return min(super()._seconds_until_due(), max(self._report_due - time.monotonic(), 0))

    def _next_bursts(self) -> Iterator[Output]:
        now, station = time.monotonic(), self._station
        if now >= self._report_due:
            self._report_due = now + station.interval
            self._reports += 1
            # In the lowest scheme a report arrives, and is measured, even when no data does.
            frame = Frame(Kind.REPORT, self._reports - 1, station.listener.report(now).pack())
            yield self._burst(frame, self._report_size)
            self.publish_status(self.stats)
        rung = station.climber.rung(now, self._sender.waiting_bytes)
        self._sender.usual = _full(self._sizes, rung)
        yield from super()._next_bursts()


def _full(sizes: BurstSizes, rung: Mcs) -> BurstSize:
    return sizes.full(preset_number(rung.scheme, rung.code_rate))


def _rounded(decibels: float | None) -> float | None:
    return None if decibels is None else round(decibels, 2)


class transceiver(gr.hier_block2):
    """Is one end of a full-duplex packet link, which picks its schemes by the far end's reports.

    Its input is the samples heard, and its output the bursts to send, both at `sample_rate`. PDUs
    go in at the message port "send" and come out at "pdus"; "status" has `stats()` a few times a
    second. `margin` and `queue_seconds` are as for `transmitter`.
    """

    def __init__(
        self,
        waveform: WaveformSource = "packet-64",
        sample_rate: float | None = None,
        *,
        margin: float = DEFAULT_MARGIN,
        queue_seconds: float = QUEUE_SECONDS,
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("mlcm_transceiver", samples, samples)
        if not (bursts := burst_waveform(waveform)):
            raise ValueError(
                f"a two-way link needs bursts, and {waveform} has none. Use packet-64."
            )
        rate = checks.real("sample_rate", sample_rate or bursts.size.sample_rate, 1, 1e10)
        queue_seconds = checks.real("queue_seconds", queue_seconds, 0, 1e9)
        pace = Pace(rate, 0, 0, checks.real("margin", margin, *MARGINS), False)
        sizes = BurstSizes(bursts, BurstSchemes())
        report_samples = bursts.core.period(sizes.shortest(_full(sizes, MCS_TABLE[0]), 0).cells)
        station = _Station(max(REPORT_SECONDS, report_samples / rate / REPORT_SHARE))

        reader = BurstReader([], bursts, {})
        reader.connect(self)
        hearing = _ReceivePath(reader, rate, station)
        heard = PythonBlock("mlcm_link_receiver", hearing)
        self.connect(reader.decoder, heard, blocks.null_sink(gr.sizeof_char))

        self._speaking = _TransmitPath(sizes, rate, queue_seconds, pace, station, hearing)
        self._first = PythonBlock("mlcm_link_transmitter", self._speaking)
        sender = _blocks.BurstSender(bursts.core, sizes.schemes.core)
        self.connect(self._first, sender, pace.gauge, self)
        for inner, port in ((self._first, SEND), (self._first, STATUS), (heard, PDUS)):
            _blocks.expose_port(self.to_basic_block(), inner, port, is_input=port == SEND)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements of both directions, which docs/link.md lists."""
        return self._speaking.stats()
