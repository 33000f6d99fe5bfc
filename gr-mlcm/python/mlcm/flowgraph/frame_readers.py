"""Wires the blocks that turn samples into link frames, and reads the items that they give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import filter as gr_filter
from mlcm import _blocks
from mlcm.flowgraph.link import link_of
from mlcm.flowgraph.link_items import Head, item_of, read_item
from mlcm.flowgraph.streams import with_large_buffers
from mlcm.link.arrivals import Arrival
from mlcm.link.burst_sizes import BurstSizes
from mlcm.link.frames import Frame
from mlcm.link.timing import Link
from mlcm.modem.burst_schemes import BurstSchemes, preset_number
from mlcm.modem.catalogue import size_of
from mlcm.modem.formats import framing_of, modem_format
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import DEFAULT_BURST_SCHEME
from mlcm.modem.waveform_files import BurstWaveform
from mlcm.schemes.decoder_options import merged
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme, acting_options, options_for_each


class FrameReader:
    """Holds a waveform's blocks, of which `decoder` gives the items and `cells` the cells."""

    decoder: Any
    cells: Any

    def __init__(self, waveform_rate: float) -> None:
        self.waveform_rate = waveform_rate

    @property
    def item(self) -> np.dtype[Any]:
        return item_of(self.decoder)

    def connect(self, outer: Any) -> None:
        """Wires the blocks within a hierarchical block, to its first input."""
        raise NotImplementedError

    def read(self, item: NDArray[np.uint8]) -> tuple[Arrival, bytes]:
        """Returns an item's frame, and all of its descrambled bytes, right or wrong."""
        raise NotImplementedError

    def set_options(self, options: dict[str, Any]) -> None:
        """Changes these options of the decoders, from any thread."""
        raise NotImplementedError

    def set_patience(self, seconds: float) -> None:
        """Lets the frames of the present stream wait so long, to be handed on together."""

    def reset(self) -> None:
        """Prepares for a run."""

    def stats(self) -> dict[str, Any]:
        return {}

    def _arrival(
        self, head: Head, frame: Frame | None, link: Link, scheme: str | None, rate: str | None
    ) -> Arrival:
        seconds = head.position / self.waveform_rate
        measured = head.locked, head.acquired, head.snr, head.clock_error, head.cfo
        return Arrival(frame, link, seconds, *measured, head.iterations, scheme, rate)


class StreamReader(FrameReader):
    """Receives a waveform of fixed frames, in whichever of the schemes decodes."""

    def __init__(self, schemes: list[Scheme], waveform: str, options: dict[str, Any]) -> None:
        super().__init__(size_of(waveform).sample_rate)
        self._schemes, self._options = schemes, options
        self._links = [link_of(scheme, waveform) for scheme in schemes]
        self._host = host = HOSTS.get(waveform)
        self.lock = host and with_large_buffers(
            _blocks.CarrierLock(host.max_cfo, host.phase_bandwidth, host.edge)
        )
        self.cells = with_large_buffers(_blocks.Demodulator(modem_format(waveform), True))
        self.decoder = _blocks.LinkDecoder(
            [
                _blocks.Candidate(
                    decoder,
                    framing_of(scheme, waveform),
                    link.frames.scrambler.tolist(),
                )
                for scheme, link, decoder in zip(
                    schemes, self._links, self._decoders(options), strict=True
                )
            ]
        )

    def connect(self, outer: Any) -> None:
        if self._host:
            sidebands = with_large_buffers(gr_filter.fir_filter_ccf(1, self._host.rejection_filter))
            outer.connect(outer, self.lock, sidebands, self.cells)
        else:
            outer.connect(outer, self.cells)
        for port in (0, 1):
            outer.connect((self.cells, port), (self.decoder, port))

    def read(self, item: NDArray[np.uint8]) -> tuple[Arrival, bytes]:
        head, body = read_item(item)
        if self.lock:
            head = head._replace(cfo=self.lock.frequency())
        link, name, content = (
            self._links[head.scheme],
            self._schemes[head.scheme].name,
            body.tobytes(),
        )
        return self._arrival(head, link.frames.unpack(content), link, name, None), content

    def set_options(self, options: dict[str, Any]) -> None:
        options = merged(self._options, options)
        self.decoder.set_decoders(self._decoders(options))
        self._options = options

    def _decoders(self, options: dict[str, Any]) -> list[Any]:
        each = zip(self._schemes, options_for_each(self._schemes, options), strict=True)
        return [scheme.decoder(**own).core for scheme, own in each]

    def set_patience(self, seconds: float) -> None:
        self.cells.set_patience(seconds)

    def stats(self) -> dict[str, Any]:
        if not self.lock:
            return {}
        return {
            "frequency_offset_hz": round(self.lock.frequency() * self.waveform_rate, 1),
            "carrier_missing": self.lock.carrier_missing(),
        }


class BurstReader(FrameReader):
    """Receives bursts in any preset, or in one of the user's `own` schemes."""

    def __init__(self, own: list[Scheme], waveform: BurstWaveform, options: dict[str, Any]) -> None:
        super().__init__(waveform.size.sample_rate)
        self._expected = own or [load(DEFAULT_BURST_SCHEME)]
        # The block reads them through this list, since it must hold no reference to the reader.
        self._options = latest = [self._checked(options)]
        self._sizes = sizes = BurstSizes(waveform, BurstSchemes(own))
        self._usual = sizes.full(preset_number(DEFAULT_BURST_SCHEME))
        self._unknown = 0
        self.decoder = _blocks.BurstReceiver(
            waveform.core, lambda number, cells: _decoder(sizes, number, cells, latest[0])
        )
        self.decoder.set_min_output_buffer(1, 2**16)
        self.cells = self.decoder, 1

    def connect(self, outer: Any) -> None:
        outer.connect(outer, self.decoder)

    def read(self, item: NDArray[np.uint8]) -> tuple[Arrival, bytes]:
        head, body = read_item(item)
        if not (size := self._sizes.of(head.scheme, head.cells)):
            self._unknown += 1
            return self._arrival(head, None, self._usual.link, None, None), b""
        content = (body ^ size.link.frames.scrambler).tobytes()
        frame, named = size.link.frames.unpack(content), self._sizes.schemes.named(head.scheme)
        return self._arrival(head, frame, size.link, *named), content

    def set_options(self, options: dict[str, Any]) -> None:
        self._options[0] = self._checked(merged(self._options[0], options))
        self.decoder.renew_decoders()

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        for scheme in self._expected:
            # A wrong value must not wait for the next burst, which may be in any scheme.
            scheme.decoder(**acting_options(scheme, options))
        return options

    def reset(self) -> None:
        self._unknown = 0

    def stats(self) -> dict[str, Any]:
        return {"bursts_of_unknown_scheme": self._unknown}


def _decoder(sizes: BurstSizes, number: int, cells: int, options: dict[str, Any]) -> Any:
    """Returns the core's decoder for a header, or None."""
    scheme = sizes.schemes.scheme(number, cells)
    if not scheme or not sizes.of(number, cells):
        return None
    try:
        options = acting_options(scheme, options)
        # Threads share frames, and most bursts have only one.
        return scheme.decoder(
            **options | {"threads": None} if scheme.symbols == cells else options
        ).core
    except ValueError:
        return scheme.decoder().core  # the options were meant for another kind of scheme
