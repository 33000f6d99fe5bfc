from typing import Any

from gnuradio import blocks, gr
from gnuradio import filter as gr_filter
from mlcm import _blocks, checks
from mlcm.flowgraph.link_decoder import LinkDecoder
from mlcm.flowgraph.link_receiver import LinkReceiver
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.flowgraph.streams import with_large_buffers
from mlcm.modem.formats import modem_format
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import DEFAULT_SCHEME, SIZES
from mlcm.schemes.loading import SchemeSource, load, presets


def searched_schemes() -> list[str]:
    others = [name for name in presets() if name.startswith("rs256-") and name != DEFAULT_SCHEME]
    return [DEFAULT_SCHEME, *others, "shaped-64qam", "iboc-robust", "turbo-32qam"]


class Receiving(gr.hier_block2):
    """Wires the path from samples to what link frames carry: demodulator, decoder and link."""

    def __init__(
        self,
        name: str,
        output_sizes: list[int],
        scheme: SchemeSource | None,
        waveform: str,
        options: dict[str, Any],
        pattern_seed: int | None,
        from_start: bool,
        link_receiver: type[LinkReceiver] = LinkReceiver,
    ) -> None:
        super().__init__(
            name,
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(output_sizes), len(output_sizes), output_sizes),
        )
        waveform = checks.choice("waveform", waveform, SIZES)
        schemes = [load(scheme)] if scheme else [load(name) for name in searched_schemes()]
        self._demodulator = with_large_buffers(_blocks.Demodulator(modem_format(waveform), True))
        self._sample_rate = SIZES[waveform].sample_rate
        self._lock: Any = None
        if host := HOSTS.get(waveform):
            self._lock = with_large_buffers(
                _blocks.CarrierLock(host.max_cfo, host.phase_bandwidth, host.edge)
            )
            sidebands = with_large_buffers(gr_filter.fir_filter_ccf(1, host.rejection_filter))
            self.connect(self, self._lock, sidebands, self._demodulator)
        else:
            self.connect(self, self._demodulator)

        self._decoder = LinkDecoder(schemes, waveform, options)
        for port in (0, 1):
            self.connect((self._demodulator, port), (self._decoder, port))

        self._worker = link_receiver(
            self._decoder.item,
            schemes,
            waveform,
            pattern_seed,
            checks.flag("from_start", from_start),
            self._demodulator.set_patience,
        )
        self._link = with_large_buffers(PythonBlock("mlcm_link_receiver", self._worker))
        self.connect(self._decoder, self._link)
        outputs = self._link.output_signature()
        for port in range(outputs.max_streams()):
            self.connect((self._link, port), blocks.null_sink(outputs.sizeof_stream_item(port)))
        for messages in self._worker.message_outputs:
            _blocks.expose_port(self.to_basic_block(), self._link, messages, is_input=False)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far. docs/radios.md lists the keys."""
        if not self._lock:
            return self._worker.stats()
        offset = round(self._lock.frequency() * self._sample_rate, 1)
        return self._worker.stats() | {
            "frequency_offset_hz": offset,
            "carrier_missing": self._lock.carrier_missing(),
        }


class receiver(Receiving):
    """Receives what `transmitter` sends. Without a `scheme` it finds the IBOC presets by itself.

    Connect any of the outputs: 0, data bytes; 1, the equalised cells; the message ports "pdus"
    and "status", which has `stats()` a few times a second. With a `pattern_seed` it counts the test
    pattern's bit errors. Data that was sent before it tuned in comes out as zeros, or unless
    `from_start` not at all. `options` are those of `Scheme.decoder`.
    """

    def __init__(
        self,
        scheme: SchemeSource | None = None,
        waveform: str = "iboc",
        *,
        pattern_seed: int | None = None,
        from_start: bool = True,
        **options: Any,
    ) -> None:
        sizes = [gr.sizeof_char, gr.sizeof_gr_complex]
        super().__init__(
            "mlcm_receiver", sizes, scheme, waveform, options, pattern_seed, from_start
        )
        self.connect(self._link, (self, 0))
        self.connect(self._demodulator, (self, 1))
