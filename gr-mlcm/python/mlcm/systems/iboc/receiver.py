from typing import Any

from gnuradio import filter as gr_filter
from gnuradio import gr
from mlcm import _blocks
from mlcm.files import opus
from mlcm.flowgraph.receiver import Receiving
from mlcm.flowgraph.streams import with_large_buffers
from mlcm.modem.filters import low_pass
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import IBOC_SAMPLE_RATE
from mlcm.schemes.loading import SchemeSource

PROGRAMME_FILTER = low_pass(5400 / IBOC_SAMPLE_RATE, 161, 7)


class iboc_receiver(Receiving):
    """`receiver` with audio on top, for the hybrid IBOC-AM signal at IBOC_SAMPLE_RATE.

    Connect any of the outputs: 0 and 1, left and right at 48 kHz; 2, data bytes; 3, the analog
    programme at 48 kHz; 4, the equalised cells.
    """

    def __init__(
        self,
        scheme: SchemeSource | None = None,
        *,
        pattern_seed: int | None = None,
        from_start: bool = True,
        **options: Any,
    ) -> None:
        real = gr.sizeof_float
        sizes = [real, real, gr.sizeof_char, real, gr.sizeof_gr_complex]
        delay = (len(HOSTS["iboc"].rejection_filter) - len(PROGRAMME_FILTER)) // 2
        super().__init__(
            "mlcm_iboc_receiver", sizes, scheme, "iboc", options, delay, pattern_seed, from_start
        )
        programme = with_large_buffers(_blocks.Resampler(IBOC_SAMPLE_RATE, opus.SAMPLE_RATE))
        band_limited = with_large_buffers(gr_filter.fir_filter_fff(1, PROGRAMME_FILTER))
        self.connect((self._lock, 1), band_limited, programme, (self._link, 1))
        sources = [(self._link, 1), (self._link, 2), self._link, programme, self._demodulator]
        for port, source in enumerate(sources):
            self.connect(source, (self, port))
