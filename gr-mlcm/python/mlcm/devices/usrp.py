"""Opens a USRP and checks that it does what it was asked. None of this has met hardware."""

import time
from collections.abc import Sequence

from mlcm import checks
from mlcm.devices.radio import (
    LO_OFFSET_HZ,
    LOWEST_USUAL_RATE,
    TUNING_TOLERANCE_HZ,
    Radio,
    Range,
    Settings,
    usual_rate,
)
from mlcm.devices.search import driver_module

SETTLE_SECONDS = 1.0

IMAGES_CURE = "apt install uhd-host, and run uhd_images_downloader"


class Usrp(Radio):
    """Runs a radio through gr-uhd. Its sample rate may not be the one asked for."""

    noun = "USRP"

    def __init__(
        self, settings: Settings, transmit: bool, modem_rate: float, margin: float = 0
    ) -> None:
        super().__init__(settings, transmit, modem_rate, margin)
        if settings.bias_tee:
            raise ValueError("a USRP has no bias tee")
        uhd = driver_module("gnuradio.uhd")
        try:
            stream = uhd.stream_args(cpu_format="fc32", channels=[self.channel])
            # With the name of a length tag, the sink would ignore tx_sob and tx_eob.
            self.block = (
                uhd.usrp_sink(settings.args, stream, "")
                if transmit
                else uhd.usrp_source(settings.args, stream)
            )
            self._route()
            self.block.set_samp_rate(float(settings.rate or usual_rate(2 * modem_rate)))
            self.rate = self.block.get_samp_rate()
            self._set_first_gain()
            self._has_oscillator = "lo_locked" in self.block.get_sensor_names(0)
            self._lo_offset = self._choose_lo_offset()
            self.tune(settings.freq)
        except (RuntimeError, LookupError) as error:
            # Without its firmware a B2xx does not show up at all.
            hint = f". A B2xx needs its images: {IMAGES_CURE}." * ("No devices found" in str(error))
            raise OSError(
                f"the USRP {settings.args!r} cannot be used: {error}".rstrip() + hint
            ) from None
        if not self._has_oscillator:
            time.sleep(SETTLE_SECONDS)

    def tune(self, freq: float) -> None:
        device = self.block
        limits = device.get_freq_range(0)
        own = self._own_frequency(freq, [(max(limits.start(), 0), limits.stop())])
        device.set_center_freq(driver_module("gnuradio.uhd").tune_request(own, self._lo_offset), 0)
        self._check_reached(device.get_center_freq(0), own, TUNING_TOLERANCE_HZ)
        if self._has_oscillator:
            self._wait_for_oscillator(lambda: device.get_sensor("lo_locked", 0).to_bool())

    def time(self) -> float | None:
        try:
            return self.block.get_time_now(0).get_real_secs()
        except (RuntimeError, LookupError):
            return None

    def _gain_names(self) -> Sequence[str]:
        return self.block.get_gain_names(0)

    def _gain_range(self, stage: str | None) -> Range:
        limits = self.block.get_gain_range(stage, 0) if stage else self.block.get_gain_range(0)
        return limits.start(), limits.stop()

    def _set_gain(self, stage: str | None, decibels: float) -> None:
        if stage:
            self.block.set_gain(decibels, stage, 0)
        else:
            self.block.set_gain(decibels, 0)

    def _route(self) -> None:
        device, settings = self.block, self.settings
        if settings.subdev:
            device.set_subdev_spec(settings.subdev, 0)
        if settings.antenna:
            device.set_antenna(self._among("antenna", settings.antenna, device.get_antennas(0)), 0)
        if settings.clock_source:
            source = self._among("clock source", settings.clock_source, device.get_clock_sources(0))
            device.set_clock_source(source, 0)
            if source != "internal" and "ref_locked" in device.get_mboard_sensor_names(0):
                self._wait_for_reference(
                    lambda: device.get_mboard_sensor("ref_locked", 0).to_bool(), source
                )

    def _choose_lo_offset(self) -> float:
        """Returns the LO offset in Hz, and widens the analog filter to fit it."""
        room = max(0.4 * self.block.get_clock_rate(0) - self.rate / 2, 0)
        if self.settings.lo_offset is not None:
            lo_offset = checks.real("lo_offset", self.settings.lo_offset, -room, room)
        else:
            usual = LO_OFFSET_HZ[self.transmit] * max(self.rate / LOWEST_USUAL_RATE, 1)
            lo_offset = max(min(usual, room), -room) if self._has_oscillator else 0.0
        if lo_offset and self.block.get_bandwidth(0) < (needed := 2 * abs(lo_offset) + self.rate):
            self.block.set_bandwidth(needed, 0)
        return float(lo_offset)
