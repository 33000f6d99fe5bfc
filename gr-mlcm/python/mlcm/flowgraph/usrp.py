"""These blocks run a USRP at the modem's own sample rate. None of this has met hardware."""

import functools
from typing import Any

from gnuradio import gr
from mlcm import _blocks, checks
from mlcm.flowgraph.pace import MARGINS
from mlcm.flowgraph.transmitter import WARM_UP_SECONDS
from mlcm.flowgraph.usrp_device import Settings, open_usrp, time_of
from mlcm.modem.resampling import check_ratio

DEFAULT_MARGIN = 0.03


class _Usrp(gr.hier_block2):
    def __init__(self, transmit: bool, sample_rate: float, settings: Settings) -> None:
        ports = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__(
            "mlcm_usrp_sink" if transmit else "mlcm_usrp_source", *ports[:: 1 if transmit else -1]
        )
        checks.real("sample_rate", sample_rate, 1, 1e10)
        self._device = open_usrp(settings, transmit, sample_rate)
        self._rate = self._device.get_samp_rate()
        if self._rate < sample_rate:
            raise ValueError(
                f"the USRP runs at {self._rate:g} S/s, and the signal needs {sample_rate:g}"
            )
        check_ratio(self._rate, sample_rate)


class usrp_sink(_Usrp):
    """Transmits a stream of `sample_rate` at `freq` Hz, as one burst with soft ends.

    If its first sample has the tag `tx_sob`, it is bursts, between which the radio is silent.

    It keeps `margin` seconds of signal in the radio: more rides out longer pauses of the computer,
    and adds as much delay. `settings` are `rate`, `gain` (by default the least), `antenna`,
    `subdev`, `clock_source` and `lo_offset`. It refuses what the device cannot do, and resamples to
    the rate that it chose. The stream ends if the device fails, or takes nothing for three seconds.
    """

    def __init__(
        self,
        args: str,
        freq: float,
        sample_rate: float,
        *,
        margin: float = DEFAULT_MARGIN,
        **settings: Any,
    ) -> None:
        margin = checks.real("margin", margin, *MARGINS)
        super().__init__(True, sample_rate, Settings(args, freq, **settings))
        clock = functools.partial(time_of, self._device)
        self._sink = _blocks.RadioSink(
            self._device, clock, sample_rate, self._rate, margin, WARM_UP_SECONDS
        )
        self.connect(self, self._sink)

    def stats(self) -> dict[str, Any]:
        counts = self._sink.counts()
        return {
            "seconds": counts.sent / self._rate,
            "usrp_rate": self._rate,
            "samples_clipped": counts.clipped,
            "underflows": counts.underflows,
            "sequence_errors": counts.sequence_errors,
            "time_errors": counts.time_errors,
            "faults_in_warm_up": counts.faults_in_warm_up,
            "stalled": self._sink.driver.stalled,
            "radio_error": self._sink.driver.fault or None,
        }


class usrp_source(_Usrp):
    """Receives at `freq` Hz, and gives a stream of `sample_rate`. Lost samples become zeros.

    `settings` are those of `usrp_sink`; the gain is by default the middle of its range. The stream
    ends if the device fails, or sends nothing for three seconds.
    """

    def __init__(self, args: str, freq: float, sample_rate: float, **settings: Any) -> None:
        super().__init__(False, sample_rate, Settings(args, freq, **settings))
        self._source = _blocks.RadioSource(self._device, self._rate, sample_rate)
        self.connect(self._source, self)

    def end(self) -> None:
        """Ends the stream, so that what follows can finish."""
        self._source.end()

    def stats(self) -> dict[str, Any]:
        counts = self._source.counts()
        return {
            "seconds": (counts.received + counts.lost) / self._rate,
            "usrp_rate": self._rate,
            "overflows": counts.overflows,
            "samples_lost": counts.lost,
            "samples_clipped": counts.clipped,
            "stalled": self._source.driver.stalled,
            "radio_error": self._source.driver.fault or None,
        }
