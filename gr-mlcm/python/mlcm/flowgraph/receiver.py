"""The ports around a `LinkReceiver`."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import blocks, gr
from mlcm import _blocks
from mlcm.flowgraph.pdus import PDUS, pdu_of
from mlcm.flowgraph.python_block import STATUS, Output, PythonBlock, Worker
from mlcm.flowgraph.streams import side_by_side, with_large_buffers
from mlcm.link.received import Packet
from mlcm.link.receiver import LinkReceiver, Schemes
from mlcm.modem.phy import NO_SAMPLES, PIECE_SAMPLES, ModemFrame
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource

# A receiver's streams, in the order of the ports of the block inside it.
STREAMS = {"data": "B", "left": "f", "right": "f", "analog": "f", "cells": "F"}

# A call into Python costs as much as a short frame does. So samples that come quickly are gathered
# for a moment, and for longer while a file or a pattern arrives without a pause.
GATHER_SECONDS, BULK_SECONDS = 0.00025, 0.25

_FRAME_START, _MODEM_FRAME = pmt.intern("frame_start"), pmt.intern("modem_frame")


class _ReceiveWorker(Worker):
    def __init__(self, link: LinkReceiver, streams: list[str], threads: int) -> None:
        self.packets_as_data = False
        self.take_other: Callable[[Packet], None] = lambda _: None  # what has no port
        self.layer: str | None = None  # whose bytes go to the port
        self.inputs, self.outputs = [np.complex64], [STREAMS[name] for name in streams]
        self.message_outputs = [STATUS, PDUS]
        self._link, self._ports = link, {name: port for port, name in enumerate(streams)}
        # Each of a decoder's threads needs a batch of frames.
        self._most_gathered = PIECE_SAMPLES * min(threads, 64)

    def reset(self) -> None:
        self._link.reset()
        self._wants_cells: bool | None = None

    def resume(self) -> None:
        self._wants_cells = None

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        return self._outputs(inputs[0], last=False)

    def finish(self) -> Iterator[Output]:
        return self._outputs(NO_SAMPLES, last=True)

    def _outputs(self, samples: Samples, last: bool) -> Iterator[Output]:
        link, ports = self._link, self._ports
        for packet in link.receive(samples, last):
            if packet.kind == "audio":
                yield from side_by_side(packet.data, ports["left"])
            elif packet.kind == "packet" and not self.packets_as_data:
                self.block.publish(PDUS, pdu_of(packet))
            elif isinstance(packet.data, bytes) and packet.layer == self.layer:
                yield Output(ports["data"], np.frombuffer(packet.data, np.uint8))
            else:
                self.take_other(packet)
        if "analog" in ports:
            yield Output(ports["analog"], link.phy.analog)
        if self._wants_cells is None:
            self._wants_cells = "cells" in ports and self.block.outputs() > ports["cells"]
        if self._wants_cells:
            yield from (Output(ports["cells"], f.cells, _tags(f)) for f in link.phy.modem_frames)
        self.block.gather(self._most_gathered, BULK_SECONDS if link.in_bulk else GATHER_SECONDS)
        self.publish_status(self._status, last)

    def _status(self) -> dict[str, Any]:
        stats = self._link.stats()
        return {key: value for key, value in stats.items() if not isinstance(value, list | dict)}


def _tags(frame: ModemFrame) -> list[tuple[int, Any, Any]]:
    facts = {key: getattr(frame, key) for key in ("position", "locked", "acquired", "snr")}
    facts |= {"frequency": frame.cfo, "clock_error": float(frame.clock_error)}
    return [(0, _FRAME_START, pmt.PMT_T)] * frame.start + [(0, _MODEM_FRAME, pmt.to_pmt(facts))]


class Receiving(gr.hier_block2):
    """Gives each of a `LinkReceiver`'s `streams` an output, in that order. Any may be unused."""

    def __init__(self, name: str, link: LinkReceiver, streams: list[str], threads: Any) -> None:
        sizes = [np.dtype(STREAMS[stream]).itemsize for stream in streams]
        super().__init__(
            name,
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self._link, inner = link, [stream for stream in STREAMS if stream in streams]
        self.worker = worker = _ReceiveWorker(link, inner, threads or 1)
        block = with_large_buffers(PythonBlock("mlcm_link_receiver", worker))
        self.connect(self, block)
        for port, (stream, size) in enumerate(zip(streams, sizes, strict=True)):
            self.connect((block, inner.index(stream)), (self, port))
            # Only a block's last output may be left open, so the costly one comes last.
            if stream != "cells":
                self.connect((block, inner.index(stream)), blocks.null_sink(size))
        for messages in worker.message_outputs:
            _blocks.expose_port(self.to_basic_block(), block, messages, is_input=False)

    def set_options(self, **options: Any) -> None:
        """Changes these options of the decoder and keeps the others, while it runs. None resets."""
        self._link.set_options(**options)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far, as `LinkReceiver.stats` does."""
        return self._link.stats()


class receiver(Receiving):
    """Receives what `transmitter` sends. The arguments are those of `LinkReceiver`.

    Connect any of the outputs: 0, data bytes; 1, the equalised cells; 2 and 3, left and right at
    48 kHz, on all waveforms but "iboc"; the message ports "pdus" and "status", which has `stats()`
    a few times a second. The bytes are those of the scheme's first layer, or of a further `layer`.
    """

    def __init__(
        self,
        scheme: Schemes = None,
        waveform: WaveformSource = "iboc",
        *,
        pattern_seed: int | None = None,
        from_start: bool = True,
        sample_rate: float | None = None,
        folder: str | os.PathLike[str] | None = None,
        layer: str | None = None,
        **options: Any,
    ) -> None:
        waveform = Waveform(waveform)
        # To follow an analog host costs time, so that is left to a block that is asked for sound.
        audio = not waveform.phy.has_host
        link = LinkReceiver(
            waveform,
            scheme,
            sample_rate=sample_rate,
            audio=audio,
            pattern_seed=pattern_seed,
            from_start=from_start,
            folder=folder,
            **options,
        )
        streams = ["data", "cells", *["left", "right"] * audio]
        super().__init__("mlcm_receiver", link, streams, options.get("threads"))
        self.worker.layer = layer or None
