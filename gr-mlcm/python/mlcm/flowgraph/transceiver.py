"""The ports around a `Station` or a `Tnc`."""

import os
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import gr
from mlcm import _blocks
from mlcm.flowgraph.pdus import PDUS, pdu_of
from mlcm.flowgraph.python_block import STATUS, Output, PythonBlock, Worker
from mlcm.flowgraph.transmitter import TransmitWorker
from mlcm.link.keys import read_key
from mlcm.link.received import Packet
from mlcm.link.station import QUEUE_SECONDS, Station
from mlcm.link.tnc import Tnc
from mlcm.modem.waveform import WaveformSource

SEND = "send"

# Whatever waits for the radio can no longer be passed by a ping.
LINK_MARGIN = 0.002

Deliver = Callable[[Packet], None]


class _ReceivePath(Worker):
    inputs, message_outputs = (np.complex64,), (PDUS,)

    def __init__(
        self, station: Station | Tnc, wake_sender: Callable[[], None], deliver: Deliver | None
    ) -> None:
        self._station, self._wake_sender, self._deliver = station, wake_sender, deliver

    def reset(self) -> None:
        self._station.listener.reset()

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        for packet in self._station.push(inputs[0], time.monotonic()):
            if self._deliver:
                self._deliver(packet)
            else:
                self.block.publish(PDUS, pdu_of(packet))
        if self._station.has_news:
            self._wake_sender()
        return ()


class _TransmitPath(TransmitWorker):
    """Also publishes the status, since this direction runs even while nothing is heard."""

    def __init__(self, station: Station | Tnc, margin: float) -> None:
        super().__init__(station, margin)
        self.message_inputs, self.message_outputs = [SEND], [STATUS]
        self._station, self.has_ended = station, False

    def reset(self) -> None:
        super().reset()
        self.has_ended = False

    def stats(self) -> dict[str, Any]:
        return self._station.stats(time.monotonic())

    def finish(self) -> Any:
        for output in super().finish():
            self.publish_status(self.stats)
            yield output
        self.has_ended = True

    def _put(self, packet: bytes, scheme: object, code_rate: object) -> None:
        self._station.put(packet, time.monotonic())

    def _expects_more(self) -> bool:
        return super()._expects_more() or self._station.lingers(time.monotonic())


class Transceiving(gr.hier_block2):
    """Runs both directions of a station. What it hears goes to `deliver`, or else out as PDUs."""

    def __init__(
        self,
        name: str,
        station: Station | Tnc,
        margin: float = LINK_MARGIN,
        deliver: Deliver | None = None,
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__(name, samples, samples)
        self._worker = _TransmitPath(station, margin)
        self._block = self._worker.in_block()
        heard = PythonBlock(
            "mlcm_link_receiver", _ReceivePath(station, self._worker.block.wake, deliver)
        )
        self.connect(self, heard)
        self.connect(self._block, self)
        for inner, port in ((self._block, SEND), (self._block, STATUS), (heard, PDUS)):
            _blocks.expose_port(self.to_basic_block(), inner, port, is_input=port == SEND)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements of both directions, as `Station.stats` does."""
        return self._worker.stats()

    def wake(self) -> None:
        """Says that a packet has been put into the station itself. Any thread may call it."""
        self._worker.block.wake()

    def put(self, packets: Iterable[bytes]) -> None:
        """Queues packets from any thread. Under a flood that costs far less than a PDU for each."""
        now = time.monotonic()
        for packet in packets:
            self._worker.link.put(packet, now)
        self.wake()

    def end(self) -> bool:
        """Ends the transmission as PMT_EOF does. Returns whether its last burst has been made."""
        self._worker.receive(pmt.PMT_EOF)
        self.wake()
        return self._worker.has_ended


class transceiver(Transceiving):
    """One end of a two-way packet link, which picks its schemes by the far end's reports.

    Its input is the samples heard, and its output the bursts to send, both at `sample_rate`. PDUs
    go in at the message port "send" and come out at "pdus"; "status" has `stats()` a few times a
    second. `key` is the path of a file from `mlcm key`, and `margin` is as for `transmitter`. The
    other arguments are those of `Station`. PMT_EOF at "send" ends it, with the call sign.
    """

    def __init__(
        self,
        waveform: WaveformSource = "packet-64",
        sample_rate: float | None = None,
        *,
        key: str | os.PathLike[str] | None = None,
        callsign: str = "",
        encrypt: bool = True,
        margin: float = LINK_MARGIN,
        queue_seconds: float = QUEUE_SECONDS,
        half_duplex: bool = False,
        turnaround: float = 0,
        delay: float = 0,
    ) -> None:
        station = Station(
            waveform,
            sample_rate,
            key=read_key(key),
            callsign=callsign,
            encrypt=encrypt,
            queue_seconds=queue_seconds,
            half_duplex=half_duplex,
            turnaround=turnaround,
            delay=delay,
        )
        super().__init__("mlcm_transceiver", station, margin)
