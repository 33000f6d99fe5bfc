"""The ports around a `Station`."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from mlcm import _blocks
from mlcm.flowgraph.pdus import PDUS, pdu_of
from mlcm.flowgraph.python_block import STATUS, Output, PythonBlock, Worker
from mlcm.flowgraph.transmitter import DEFAULT_MARGIN, TransmitWorker
from mlcm.link.station import QUEUE_SECONDS, Station
from mlcm.modem.waveform import WaveformSource

SEND = "send"


class _ReceivePath(Worker):
    inputs, message_outputs = (np.complex64,), (PDUS,)

    def __init__(self, station: Station) -> None:
        self._station = station

    def reset(self) -> None:
        self._station.receiver.reset()

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        for packet in self._station.push(inputs[0], time.monotonic()):
            self.block.publish(PDUS, pdu_of(packet))
        return ()


class _TransmitPath(TransmitWorker):
    """Also publishes the status, since this direction runs even while nothing is heard."""

    def __init__(self, station: Station, margin: float) -> None:
        super().__init__(station.transmitter, margin, station)
        self.message_inputs, self.message_outputs = [SEND], [STATUS]
        self._station = station

    def stats(self) -> dict[str, Any]:
        return self._station.stats(time.monotonic())

    def finish(self) -> Any:
        for output in super().finish():
            self.publish_status(self.stats)
            yield output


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
        station = Station(waveform, sample_rate, queue_seconds=queue_seconds)
        self._worker = _TransmitPath(station, margin)
        self._block, heard = (
            self._worker.in_block(),
            PythonBlock("mlcm_link_receiver", _ReceivePath(station)),
        )
        self.connect(self, heard)
        self.connect(self._block, self)
        for inner, port in ((self._block, SEND), (self._block, STATUS), (heard, PDUS)):
            _blocks.expose_port(self.to_basic_block(), inner, port, is_input=port == SEND)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements of both directions, which docs/link.md lists."""
        return self._worker.stats()
