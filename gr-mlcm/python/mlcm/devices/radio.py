"""Declares what the radio blocks need of a device, whichever driver runs it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mlcm import checks

# The oscillator's leakage and the removal of DC must miss the signal: IBOC's carrier is at its
# centre. The two ends differ, so that one's leakage misses the other's too.
LO_OFFSET_HZ = {True: 250e3, False: -250e3}

# The clocks of USRPs, of 100 and 200 MHz, reach it by even ratios and cannot go much lower.
LOWEST_USUAL_RATE = 500e3

TUNING_TOLERANCE_HZ = 10
MOST_PPM = 300
MOST_CHANNELS = 64

# No upconverter takes a signal above this, so a higher oscillator is a C-band LNB's.
HIGHEST_UPCONVERTED_HZ = 1e9

# UHD's own examples allow a reference this long.
OSCILLATOR_LOCK_SECONDS, REFERENCE_LOCK_SECONDS = 3.0, 30.0

# It is the whole gain in dB, or that of named stages: {"LNA": 24} or "LNA=24,VGA=20".
Gain = float | str | Mapping[str, float] | None
Range = tuple[float, float]


@dataclass(frozen=True)
class Settings:
    """Says how to set a radio. None or an empty text leaves the choice to us or to the device."""

    args: str
    freq: float
    rate: float | None = None
    gain: Gain = None
    antenna: str | None = None
    subdev: str | None = None
    clock_source: str | None = None
    lo_offset: float | None = None
    ppm: float | None = None
    channel: int | None = None
    converter: float | None = None  # the frequency of its oscillator, in Hz
    bias_tee: bool = False
    swap_iq: bool = False


class _Converter:
    """Says where a mixer before the radio puts a frequency. The first `freq` shows its kind."""

    def __init__(self, oscillator: float | None, freq: float) -> None:
        # Gqrx and others write an upconverter's oscillator as negative.
        self._oscillator = abs(checks.real("converter", oscillator or 0, -1e12, 1e12))
        self._adds = freq < min(self._oscillator, HIGHEST_UPCONVERTED_HZ) or (oscillator or 0) < 0
        self.mirrors = freq < self._oscillator and not self._adds

    def __call__(self, freq: float) -> float:
        if self.mirrors:
            return self._oscillator - freq
        return freq + self._oscillator if self._adds else freq - self._oscillator


class Radio:
    """Holds an open, configured device. Its rates and frequencies go by its own oscillator.

    What the device lacks raises ValueError with what it has, and what fails raises OSError.
    """

    noun: str
    block: Any  # the driver's source or sink
    rate: float

    # This is the signal's offset above the centre of the device's samples, in Hz.
    shift = 0.0

    # What has left the driver's queue takes these seconds more to reach the air.
    latency = 0.0

    # If it cannot send and receive at once, this tells it from other such radios.
    half_duplex: str | None = None

    def __init__(
        self, settings: Settings, transmit: bool, modem_rate: float, margin: float = 0
    ) -> None:
        checks.real("sample_rate", modem_rate, 1, 1e10)
        self.settings, self.transmit = settings, transmit
        # A sink should try to keep this much signal in the device, in seconds.
        self.margin = margin
        # This is the ratio of the oscillator's true frequency to its nominal one.
        self.pace = 1 + 1e-6 * checks.real("ppm", settings.ppm or 0, -MOST_PPM, MOST_PPM)
        self.channel = checks.integer("channel", settings.channel or 0, 0, MOST_CHANNELS - 1)
        self._converter = _Converter(
            settings.converter, _checked_frequency(settings.freq, self.noun)
        )
        # The samples have the spectrum the wrong way round.
        self.mirrored = checks.flag("swap_iq", settings.swap_iq) != self._converter.mirrors
        checks.flag("bias_tee", settings.bias_tee)
        self._stages: dict[str, float] = {}
        if settings.rate:
            checks.real("rate", settings.rate, 1, 1e10)

    def tune(self, freq: float) -> None:
        """Tunes to a true frequency, and may change `shift`."""
        raise NotImplementedError

    def time(self) -> float | None:
        """Returns the device's own clock in seconds, or None if that cannot be read."""
        raise NotImplementedError

    def set_streaming(self, streams: bool) -> None:
        """Learns that the radio has begun to stream, or is about to stop.

        A HackRF takes a named stage only while it streams, and forgets one at each stop.
        """
        if streams:
            self._set_stages(self._stages)

    def set_gain(self, gain: Gain) -> None:
        """Sets the whole gain, or the stages that it names. If one is wrong, it sets none."""
        gain = self._usual_gain() if gain is None else gain
        if isinstance(gain, str | Mapping):
            self._set_stages(self._checked_stages(gain))
        elif stages := self._shared_out(decibels := self._checked_gain(None, gain)):
            self._set_stages(stages)
        else:
            self._stages = {}
            self._set_gain(None, decibels)

    def _usual_gain(self) -> float | Mapping[str, float]:
        low, high = self._gain_range(None)
        return low if self.transmit else (low + high) / 2

    def _shared_out(self, decibels: float) -> dict[str, float]:
        """Returns a whole gain by its stages, or nothing to leave that to the driver."""
        return {}

    def _checked_stages(self, gain: str | Mapping[str, float]) -> dict[str, float]:
        names = self._gain_names()
        named = {self._among("gain", name, names): decibels for name, decibels in _stages(gain)}
        return {name: self._checked_gain(name, decibels) for name, decibels in named.items()}

    def _set_stages(self, stages: dict[str, float]) -> None:
        self._stages = self._stages | stages
        for name, decibels in stages.items():
            self._set_gain(name, decibels)

    def _gain_names(self) -> Sequence[str]:
        raise NotImplementedError

    def _gain_range(self, stage: str | None) -> Range:
        raise NotImplementedError

    def _set_gain(self, stage: str | None, decibels: float) -> None:
        raise NotImplementedError

    def _set_first_gain(self) -> None:
        """Gives the stages that are not named their share of the default."""
        if isinstance(self.settings.gain, str | Mapping):
            self.set_gain(None)
        self.set_gain(self.settings.gain)

    def _checked_gain(self, stage: str | None, decibels: Any) -> float:
        what = f"this {self.noun}'s {f'{stage} ' if stage else ''}gain in dB"
        return checks.real(what, decibels, *self._gain_range(stage))

    def _own_frequency(self, freq: float, bands: Sequence[Range]) -> float:
        """Returns where the radio must tune for a true frequency, by its own oscillator."""
        converted = self._converter(_checked_frequency(freq, self.noun))
        if not within(converted, bands):
            spans = " and ".join(f"from {low / 1e6:g} to {high / 1e6:g} MHz" for low, high in bands)
            behind = ", where the converter puts the signal" * (converted != freq)
            raise ValueError(
                f"this {self.noun} tunes {spans}, and not to {converted / 1e6:g} MHz{behind}"
            )
        return converted / self.pace

    def _check_reached(self, reached: float, wanted: float, tolerance: float) -> None:
        if abs(reached - wanted) > tolerance:
            raise ValueError(
                f"the {self.noun} went to {reached / 1e6:.6f} MHz, not to {wanted / 1e6:.6f} MHz"
            )

    def _among(self, what: str, name: str, known: Sequence[str]) -> str:
        for each in known:
            if each.lower() == name.lower():
                return each
        choices = f"It has: {', '.join(known)}." if known else "It has none to choose."
        raise ValueError(f"this {self.noun} has no {what} {name!r}. {choices}")

    def _wait_for_oscillator(self, locked: Callable[[], bool]) -> None:
        self._wait_for(locked, "its oscillator", OSCILLATOR_LOCK_SECONDS)

    def _wait_for_reference(self, locked: Callable[[], bool], source: str) -> None:
        self._wait_for(locked, f"the {source} clock", REFERENCE_LOCK_SECONDS)

    def _wait_for(self, locked: Callable[[], bool], what: str, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not locked():
            if time.monotonic() > deadline:
                raise OSError(f"the {self.noun} does not lock to {what} in {seconds:g} s")
            time.sleep(0.05)


def within(value: float, ranges: Sequence[Range]) -> bool:
    return any(low <= value <= high for low, high in ranges)


def usual_rate(least: float) -> float:
    """Returns the lowest multiple of LOWEST_USUAL_RATE that is enough."""
    return LOWEST_USUAL_RATE * -(-least // LOWEST_USUAL_RATE)


def _checked_frequency(freq: float, noun: str) -> float:
    if not freq:
        raise ValueError(f"a {noun} needs a frequency; there is no default")
    return checks.real("freq", freq, 0, 1e12)


def _stages(gain: str | Mapping[str, float]) -> list[tuple[str, float]]:
    if not isinstance(gain, str):
        return [(str(name), value) for name, value in gain.items()]
    try:
        pairs = (item.split("=") for item in gain.split(","))
        return [(name.strip(), float(value)) for name, value in pairs]
    except ValueError:
        raise ValueError(
            f"a gain is a number of dB, or stages such as LNA=24,VGA=20, and not {gain!r}"
        ) from None
