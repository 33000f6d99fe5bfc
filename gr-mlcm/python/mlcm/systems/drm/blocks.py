"""The DRM receiver in a flowgraph."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import blocks, gr
from mlcm import _blocks, checks
from mlcm.audio.drift import Audio
from mlcm.flowgraph.python_block import STATUS, Output, PythonBlock, Worker
from mlcm.flowgraph.streams import side_by_side, with_large_buffers
from mlcm.modem.resampling import Conversion, Samples
from mlcm.systems.drm.listener import Listener
from mlcm.systems.drm.modes import SAMPLE_RATE

NARROWEST_HZ = 4500


class Listening(Worker):
    """Gives a listener's sound as pairs of left and right."""

    inputs, outputs = (np.complex64,), ((np.float32, 2),)

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        return (Output(0, pairs) for pairs in self._listener.push(inputs[0]))

    def finish(self) -> Iterable[Output]:
        return (Output(0, pairs) for pairs in self._listener.finish())


class _Receiving(Worker):
    inputs, outputs = (np.complex64,), (np.float32, np.float32, np.complex64)
    message_outputs = (STATUS,)

    def __init__(
        self, rate: float, service: str | None, live: bool, iterations: int | None
    ) -> None:
        self._rate, self._service, self._live, self._iterations = rate, service, live, iterations
        self._lock = threading.Lock()  # `stats` is called from other threads
        self.reset()

    def reset(self) -> None:
        rate = min(self._rate, SAMPLE_RATE)
        self._conversion = Conversion(self._rate, rate)
        self._cells: list[Samples] = []
        self._listener = Listener(
            rate, self._service, self._live, iterations=self._iterations, show=self._cells.append
        )

    def stats(self) -> dict[str, Any]:
        with self._lock:
            return self._listener.receiver.station.stats() | {"sound": self._listener.stats()}

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        yield from self._outputs(lambda: self._listener.push(self._conversion(inputs[0])))
        self.publish_status(self._status)

    def finish(self) -> Iterator[Output]:
        yield from self._outputs(lambda: self._listener.push(self._conversion.rest()))
        yield from self._outputs(self._listener.finish)
        self.publish_status(self._status, last=True)

    def _outputs(self, work: Callable[[], Iterable[Audio]]) -> Iterator[Output]:
        with self._lock:
            sound = list(work())
        while self._cells:
            yield Output(2, self._cells.pop(0))
        for pairs in sound:
            yield from side_by_side(pairs)

    def _status(self) -> dict[str, Any]:
        listener, receiver = self._listener, self._listener.receiver
        return {
            **receiver.station.status(receiver.locked),
            **receiver.station.display(listener.short_id),
            "sound_problem": listener.player.problem,
        }


class drm_receiver(gr.hier_block2):
    """Receives Digital Radio Mondiale, modes A to D, from samples at `sample_rate`.

    Connect any of the outputs: 0 and 1, left and right at 48 kHz; 2, the equalised cells of the
    main service channel; the message port "status". `service` is a number from 1 to 4, an ID or a
    label, and by default the first with audio. `live` is for listening: the sound lags as little
    as it can, and frames that come late are dropped. `iterations` limits the decoder's passes.
    """

    def __init__(
        self,
        sample_rate: float = SAMPLE_RATE,
        service: int | str | None = None,
        *,
        live: bool = False,
        iterations: int | None = None,
    ) -> None:
        sizes = [gr.sizeof_float, gr.sizeof_float, gr.sizeof_gr_complex]
        super().__init__(
            "mlcm_drm_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        if service is not None and not isinstance(service, str):
            service = str(checks.integer("service", service, 1, 4))
        self._worker = _Receiving(
            checks.real("sample_rate", sample_rate, NARROWEST_HZ, 1e8),
            service or None,
            checks.flag("live", live),
            None if iterations is None else checks.integer("iterations", iterations, 1, 100),
        )
        self._block = with_large_buffers(PythonBlock("mlcm_drm_listener", self._worker))
        self.connect(self, self._block)
        for port, size in enumerate(sizes):
            self.connect((self._block, port), blocks.null_sink(size))
            self.connect((self._block, port), (self, port))
        _blocks.expose_port(self.to_basic_block(), self._block, STATUS, is_input=False)

    def stats(self) -> dict[str, Any]:
        """Returns what is known of the station and its sound. docs/drm.md lists the keys."""
        return self._worker.stats()
