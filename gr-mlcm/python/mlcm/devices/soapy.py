"""Opens a SoapySDR radio and checks that it does what it was asked. It has met no hardware."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mlcm import checks
from mlcm.devices.kinds import kind_of, shared_out
from mlcm.devices.radio import (
    LO_OFFSET_HZ,
    Radio,
    Range,
    Settings,
    usual_rate,
    within,
)
from mlcm.devices.search import DRIVERS_CURE, Found, driver_module, soapy_radios

# At this many times the signal's rate there is room for it beside the centre.
OVERSAMPLING = 2.5

# A device's filters pass this share of its rate to either side, and a signal fills the second.
PASSBAND, OCCUPIED = 0.45, 0.41

# A synthesiser may miss by its step, which the mixer makes up for.
LARGEST_STEP_HZ = 1000

# An analog filter of this share of the rate is what drivers choose, where they do.
USUAL_FILTER = 0.75

# With fewer transfers in a driver's queue, the one being written leaves too little in reserve.
LEAST_TRANSFERS = 3

# Besides those in flight, a turn waits for its first transfer, fills its last, and lets it end.
SWITCHING_TRANSFERS = 3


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
        self._args, found = _chosen(settings.args)
        self._label = f"{found.get('label', 'a device')} (driver={found['driver']})"
        self._facts = ",".join([self._args, *map("=".join, found.items())])
        self._kind = kind = kind_of(found)
        self.half_duplex = found.get("serial", self._label) if kind.half_duplex else None
        try:
            self.block = self._opened("")
            rate = self._choose_rate()
            stream_args = "" if transmit else kind.receive_stream
            if transmit and kind.transfer:
                # It has no clock to read. Its queue is made to fit the margin, and kept full.
                seconds = kind.transfer / rate
                transfers = max(math.ceil(margin / seconds), LEAST_TRANSFERS)
                stream_args, self.margin = f"buffers={transfers}", (transfers + 1) * seconds
                self.latency = (kind.transfers_in_flight + 1) * seconds
            # While the first block lives, SoapySDR gives the second the same device.
            if stream_args:
                with contextlib.suppress(ValueError):  # another version may not know them
                    self.block = self._opened(stream_args)
            self._route()
            self._bias_tee = self._bias_tee_setting()
            for channel in range(self.channel + 1):
                self.block.set_sample_rate(channel, rate)
            # gr-soapy opens the channels below this one too. They send zeros.
            for channel in range(self.channel * transmit):
                self.block.set_gain(channel, self.block.get_gain_range(channel).minimum())
            self.rate = self.block.get_sample_rate(self.channel)
            if self.block.has_gain_mode(self.channel):
                self.block.set_gain_mode(self.channel, False)  # steps of gain would spoil frames
            self._set_first_gain()
            self._has_clock = self.block.has_hardware_time("")
            self._lo_offset = self._choose_lo_offset()
            self._set_filter()
            self.tune(settings.freq)
        except RuntimeError as error:
            raise OSError(f"the radio {settings.args!r} cannot be used: {error}".rstrip()) from None

    def tune(self, freq: float) -> None:
        device, channel, bands = self.block, self.channel, self._bands()
        own = self._own_frequency(freq, bands)
        # At the edge of a band the oscillator goes to the other side.
        sides = [own + self._lo_offset, own - self._lo_offset]
        oscillator = round(next((side for side in sides if within(side, bands)), own))
        device.set_frequency(channel, oscillator)
        self._check_reached(device.get_frequency(channel), oscillator, LARGEST_STEP_HZ)
        self.shift = own - device.get_frequency(channel)
        if "lo_locked" in device.list_sensors(channel):
            self._wait_for_oscillator(lambda: self._is_set("lo_locked", of_channel=True))

    def set_streaming(self, streams: bool) -> None:
        super().set_streaming(streams)
        # An RTL-SDR would keep the power on after the program has ended.
        if self._bias_tee:
            self.block.write_setting(self._bias_tee, "true" if streams else "false")

    def time(self) -> float | None:
        with contextlib.suppress(RuntimeError):
            return self.block.get_hardware_time("") * 1e-9 if self._has_clock else None
        return None

    def _opened(self, stream_args: str) -> Any:
        soapy = driver_module("gnuradio.soapy")
        make = soapy.sink if self.transmit else soapy.source
        try:
            return make(self._args, "fc32", self.channel + 1, "", stream_args, [""], [""])
        except ValueError as error:
            if "number of channels" not in str(error):
                raise
            lack = "transmit" if self.transmit else "receive"
            where = f" on channel {self.channel}" * bool(self.channel)
            raise ValueError(f"this radio cannot {lack}{where}: {self._label}") from None

    def _is_set(self, sensor: str, of_channel: bool = False) -> bool:
        """Reads a boolean sensor. gr-soapy's `read_sensor` gives its default, not its reading."""
        library = driver_module("SoapySDR")
        direction = library.SOAPY_SDR_TX if self.transmit else library.SOAPY_SDR_RX
        channel = (direction, self.channel) if of_channel else ()
        # While the block lives, the same arguments give its device, and open no other.
        return library.Device(self._args).readSensor(*channel, sensor).lower() in ("true", "1")

    def _choose_rate(self) -> float:
        rates = _ranges(self.block.get_sample_rate_range(self.channel))
        if not rates:
            raise ValueError(f"this radio names no sample rate: {self._label}")
        if asked := self.settings.rate:
            if not within(asked, rates):
                raise ValueError(
                    f"this radio has no rate of {asked:.10g} S/s. It has: {_list(rates)}."
                )
            return asked
        lowest, highest = self._kind.rates
        least = max(usual_rate(OVERSAMPLING * self._modem_rate), lowest)
        # The maker's advice comes before room to tune aside, but not before the signal's width.
        if self._modem_rate <= highest < least:
            return highest
        choices = [
            min(usual_rate(max(least, low)), high) if low < high else high
            for low, high in rates
            if high >= least
        ]
        return min(choices, default=max(high for _, high in rates))

    def _bias_tee_setting(self) -> str | None:
        if not self.settings.bias_tee:
            return None
        name = self._kind.bias_tee[self.transmit]
        if name not in [setting.key for setting in self.block.get_setting_info()]:
            raise ValueError(f"this radio has no bias tee that its driver switches: {self._label}")
        return name

    def _route(self) -> None:
        device, settings = self.block, self.settings
        if settings.antenna:
            names = device.list_antennas(self.channel)
            device.set_antenna(self.channel, self._among("antenna", settings.antenna, names))
        if settings.clock_source:
            source = self._among("clock source", settings.clock_source, device.list_clock_sources())
            device.set_clock_source(source)
            if source != "internal" and "ref_locked" in device.list_sensors():
                self._wait_for_reference(lambda: self._is_set("ref_locked"), source)

    def _usual_gain(self) -> float | Mapping[str, float]:
        usual = {} if self.transmit else self._kind.usual_gain
        stages = {name: usual[name] for name in self._gain_names() if name in usual}
        return stages or super()._usual_gain()

    def _shared_out(self, decibels: float) -> dict[str, float]:
        ranges = {name: self._gain_range(name) for name in self._gain_names()}
        return shared_out(self._kind, decibels, ranges) if self._kind.shared_gain else {}

    def _gain_names(self) -> Sequence[str]:
        return self.block.list_gains(self.channel)

    def _gain_range(self, stage: str | None) -> Range:
        if not stage and self._kind.shared_gain:
            return 0, sum(high - low for low, high in map(self._gain_range, self._gain_names()))
        limits = self.block.get_gain_range(self.channel, *[stage] * bool(stage))
        return limits.minimum(), limits.maximum()

    def _set_gain(self, stage: str | None, decibels: float) -> None:
        self.block.set_gain(self.channel, *[stage] * bool(stage), decibels)

    def _bands(self) -> list[Range]:
        for pattern, band in self._kind.bands.items():
            if re.search(pattern, self._facts):
                return [band]
        # An RTL-SDR's second part is in ppm, and SoapySDR adds that to its range as if it were Hz.
        parts = self.block.list_frequencies(self.channel)
        only_rf = ["RF"] if "RF" in parts and "BB" not in parts else []
        found = _ranges(self.block.get_frequency_range(self.channel, *only_rf))
        return [(max(low, 0), high) for low, high in found]

    def _room(self) -> float:
        """Returns how far from the centre of the samples the signal may lie."""
        return max(PASSBAND * self.rate - OCCUPIED * self._modem_rate, 0)

    def _choose_lo_offset(self) -> float:
        if self.settings.lo_offset is None:
            usual = LO_OFFSET_HZ[self.transmit]
            size = min(max(abs(usual), self._modem_rate), self.rate / 4, self._room())
            # A spur within the signal does least harm at its centre, where the modem expects one.
            return math.copysign(size, usual) if size > OCCUPIED * self._modem_rate else 0
        lo_offset = checks.real("lo_offset", self.settings.lo_offset, -1e12, 1e12)
        if abs(lo_offset) > self._room() + 1:
            raise ValueError(
                f"at {self.rate:.10g} S/s this radio can tune at most {self._room():.0f} Hz aside, "
                f"and not {abs(lo_offset):.0f}. Give a smaller offset, or a higher rate."
            )
        return lo_offset

    def _set_filter(self) -> None:
        """Fits the analog filter to the rate, which not every driver does, and to the signal."""
        needed = 2 * abs(self._lo_offset) + self._modem_rate
        wanted = max(needed, USUAL_FILTER * self.rate)
        filters = _ranges(self.block.get_bandwidth_range(self.channel))
        wide_enough = [max(low, wanted) for low, high in filters if high >= wanted]
        if wide_enough and not needed <= self.block.get_bandwidth(self.channel) <= self.rate:
            self.block.set_bandwidth(self.channel, min(wide_enough))


def switching_seconds(args: str, rate: float | None) -> float:
    """Returns what a half-duplex radio adds to each transmission, and for any other 0."""
    kind = kind_of(_chosen(args)[1])
    transfers = kind.transfers_in_flight + SWITCHING_TRANSFERS
    return transfers * kind.transfer / (rate or kind.rates[0]) if kind.half_duplex else 0


def _chosen(args: str) -> tuple[str, Found]:
    """Returns the arguments of the first radio that matches, and what its driver says of it."""
    named = re.search(r"(?:^|,)\s*driver\s*=\s*(\w*)", args)
    if not (found := soapy_radios(args)):
        needs = f"it needs {kind_of({'driver': named[1]}).driver}" if named else DRIVERS_CURE
        raise OSError(
            f"SoapySDR finds no radio{f' that matches {args!r}' if args else ''}. mlcm radios "
            f"lists what is attached. If yours is missing there, {needs}."
        )
    driver = f"driver={found[0]['driver']}"
    return args if named else f"{driver},{args}" if args else driver, found[0]


def _ranges(given: Iterable[Any]) -> list[Range]:
    return sorted((each.minimum(), each.maximum()) for each in given)


def _list(rates: list[Range]) -> str:
    return ", ".join(
        f"{low:.10g} to {high:.10g}" if low < high else f"{low:.10g}" for low, high in rates
    )
