from typing import Any

from gnuradio import blocks, gr
from gnuradio import filter as gr_filter
from mlcm import _blocks
from mlcm.blocks.filters import high_pass, low_pass
from mlcm.blocks.iboc_transmitter import DEFAULT_SCHEME
from mlcm.blocks.link import LinkReceiver
from mlcm.blocks.modem import framing, ofdm_demodulator
from mlcm.blocks.scheme_finder import SchemeFinder
from mlcm.blocks.streams import Resampler, roomy
from mlcm.link import opus
from mlcm.scheme import Scheme
from mlcm.scheme_files import SchemeSource, load, presets
from mlcm.waveforms import IBOC_SAMPLE_RATE

SEARCH_RANGE_HZ = 7000
CARRIER_BANDWIDTH_HZ = 15
HOST_REJECTION = high_pass(7400 / IBOC_SAMPLE_RATE, 41, 6)
PROGRAMME_FILTER = low_pass(5400 / IBOC_SAMPLE_RATE, 161, 7)


def searched_schemes() -> list[str]:
    others = [name for name in presets() if name.startswith("rs256-") and name != DEFAULT_SCHEME]
    return [DEFAULT_SCHEME, *others]


class iboc_receiver(gr.hier_block2):
    """The hybrid IBOC-AM signal, at IBOC_SAMPLE_RATE, to what it carries.

    Without a `scheme` it finds the rs256 presets by itself. Connect any of the outputs: 0 and 1,
    left and right at 48 kHz; 2, data bytes; 3, the analog programme at 48 kHz; 4, the equalised
    cells. The message port "status" has `stats()` a few times a second. `options` are those of
    `Scheme.decoder`.
    """

    def __init__(self, scheme: SchemeSource | None = None, **options: Any) -> None:
        real = gr.sizeof_float
        sizes = [real, real, gr.sizeof_char, real, gr.sizeof_gr_complex]
        super().__init__(
            "mlcm_iboc_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        schemes = [load(scheme)] if scheme else [load(name) for name in searched_schemes()]
        in_cycles = SEARCH_RANGE_HZ / IBOC_SAMPLE_RATE, CARRIER_BANDWIDTH_HZ / IBOC_SAMPLE_RATE
        self._lock = roomy(_blocks.CarrierLock(*in_cycles))
        demodulator = roomy(ofdm_demodulator(fill_gaps=True))
        sidebands = roomy(gr_filter.fir_filter_ccf(1, HOST_REJECTION))
        self.connect(self, self._lock, sidebands, demodulator)

        programme = roomy(Resampler(IBOC_SAMPLE_RATE, opus.SAMPLE_RATE))
        self.connect(
            (self._lock, 1),
            roomy(gr_filter.fir_filter_fff(1, PROGRAMME_FILTER)),
            programme,
        )

        self._link = LinkReceiver(
            schemes, "iboc", delay=(len(HOST_REJECTION) - len(PROGRAMME_FILTER)) // 2
        )
        self.connect(self._decoded(demodulator, schemes, options), (self._link, 0))
        self.connect(programme, (self._link, 1))

        sources = [(self._link, 0), (self._link, 1), (self._link, 2), programme, demodulator]
        for port, source in enumerate(sources):
            self.connect(source, (self, port))
        for source, size in zip(sources[:3], sizes, strict=False):
            self.connect(source, blocks.null_sink(size))
        self.message_port_register_hier_out("status")
        self.msg_connect(self._link, "status", self, "status")

    def stats(self) -> dict[str, Any]:
        """Counts and measurements so far. docs/iboc.md lists the keys."""
        offset = round(self._lock.frequency() * IBOC_SAMPLE_RATE, 1)
        return self._link.stats() | {"frequency_offset_hz": offset}

    def _decoded(self, demodulator: Any, schemes: list[Scheme], options: dict[str, Any]) -> Any:
        stages = [
            demodulator,
            *([SchemeFinder(schemes, "iboc")] if len(schemes) > 1 else []),
            _blocks.Deframer([framing(scheme, "iboc") for scheme in schemes]),
            _blocks.Decoder(
                [scheme.decoder(**options)._core for scheme in schemes],
                1.0,
                _blocks.Facts.MULTISTAGE,
                True,
            ),
        ]
        for port in (0, 1):
            self.connect(*((stage, port) for stage in stages))
        return stages[-1]
