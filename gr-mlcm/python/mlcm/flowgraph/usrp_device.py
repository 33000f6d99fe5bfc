"""Opens a USRP and checks that it does what it was asked. None of this has met hardware."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mlcm import checks

# 100 and 200 MHz clocks reach it by even ratios, and cannot go much lower.
LOWEST_USUAL_RATE = 500e3

# The oscillator's leakage and the removal of DC must miss the signal: IBOC's carrier is at its
# centre. The two ends differ, so that one's leakage misses the other's too.
LO_OFFSET_HZ = {True: 250e3, False: -250e3}

TUNING_TOLERANCE_HZ = 10
OSCILLATOR_LOCK_SECONDS, SETTLE_SECONDS = 3.0, 1.0

# UHD's own examples allow a reference this long.
REFERENCE_LOCK_SECONDS = 30.0

IMAGES_CURE = "apt install uhd-host, and run uhd_images_downloader"


@dataclass(frozen=True)
class Settings:
    """Says how to set a USRP. None or an empty text leaves the choice to us or to the device."""

    args: str
    freq: float
    rate: float | None = None
    gain: float | None = None
    antenna: str | None = None
    subdev: str | None = None
    clock_source: str | None = None
    lo_offset: float | None = None


def open_usrp(settings: Settings, transmit: bool, modem_rate: float) -> Any:
    """Returns gr-uhd's block, ready to run. Its sample rate may not be the one asked for."""
    if not settings.freq:
        raise ValueError("a USRP needs a frequency; there is no default")
    checks.real("freq", settings.freq, 0, 1e12)
    wanted_rate = settings.rate or LOWEST_USUAL_RATE * -(-2 * modem_rate // LOWEST_USUAL_RATE)
    checks.real("rate", wanted_rate, 1, 1e10)
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise ImportError(
            f"GNU Radio's UHD blocks are missing ({error}). Try mlcm doctor."
        ) from None

    try:
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        # With the name of a length tag, the sink would ignore tx_sob and tx_eob.
        device = (
            uhd.usrp_sink(settings.args, stream, "")
            if transmit
            else uhd.usrp_source(settings.args, stream)
        )
        _route(device, settings)
        device.set_samp_rate(float(wanted_rate))
        _set_gain(device, settings.gain, transmit)
        _tune(device, uhd, settings, transmit)
    except (RuntimeError, LookupError) as error:
        # Without its firmware a B2xx does not show up at all.
        hint = f". A B2xx needs its images: {IMAGES_CURE}." * ("No devices found" in str(error))
        raise OSError(
            f"the USRP {settings.args!r} cannot be used: {error}".rstrip() + hint
        ) from None
    return device


def time_of(device: Any) -> float | None:
    """Returns the device's own clock in seconds, or None if that cannot be read."""
    try:
        return device.get_time_now(0).get_real_secs()
    except (RuntimeError, LookupError):
        return None


def _route(device: Any, settings: Settings) -> None:
    if settings.subdev:
        device.set_subdev_spec(settings.subdev, 0)
    if settings.antenna:
        device.set_antenna(_among("antenna", settings.antenna, device.get_antennas(0)), 0)
    if settings.clock_source:
        source = _among("clock source", settings.clock_source, device.get_clock_sources(0))
        device.set_clock_source(source, 0)
        if source != "internal" and "ref_locked" in device.get_mboard_sensor_names(0):
            _wait_for(
                lambda: device.get_mboard_sensor("ref_locked", 0).to_bool(),
                f"the {source} clock",
                REFERENCE_LOCK_SECONDS,
            )


def _among(what: str, name: str, known: list[str]) -> str:
    for each in known:
        if each.lower() == name.lower():
            return each
    raise ValueError(f"this USRP has no {what} {name!r}. It has: {', '.join(known)}.")


def _set_gain(device: Any, gain: float | None, transmit: bool) -> None:
    limits = device.get_gain_range(0)
    low, high = limits.start(), limits.stop()
    if gain is None:
        gain = low if transmit else (low + high) / 2
    device.set_gain(checks.real("this USRP's gain in dB", gain, low, high), 0)


def _tune(device: Any, uhd: Any, settings: Settings, transmit: bool) -> None:
    freq, limits = float(settings.freq), device.get_freq_range(0)
    if not limits.start() <= freq <= limits.stop():
        raise ValueError(
            f"this USRP tunes from {max(limits.start(), 0) / 1e6:g} to {limits.stop() / 1e6:g} "
            "MHz, "
            f"and not to {freq / 1e6:g} MHz"
        )
    has_oscillator = "lo_locked" in device.get_sensor_names(0)
    rate = device.get_samp_rate()
    room = max(0.4 * device.get_clock_rate(0) - rate / 2, 0)
    if settings.lo_offset is not None:
        lo_offset = checks.real("lo_offset", settings.lo_offset, -room, room)
    else:
        usual = LO_OFFSET_HZ[transmit] * max(rate / LOWEST_USUAL_RATE, 1)
        lo_offset = max(min(usual, room), -room) if has_oscillator else 0.0
    if lo_offset and device.get_bandwidth(0) < (needed := 2 * abs(lo_offset) + rate):
        device.set_bandwidth(needed, 0)

    device.set_center_freq(uhd.tune_request(freq, float(lo_offset)), 0)
    if abs((reached := device.get_center_freq(0)) - freq) > TUNING_TOLERANCE_HZ:
        raise ValueError(f"the USRP went to {reached / 1e6:.6f} MHz, not to {freq / 1e6:.6f} MHz")
    if has_oscillator:
        _wait_for(
            lambda: device.get_sensor("lo_locked", 0).to_bool(),
            "its oscillator",
            OSCILLATOR_LOCK_SECONDS,
        )
    else:
        time.sleep(SETTLE_SECONDS)


def _wait_for(locked: Callable[[], bool], what: str, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not locked():
        if time.monotonic() > deadline:
            raise OSError(f"the USRP does not lock to {what} in {seconds:g} s")
        time.sleep(0.05)
