"""These blocks run a voice radio through a sound card. None of this has met a radio."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mlcm.devices.ptt import VOX
from mlcm.devices.voice_radio import TX_DELAY, TX_TAIL, VoiceReceiver, VoiceTransmitter
from mlcm.flowgraph.python_block import PAUSE, Output, PythonBlock, Wait, Worker
from mlcm.flowgraph.streams import Sink, with_large_buffers
from mlcm.modem.waveform import WaveformSource

USUAL_WAVEFORM = "voice-2400"


class sound_sink(Sink):
    """Plays a voice waveform's samples on an ALSA `device`, and keys the radio while they come.

    `ptt` is "vox", "rigctld[:HOST[:PORT]]", "serial:DEVICE[:rts,-dtr]" or "cm108:DEVICE[:GPIO]".
    The signal starts `tx_delay` seconds after keying, and the radio is unkeyed `tx_tail` seconds
    after its last sample has been played. `volume` lowers the sound, in dB.
    """

    def __init__(
        self,
        device: str = "",
        waveform: WaveformSource = USUAL_WAVEFORM,
        *,
        ptt: str = VOX,
        tx_delay: float = TX_DELAY,
        tx_tail: float = TX_TAIL,
        volume: float = 0,
    ) -> None:
        self.radio = radio = VoiceTransmitter(device, waveform, ptt, tx_delay, tx_tail, volume)
        super().__init__(radio.send, np.complex64, radio.finish)

    def stats(self) -> dict[str, Any]:
        """Returns the counts of the transmit side so far, and any fault of the sound card."""
        return self.radio.stats()


class _Recording(Worker):
    outputs = (np.complex64,)

    def __init__(self, radio: VoiceReceiver) -> None:
        self.radio = radio

    def reset(self) -> None:
        self.ended = False

    def stop(self) -> None:
        self.radio.pause()

    def finish(self) -> Iterator[Output | Wait]:
        while not self.ended and (samples := self.radio.read()) is not None:
            yield Output(0, samples)
            yield PAUSE


class sound_source(PythonBlock):
    """Records an ALSA `device`, and gives a voice waveform's samples. They end if it fails."""

    def __init__(self, device: str = "", waveform: WaveformSource = USUAL_WAVEFORM) -> None:
        self._worker = _Recording(VoiceReceiver(device, waveform))
        super().__init__("mlcm_sound_source", self._worker)
        with_large_buffers(self)

    def end(self) -> None:
        """Ends the stream, so that what follows can finish."""
        self._worker.ended = True

    def stats(self) -> dict[str, Any]:
        """Returns the counts of the receive side so far, and any fault of the sound card."""
        return self._worker.radio.stats()
