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

    The status messages suit `link_status`, with FAC blocks counted as frames. They also have the
    service's `label`, its `text` and any `sound_problem`, which `drm_display` shows as plain text.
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
        """Returns what is known of the station and its sound. `drm_rx --stats` has these keys too.

        - `mode`, `bandwidth_khz`, `msc_mapping`, `sdc_mapping`, `interleaver_depth` and
          `protection` are as last signalled.
        - `mirrored` says whether the spectrum is mirrored, as when I and Q are swapped.
        - `snr_db` is the mean over all frames. `frequency_offset_hz` and `clock_error_ppm` are the
          latest values.
        - `labels` lists the services' labels, and `services` gives the `number`, `id`, `label` and
          `stream` of each. `streams` has each stream's `content` and its own counts.
        - `fac_ok`, `fac_total`, `sdc_ok` and `sdc_total` count the blocks of the FAC and the SDC.
        - `msc_frames` counts the multiplex frames, `msc_frames_doubtful` those that may be wrong,
          and `msc_frames_missing` those that were lost.
        - `damage` lists the first 10,000 runs of doubtful or missing frames. Each has its `kind`,
          its length in `frames`, and its start in the signal's `seconds`. Its place in the output
          is `frame`, counted from 0, and in bytes `msc_offset` and `stream_offsets`.
        - `packets_ok`, `audio_headers_ok`, `audio_frames_ok` and `text_segments_ok`, each with its
          `_total`, count the CRCs of data packets, of xHE-AAC and of text. Only an audio decoder
          can check those of AAC.
        - `texts` has the last 100 different messages, each with its `stream` and `text`.
        - `sound` has `service`, `codec`, `decoder`, `frames_ok`, `frames_total`, `seconds` and
          `seconds_concealed`, and a `problem` if some audio could not be played. From `drm_rx` it
          is null without `--audio` or `--play`.
        - `nonsense` says for each channel why signalling that passed its CRC is invalid. An SDC
          block is not used if an entity overruns it, or if its streams do not fit a frame.
        - `audio_samples_dropped` comes only from `drm_rx --play` with a radio. It counts the
          samples that were skipped to keep up.

        The command adds its input's counts, as `LinkReceiver.stats` describes them.
        """
        return self._worker.stats()
