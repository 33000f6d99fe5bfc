"""These blocks run a radio at the modem's own sample rate. None of this has met hardware."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks, gr
from mlcm import _blocks, checks
from mlcm.devices.radio import Gain, Radio, Settings
from mlcm.devices.soapy import SoapyRadio
from mlcm.devices.usrp import Usrp
from mlcm.flowgraph.transmitter import MARGINS
from mlcm.link.transmitter import WARM_UP_SECONDS
from mlcm.modem.resampling import check_ratio

DEFAULT_MARGIN = 0.03


@functools.cache
def _turns_of(device: str) -> _blocks.RadioTurns:
    """Returns what the source and the sink on one half-duplex radio share."""
    return _blocks.RadioTurns()


class _RadioBlock(gr.hier_block2):
    """Holds what is the same in both directions, and for both drivers."""

    _kind: type[Radio]

    def __init__(self, radio: Radio, sample_rate: float) -> None:
        ports = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__(f"mlcm_{type(self).__name__}", *ports[:: 1 if radio.transmit else -1])
        if radio.rate < sample_rate:
            raise ValueError(
                f"the {radio.noun} runs at {radio.rate:.9g} S/s, and the signal needs "
                f"{sample_rate:.9g}"
            )
        check_ratio(radio.rate, sample_rate)
        self._radio = radio
        # The blocks count in the radio's own seconds, of which `ppm` says how short they are.
        self._modem_rate = sample_rate / radio.pace
        self._device = _blocks.RadioDevice(radio.block, radio.rate, radio.time, radio.set_streaming)
        if radio.half_duplex:
            self._device.turns = _turns_of(radio.half_duplex)
        self._mirror = [blocks.conjugate_cc()] if radio.mirrored else []

    def set_freq(self, freq: float) -> None:
        """Tunes to `freq` Hz, also while it runs. What the device lacks raises ValueError."""
        with self._faults_named():
            self._tune(freq)

    def set_gain(self, gain: Gain) -> None:
        """Sets the gain, in any of the forms that `gain` has, also while it runs."""
        with self._faults_named():
            self._radio.set_gain(gain)

    def _tune(self, freq: float) -> None:
        raise NotImplementedError

    @contextlib.contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, LookupError) as error:
            raise OSError(f"the {self._radio.noun} has failed: {error}") from None

    def _state(self, driver: _blocks.RadioDriver) -> dict[str, Any]:
        return {
            "radio_rate": self._radio.rate,
            "stalled": driver.stalled,
            "radio_error": driver.fault or None,
        }


class _Sink(_RadioBlock):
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
        radio = self._kind(Settings(args, freq, **settings), True, sample_rate, margin)
        super().__init__(radio, sample_rate)
        self._sink = _blocks.RadioSink(
            self._device, self._modem_rate, radio.margin, WARM_UP_SECONDS, radio.latency
        )
        self._sink.set_shift(radio.shift)
        self.connect(self, *self._mirror, self._sink)

    def stats(self) -> dict[str, Any]:
        """Returns the seconds sent, the samples clipped, and the radio's faults so far."""
        counts = self._sink.counts()
        return {
            "seconds": counts.sent / self._radio.rate,
            "samples_clipped": counts.clipped,
            "underflows": counts.underflows,
            "sequence_errors": counts.sequence_errors,
            "time_errors": counts.time_errors,
            "faults_in_warm_up": counts.faults_in_warm_up,
        } | self._state(self._sink.driver)

    def _tune(self, freq: float) -> None:
        self._radio.tune(freq)
        self._sink.set_shift(self._radio.shift)


class _Source(_RadioBlock):
    def __init__(
        self,
        args: str,
        freq: float,
        sample_rate: float,
        **settings: Any,
    ) -> None:
        radio = self._kind(Settings(args, freq, **settings), False, sample_rate)
        super().__init__(radio, sample_rate)
        self._source = _blocks.RadioSource(self._device, self._modem_rate)
        self._source.set_shift(radio.shift)
        self.connect(self._source, *self._mirror, self)

    def end(self) -> None:
        """Ends the stream, so that what follows can finish."""
        self._source.end()

    def stats(self) -> dict[str, Any]:
        """Returns the seconds received, the samples lost or clipped, and the faults so far."""
        counts = self._source.counts()
        return {
            "seconds": (counts.received + counts.lost) / self._radio.rate,
            "overflows": counts.overflows,
            "samples_lost": counts.lost,
            "samples_clipped": counts.clipped,
        } | self._state(self._source.driver)

    def _tune(self, freq: float) -> None:
        self._source.expect_tuning()
        self._radio.tune(freq)
        self._source.set_shift(self._radio.shift)


class usrp_sink(_Sink):
    """Transmits a stream of `sample_rate` at `freq` Hz, as one burst with soft ends.

    If its first sample has the tag `tx_sob`, it is bursts, between which the radio is silent.

    It keeps `margin` seconds of signal in the radio: more rides out longer pauses of the computer,
    and adds as much delay. `settings` are `rate`, `gain`, `antenna`, `subdev`, `clock_source`,
    `lo_offset`, `channel`, `swap_iq`, `bias_tee`, the `converter`'s oscillator in Hz, and `ppm`, by
    which the radio's oscillator is too fast. The gain is in dB and by default the least, or it
    names stages, as {"VGA": 20} and "VGA=20,AMP=0" do.

    It refuses what the device cannot do, and resamples to the rate that it chose. The stream ends
    if the device fails, or takes nothing for three seconds.
    """

    _kind = Usrp


class usrp_source(_Source):
    """Receives at `freq` Hz, and gives a stream of `sample_rate`. Lost samples become zeros.

    `settings` are those of `usrp_sink`; by default the gain hears a usual signal. The stream
    ends if the device fails, or sends nothing for three seconds.
    """

    _kind = Usrp


class soapy_sink(_Sink):
    """Transmits as `usrp_sink` does, through SoapySDR. `args` are such as "driver=hackrf".

    It chooses a rate that the device has, tunes aside, and mixes the signal back. It has no
    `subdev`. gr-soapy reports no underflow, so it counts only those that the time proves. Between
    bursts the radio runs dry, and is not switched off.
    """

    _kind = SoapyRadio


class soapy_source(_Source):
    """Receives as `usrp_source` does, through SoapySDR. `args` are such as "driver=rtlsdr".

    It chooses a rate that the device has, tunes aside, and mixes the signal back. It has no
    `subdev`. Lost samples become zeros only if the device tells the time.
    """

    _kind = SoapyRadio
