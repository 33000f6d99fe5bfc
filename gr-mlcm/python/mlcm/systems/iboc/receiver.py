import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import filter as gr_filter
from gnuradio import gr
from mlcm import _blocks, checks
from mlcm.audio import opus
from mlcm.flowgraph.link_receiver import LinkReceiver
from mlcm.flowgraph.python_block import Output
from mlcm.flowgraph.receiver import Receiving
from mlcm.flowgraph.streams import side_by_side, with_large_buffers
from mlcm.link.arrivals import Arrival
from mlcm.link.audio.hybrid_player import HybridPlayer
from mlcm.link.audio.timetable import Timetable
from mlcm.modem.filters import low_pass
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import IBOC_SAMPLE_RATE
from mlcm.schemes.loading import SchemeSource

PROGRAMME_FILTER = low_pass(5400 / IBOC_SAMPLE_RATE, 161, 7)

# The demodulator sees the signal so many seconds later than the analog programme has it.
HOST_DELAY = (len(HOSTS["iboc"].rejection_filter) - len(PROGRAMME_FILTER)) // 2 / IBOC_SAMPLE_RATE


class AudioReceiver(LinkReceiver):
    """Also takes the analog programme at 48 kHz, and gives left and right after the data."""

    def __init__(self, *arguments: Any, live: bool) -> None:
        self._live = live
        super().__init__(*arguments)
        self.inputs = [*self.inputs, np.float32]
        self.outputs = [*self.outputs, np.float32, np.float32]

    def reset(self) -> None:
        super().reset()
        self._player = HybridPlayer(self._live)

    def stats(self) -> dict[str, Any]:
        return super().stats() | {"audio_channels": self._player.channels}

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        self._player.analog.push(inputs[1])
        yield from super().accept(inputs)
        for samples in self._player.catch_up():
            yield from side_by_side(samples, first_port=1)

    def finish(self) -> Iterator[Output]:
        yield from super().finish()
        for samples in self._player.finish():
            yield from side_by_side(samples, first_port=1)

    def _is_due(self, arrival: Arrival) -> bool:
        ends = arrival.seconds - HOST_DELAY + arrival.duration
        return ends * opus.SAMPLE_RATE < self._player.analog.end

    def _play(self, arrival: Arrival) -> Iterator[Output]:
        in_step = replace(arrival, seconds=arrival.seconds - HOST_DELAY)
        for samples in self._player.take(in_step, Timetable(arrival.link)):
            yield from side_by_side(samples, first_port=1)


class iboc_receiver(Receiving):
    """Receives audio or bytes from the hybrid IBOC-AM signal, at IBOC_SAMPLE_RATE.

    Connect any of the outputs: 0 and 1, left and right at 48 kHz; 2, data bytes; 3, the analog
    programme at 48 kHz; 4, the equalised cells. The arguments and the message ports are those of
    `receiver`. `live` is for listening: the audio comes some four frames sooner, but may go on
    for a moment after the transmission's end.
    """

    def __init__(
        self,
        scheme: SchemeSource | None = None,
        *,
        pattern_seed: int | None = None,
        from_start: bool = True,
        live: bool = False,
        **options: Any,
    ) -> None:
        real = gr.sizeof_float
        sizes = [real, real, gr.sizeof_char, real, gr.sizeof_gr_complex]
        super().__init__(
            "mlcm_iboc_receiver",
            sizes,
            scheme,
            "iboc",
            options,
            pattern_seed,
            from_start,
            functools.partial(AudioReceiver, live=checks.flag("live", live)),
        )
        programme = with_large_buffers(_blocks.Resampler(IBOC_SAMPLE_RATE, opus.SAMPLE_RATE))
        band_limited = with_large_buffers(gr_filter.fir_filter_fff(1, PROGRAMME_FILTER))
        self.connect((self._reader.lock, 1), band_limited, programme, (self._link, 1))
        sources = [(self._link, 1), (self._link, 2), self._link, programme, self._reader.cells]
        for port, source in enumerate(sources):
            self.connect(source, (self, port))
