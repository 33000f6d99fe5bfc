"""The DVB-S2 and DVB-S transmitter and receiver in a flowgraph."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import blocks, gr
from mlcm import _blocks, checks
from mlcm.files.pcap import IP_PROTOCOLS
from mlcm.flowgraph.pdus import PDUS, packet_in
from mlcm.flowgraph.python_block import PAUSE, STATUS, Output, PythonBlock, Wait, Worker
from mlcm.flowgraph.streams import with_large_buffers
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb.demultiplexer import Received
from mlcm.systems.dvb.gse import Datagram
from mlcm.systems.dvb.receiver import SatelliteReceiver
from mlcm.systems.dvb.secondary_files import FileCollector
from mlcm.systems.dvb.transmitters import (
    DEFAULT_LAM,
    DEFAULT_REPEATS,
    LIVE_IDLES,
    Transmitter,
    make_transmitter,
)

FRAMES = "frames"


class _Transmitting(Worker):
    outputs = (np.complex64,)

    def __init__(self, make: Callable[[], Transmitter], gse: bool, live: bool) -> None:
        self._make, self._live = make, live
        self.reset()
        self.inputs = [np.uint8] * (len(self.transmitter.modcods) - gse)
        self.message_inputs, self.works_without_input = [PDUS] * gse, live

    def reset(self) -> None:
        self.transmitter, self.datagrams_dropped = self._make(), 0

    def receive(self, message: Any) -> None:
        try:
            packet = packet_in(message)[0]
            protocol = IP_PROTOCOLS.get(packet[0] >> 4) if packet else None
            if protocol and self.transmitter.room(len(self.inputs)) > 0:
                self.transmitter.put_datagram(Datagram(packet, protocol))
                return
        except ValueError:
            pass
        self.datagrams_dropped += 1

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output | Wait]:
        for stream, data in enumerate(inputs):
            self.transmitter.put(stream, data)
        before = self.transmitter.stats()["symbols"]
        yield from _outputs(self.transmitter.samples())
        if (
            self._live
            and not any(map(len, inputs))
            and before == self.transmitter.stats()["symbols"]
        ):
            yield from _outputs(self.transmitter.idle())
        yield PAUSE

    def finish(self) -> Iterator[Output | Wait]:
        while not (self.inputs or self.block.messages_ended()):
            yield from self.accept([])
        yield from _outputs(self.transmitter.finish(LIVE_IDLES * self._live))


def _outputs(pieces: Iterable[Samples]) -> Iterator[Output]:
    return (Output(0, samples) for samples in pieces)


class dvbs_transmitter(gr.hier_block2):
    """Transmits transport streams as DVB-S2 or DVB-S, at two samples a symbol and an RMS of 0.25.

    `modcod` may be a list, with an input for each stream. With `gse` its last stream has no input,
    and sends the IP packets that come as PDUs on the message port "pdus". `live` is for a radio or
    a throttle: stuffing fills any pause of the inputs. GSE implies it.

    On the `standard` "dvb-s", the file `secondary` goes round on a layer `lam` times as large.
    """

    def __init__(
        self,
        modcod: str | Sequence[str] = "qpsk-1/2",
        standard: str = "dvb-s2",
        *,
        pilots: bool = False,
        short: bool = False,
        roll_off: float = 0.35,
        gold: int = 0,
        gse: bool = False,
        live: bool = False,
        secondary: str | os.PathLike[str] | None = None,
        lam: float = DEFAULT_LAM,
        repeats: int = DEFAULT_REPEATS,
    ) -> None:
        gse = checks.flag("gse", gse)
        make = functools.partial(
            make_transmitter,
            standard,
            list(modcod) if isinstance(modcod, list | tuple) else str(modcod).split(","),
            short=short,
            pilots=pilots,
            roll_off=roll_off,
            gold=gold,
            gse=gse,
            secondary=Path(secondary) if secondary else None,
            lam=lam,
            repeats=repeats,
        )
        self._worker = _Transmitting(make, gse, checks.flag("live", live) or gse)
        ports = len(self._worker.inputs)
        super().__init__(
            "mlcm_dvbs_transmitter",
            gr.io_signature(ports, ports, gr.sizeof_char * bool(ports)),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self._block = with_large_buffers(PythonBlock("mlcm_dvbs_modulator", self._worker))
        for port in range(ports):
            self.connect((self, port), (self._block, port))
        self.connect(self._block, self)
        if gse:
            _blocks.expose_port(self.to_basic_block(), self._block, PDUS, is_input=True)

    def stats(self) -> dict[str, Any]:
        """Returns the counts so far. `dvbs_tx` reports all but the last too.

        They are `symbols`, `idle_symbols`, `frames`, `packets`, `datagrams`, `bytes_skipped` and
        `datagrams_dropped`. The command adds each stream's `bit_rates`, and its output's counts, as
        `LinkTransmitter.stats` describes them.
        """
        dropped = {"datagrams_dropped": self._worker.datagrams_dropped}
        return self._worker.transmitter.stats() | dropped


def _pdu(data: Any, **facts: Any) -> Any:
    return pmt.cons(pmt.to_pmt(facts), _blocks.u8vector(data))


class _Receiving(Worker):
    inputs, outputs = (np.complex64,), (np.uint8, np.complex64, np.uint8)
    message_outputs = (STATUS, PDUS, FRAMES)

    def __init__(self, make: Callable[[], SatelliteReceiver]) -> None:
        self._make = make
        self.reset()

    def reset(self) -> None:
        self._receiver, self._secondary = self._make(), FileCollector()
        self.stats = self._receiver.stats()  # other threads read this, and not the receiver

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        yield from self._deliver(self._receiver.push(inputs[0]), last=False)

    def finish(self) -> Iterator[Output]:
        yield from self._deliver(self._receiver.finish(), last=True)
        yield from (Output(2, np.frombuffer(data, np.uint8)) for data in self._secondary.finish())

    def _deliver(self, got: Received, last: bool) -> Iterator[Output]:
        self.stats = self._receiver.stats()
        self.publish_status(lambda: self.stats, last)
        for each in got.datagrams if self.block.has_listeners(PDUS) else ():
            facts = {"protocol": each.protocol, "label": each.label.hex(":"), "stream": each.stream}
            self.block.publish(PDUS, _pdu(each.data, **facts))
        for frame in got.frames if self.block.has_listeners(FRAMES) else ():
            self.block.publish(FRAMES, _pdu(frame.to_bytes(), stream=frame.stream))
        for payload in got.secondary if self.block.has_listeners(FRAMES) else ():
            self.block.publish(FRAMES, _pdu(payload.tobytes(), layer="secondary"))
        yield from (Output(0, packets.ravel()) for packets in got.packets)
        yield from (Output(1, cells) for cells in got.cells)
        for data in self._secondary.take(got.secondary):
            yield Output(2, np.frombuffer(data, np.uint8))


class dvbs_receiver(gr.hier_block2):
    """Receives DVB-S2 or DVB-S from samples at `sample_rate`, and finds all else by itself.

    Connect any of the outputs: 0, the transport stream; 1, some symbols of each frame, for a plot;
    2, the file on a secondary layer with these `repeats`; and the message ports "status", "pdus"
    with the datagrams of GSE, and "frames" with the baseband frames or the secondary layer's.

    With a `symbol_rate` it takes only a carrier of that rate. Without the number of a `stream` it
    gives the first transport stream that it hears, and the datagrams and frames of all.
    """

    def __init__(
        self,
        sample_rate: float,
        symbol_rate: float | None = None,
        *,
        stream: int | None = None,
        gold: int = 0,
        repeats: int | None = None,
    ) -> None:
        sizes = [gr.sizeof_char, gr.sizeof_gr_complex, gr.sizeof_char]
        super().__init__(
            "mlcm_dvbs_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self._worker = _Receiving(
            functools.partial(
                SatelliteReceiver,
                sample_rate,
                symbol_rate,
                stream=stream,
                gold=gold,
                repeats=repeats,
            )
        )
        self._block = with_large_buffers(PythonBlock("mlcm_dvbs_demodulator", self._worker))
        self.connect(self, self._block)
        for port, size in enumerate(sizes):
            self.connect((self._block, port), blocks.null_sink(size))
            self.connect((self._block, port), (self, port))
        for name in self._worker.message_outputs:
            _blocks.expose_port(self.to_basic_block(), self._block, name, is_input=False)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far. `dvbs_rx` reports these too.

        - `locked`, `standard`, `modcod`, `symbol_rate`, `frequency_offset_hz`, `roll_off` and
          `inverted` describe the signal as it was last heard. `scheme` is the standard and modcod.
        - `snr_db` is the Es/N0 over the whole run, and `recent_snr_db` the present one.
        - `frames`, `frames_lost` and `modcods` count frames with data, or on DVB-S packets. Those
          of a gap are estimated.
        - `frames_dummy` have no data, `frames_unknown` an undefined modcod, and `frames_malformed`
          a bad length or CRC. `signal_losses` counts the new searches.
        - `streams` gives each stream's number and content, and `transport_stream` is the one that
          is delivered.
        - `packets` and `datagrams` were delivered. `packets_damaged` and `datagrams_damaged` were
          left out, though their frames decoded.
        - `secondary_frames` and `secondary_frames_lost` are of the secondary layer.
        - `other_carrier` has the rate and offset of a carrier that was seen but not chosen.

        The command adds its input's counts, as `LinkReceiver.stats` describes them.
        """
        return self._worker.stats
