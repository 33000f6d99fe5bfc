"""Opens a SoapySDR radio and checks that it does what it was asked. It has met no hardware."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from mlcm import checks
from mlcm.devices.radio import (
    LO_OFFSET_HZ,
    TUNING_TOLERANCE_HZ,
    Radio,
    Range,
    Settings,
    usual_rate,
    within,
)
from mlcm.devices.search import DRIVERS_CURE, driver_module, soapy_radios

# At this many times the signal's rate there is room for it beside the centre.
OVERSAMPLING = 2.5

# A device's filters pass this share of its rate to either side, and a signal fills the second.
PASSBAND, OCCUPIED = 0.45, 0.41

# A synthesiser may miss by its step, which the mixer makes up for.
LARGEST_STEP_HZ = 1000

# These are a HackRF's least specified rate, and its driver's transfer size in samples.
HACKRF_LEAST_RATE, HACKRF_TRANSFER = 2e6, 131072

# An RTL-SDR's driver would hand on 131072 samples at a time. These hold as much in all.
RTL_SDR_STREAM = "bufflen=32768,buffers=120"
RTL_SDR_DIRECT_BAND = 0.0, 28.8e6


class SoapyRadio(Radio):
    """Runs a radio through gr-soapy. A sink is given its `margin`, to size the driver's queue."""

    noun = "radio"

    def __init__(
        self, settings: Settings, transmit: bool, modem_rate: float, margin: float = 0
    ) -> None:
        super().__init__(settings, transmit, modem_rate, margin)
        if settings.subdev:
            raise ValueError("a subdevice is for a USRP, and not for a radio of SoapySDR's")
        self._modem_rate = modem_rate
        self._args, self._label = _chosen(settings.args)
        try:
            self.block = self._opened("")
            rate = self._choose_rate()
            # While the first block lives, SoapySDR gives the second the same device.
            if stream_args := self._stream_args(rate, margin):
                with contextlib.suppress(ValueError):  # another version may not know them
                    self.block = self._opened(stream_args)
            self._route()
            self.block.set_sample_rate(0, rate)
            self.rate = self.block.get_sample_rate(0)
            # A HackRF has no clock to read. Its queue is made to fit the margin, and kept full.
            if self.transfer == HACKRF_TRANSFER:
                self.margin = (_hackrf_buffers(self.rate, margin) + 1) * self.transfer / self.rate
            if self.block.has_gain_mode(0):
                self.block.set_gain_mode(0, False)  # steps of gain would spoil frames
            self._set_first_gain()
            self._has_clock = self.block.has_hardware_time("")
            self._lo_offset = self._choose_lo_offset()
            self.tune(settings.freq)
        except RuntimeError as error:
            raise OSError(f"the radio {settings.args!r} cannot be used: {error}".rstrip()) from None

    def tune(self, freq: float) -> None:
        own, device, bands = self._own_frequency(freq), self.block, self._bands()
        self._check_band(freq, bands)
        # At the edge of a band the oscillator goes to the other side.
        sides = [own + self._lo_offset, own - self._lo_offset]
        oscillator = round(next((side for side in sides if within(side, bands)), own))
        if not self._offset_in_device(oscillator, own):
            self._check_room(oscillator - own)
            device.set_frequency(0, oscillator)
            self._check_reached(device.get_frequency(0), oscillator, LARGEST_STEP_HZ)
        self.shift = own - device.get_frequency(0)
        if "lo_locked" in device.list_sensors(0):
            self._wait_for_oscillator(lambda: self._is_set("lo_locked", of_channel=True))

    def time(self) -> float | None:
        with contextlib.suppress(RuntimeError):
            return self.block.get_hardware_time("") * 1e-9 if self._has_clock else None
        return None

    def _opened(self, stream_args: str) -> Any:
        soapy = driver_module("gnuradio.soapy")
        make = soapy.sink if self.transmit else soapy.source
        try:
            return make(self._args, "fc32", 1, "", stream_args, [""], [""])
        except ValueError as error:
            if "number of channels" not in str(error):
                raise
            lack = "transmit" if self.transmit else "receive"
            raise ValueError(f"this radio cannot {lack}: {self._label}") from None

    def _is_set(self, sensor: str, of_channel: bool = False) -> bool:
        """Reads a boolean sensor. gr-soapy's `read_sensor` gives its default, not its reading."""
        library = driver_module("SoapySDR")
        direction = library.SOAPY_SDR_TX if self.transmit else library.SOAPY_SDR_RX
        channel = (direction, 0) if of_channel else ()
        # While the block lives, the same arguments give its device, and open no other.
        return library.Device(self._args).readSensor(*channel, sensor).lower() in ("true", "1")

    def _is(self, kind: str) -> bool:
        return kind in self._label.lower()

    def _choose_rate(self) -> float:
        rates = _ranges(self.block.get_sample_rate_range(0))
        if asked := self.settings.rate:
            if not within(asked, rates):
                raise ValueError(
                    f"this radio has no rate of {asked:.10g} S/s. It has: {_list(rates)}."
                )
            return asked
        least = max(
            usual_rate(OVERSAMPLING * self._modem_rate), HACKRF_LEAST_RATE * self._is("hackrf")
        )
        choices = [
            min(usual_rate(max(least, low)), high) if low < high else high
            for low, high in rates
            if high >= least
        ]
        if not rates:
            raise ValueError(f"this radio names no sample rate: {self._label}")
        return min(choices, default=max(high for _, high in rates))

    def _stream_args(self, rate: float, margin: float) -> str:
        if self._is("hackrf") and self.transmit:
            self.transfer = HACKRF_TRANSFER
            return f"buffers={_hackrf_buffers(rate, margin)}"
        return RTL_SDR_STREAM if self._is("rtlsdr") else ""

    def _route(self) -> None:
        device, settings = self.block, self.settings
        if settings.antenna:
            device.set_antenna(0, self._among("antenna", settings.antenna, device.list_antennas(0)))
        if settings.clock_source:
            source = self._among("clock source", settings.clock_source, device.list_clock_sources())
            device.set_clock_source(source)
            if source != "internal" and "ref_locked" in device.list_sensors():
                self._wait_for_reference(lambda: self._is_set("ref_locked"), source)

    def _gain_names(self) -> Sequence[str]:
        return self.block.list_gains(0)

    def _gain_range(self, stage: str | None) -> Range:
        limits = self.block.get_gain_range(0, stage) if stage else self.block.get_gain_range(0)
        return limits.minimum(), limits.maximum()

    def _set_gain(self, stage: str | None, decibels: float) -> None:
        if stage:
            self.block.set_gain(0, stage, decibels)
        else:
            self.block.set_gain(0, decibels)

    def _bands(self) -> list[Range]:
        # An RTL-SDR's second part is in ppm, and SoapySDR adds that to its range as if it were Hz.
        parts = self.block.list_frequencies(0)
        only_rf = ["RF"] if "RF" in parts and "BB" not in parts else []
        if self._is("rtlsdr") and re.search(r"direct_samp\s*=\s*[12]", self._args):
            return [RTL_SDR_DIRECT_BAND]
        found = _ranges(self.block.get_frequency_range(0, *only_rf))
        return [(max(low, 0), high) for low, high in found]

    def _room(self) -> float:
        """Returns how far from the centre of the samples the signal may lie."""
        return max(PASSBAND * self.rate - OCCUPIED * self._modem_rate, 0)

    def _check_room(self, lo_offset: float) -> None:
        if abs(lo_offset) > self._room() + 1:
            raise ValueError(
                f"at {self.rate:.10g} S/s this radio can tune at most {self._room():.0f} Hz aside, "
                f"and not {abs(lo_offset):.0f}. Give a smaller offset, or a higher rate."
            )

    def _choose_lo_offset(self) -> float:
        """Returns the LO offset in Hz, and widens the analog filter to fit it."""
        if self.settings.lo_offset is not None:
            lo_offset = checks.real("lo_offset", self.settings.lo_offset, -1e9, 1e9)
        else:
            usual = LO_OFFSET_HZ[self.transmit]
            size = min(max(abs(usual), self._modem_rate), self.rate / 4, self._room())
            # A spur within the signal does least harm at its centre, where the modem expects one.
            lo_offset = math.copysign(size, usual) if size > OCCUPIED * self._modem_rate else 0
        needed = 2 * abs(lo_offset) + self._modem_rate
        filters = _ranges(self.block.get_bandwidth_range(0))
        wide_enough = [max(low, needed) for low, high in filters if high >= needed]
        if wide_enough and self.block.get_bandwidth(0) < needed:
            self.block.set_bandwidth(0, min(wide_enough))
        return lo_offset

    def _offset_in_device(self, oscillator: float, own: float) -> bool:
        """Has the device's own mixer bring the signal to the centre, and says whether it has."""
        device = self.block
        if not {"RF", "BB"} <= set(device.list_frequencies(0)):
            return False
        if not within(oscillator, _ranges(device.get_frequency_range(0, "RF"))):
            return False
        if not within(own - oscillator, _ranges(device.get_frequency_range(0, "BB"))):
            return False
        device.set_frequency(0, "RF", oscillator)
        device.set_frequency(0, "BB", own - device.get_frequency(0, "RF"))
        if abs(device.get_frequency(0) - own) <= TUNING_TOLERANCE_HZ:
            return True
        device.set_frequency(0, "BB", 0)  # some drivers give this part the other sign
        return False


def is_half_duplex(args: str) -> bool:
    return "hackrf" in _chosen(args)[1].lower()


def _chosen(args: str) -> tuple[str, str]:
    """Returns the arguments of the first radio that matches, and its label with its driver."""
    if not (found := soapy_radios(args)):
        raise OSError(
            f"SoapySDR finds no radio{f' that matches {args!r}' if args else ''}. mlcm radios "
            f"lists what is attached; {DRIVERS_CURE}."
        )
    driver = f"driver={found[0]['driver']}"
    if not re.search(r"\bdriver\s*=", args):
        args = f"{driver},{args}" if args else driver
    return args, f"{found[0].get('label', 'a device')} ({driver})"


def _hackrf_buffers(rate: float, margin: float) -> int:
    return max(math.ceil(margin * rate / HACKRF_TRANSFER), 2)


def _ranges(given: Iterable[Any]) -> list[Range]:
    return sorted((each.minimum(), each.maximum()) for each in given)


def _list(rates: list[Range]) -> str:
    return ", ".join(
        f"{low:.10g} to {high:.10g}" if low < high else f"{low:.10g}" for low, high in rates
    )
