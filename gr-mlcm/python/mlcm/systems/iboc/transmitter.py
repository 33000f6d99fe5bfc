from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import blocks, gr
from mlcm import checks
from mlcm.flowgraph.python_block import Output, PythonBlock, Worker
from mlcm.flowgraph.transmitter import DEFAULT_MARGIN, Transmitting
from mlcm.link.files.senders import DEFAULT_REPAIR
from mlcm.link.transmitter import Files, LinkTransmitter
from mlcm.modem.hybrid import AmModulator
from mlcm.schemes.loading import SchemeSource
from mlcm.systems.iboc import waveform


class _OwnProgramme(Worker):
    """Modulates an analog programme that is not the digital one, and then silence without end."""

    inputs, outputs = (np.float32,), (np.complex64,)

    def __init__(self, link: LinkTransmitter, gain: float) -> None:
        self._start = link.first_analog_frame * link.phy.full.duration
        self._gain = checks.real("analog_gain", gain, 0, 1000)

    def reset(self) -> None:
        self._modulator = AmModulator(waveform.phy(), self._start, self._gain)

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        yield Output(0, self._modulator.push(inputs[0]))

    def finish(self) -> Iterator[Output]:
        while True:
            yield Output(0, self._modulator.push(np.zeros(4096, np.float32)))


class iboc_transmitter(Transmitting):
    """Transmits audio or bytes as the hybrid IBOC-AM signal, at IBOC_SAMPLE_RATE.

    The inputs follow `payload`: "stereo" is two streams of floats at 48 kHz, "mono" is one, "data"
    is bytes, and "files" has none. With `analog_input`, one more stream at 48 kHz is the host's
    programme. Without it the host has the same audio, or silence. At an `analog_gain` of 1, full
    scale modulates 90%. The transmission ends after its payload, but not before `min_seconds`.
    The other arguments are as for `transmitter`, but audio must not pause.
    """

    def __init__(
        self,
        scheme: SchemeSource = waveform.DEFAULT_SCHEME,
        payload: str = "stereo",
        *,
        analog_input: bool = False,
        analog_gain: float = 1.0,
        text: str = "",
        min_seconds: float = 0.0,
        live: bool = False,
        margin: float = DEFAULT_MARGIN,
        files: Files = (),
        layers: Mapping[str, Files] | None = None,
        repair: float = DEFAULT_REPAIR,
        loop: bool = False,
        seconds: float | None = None,
        seed: int | None = None,
    ) -> None:
        link = LinkTransmitter(
            "iboc",
            scheme,
            checks.choice("payload", payload, ["stereo", "mono", "data", "files"]),
            text=text,
            live=live,
            min_seconds=min_seconds,
            analog_gain=0 if analog_input else analog_gain,
            files=files,
            layers=layers,
            repair=repair,
            loop=loop,
            seconds=seconds,
            seed=seed,
        )
        more_inputs = [gr.sizeof_float] * bool(analog_input)
        super().__init__("mlcm_iboc_transmitter", link, margin, more_inputs)
        if not analog_input:
            self.connect(self._block, self)
            return
        host, both = PythonBlock("mlcm_host", _OwnProgramme(link, analog_gain)), blocks.add_cc()
        self.connect(self._block, both, self)
        self.connect((self, self.input_signature().max_streams() - 1), host, (both, 1))
