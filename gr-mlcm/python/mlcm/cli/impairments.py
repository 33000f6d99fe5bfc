"""The options for impairments of samples, which mlcm channel and mlcm ber share."""

import argparse
from collections.abc import Callable
from typing import Any

from mlcm import checks
from mlcm.cli.options import quantity
from mlcm.simulation.sky_waves import HF_CHANNELS

LEVELS = "Levels are in dB above the carrier, or above the signal if it has none."
IMPULSES = "PER_SECOND[:MS[:DB]]"


def add_impairments(group: Any) -> None:
    add_numbers(group, "--freq-offset", "HZ", "moves the signal up")
    add_numbers(group, "--drift", "HZ_PER_SECOND", "moves it further up as time passes")
    add_numbers(group, "--linewidth", "HZ", "phase noise: a line's width at half its power")
    add_numbers(group, "--gain-step", "DB[:SECONDS]", "the gain steps by DB, then back (1 s)")
    add_numbers(group, "--clock-ppm", "PPM", "a receiver's clock error; positive is fast")
    add_numbers(group, "--echo", "MICROSECONDS:DB[:DEGREES]", "may be given several times", True)
    add_numbers(group, "--fading", "DOPPLER_HZ[:K]", "flat; Rayleigh, or Rician with the ratio K")
    add_numbers(group, "--drm-channel", "N", "the DRM standard's channel 1 to 6: fading echoes")
    group.add_argument(
        "--hf-channel",
        type=str.lower,
        choices=HF_CHANNELS,
        help="two fading paths: 0.5 ms apart at 0.1 Hz, 1 ms at 0.5 Hz, or 2 ms at 1 Hz",
    )
    add_numbers(
        group, "--interferer", "HZ:DB[:WIDTH_HZ]", "a tone, or a band of noise; several", True
    )


def add_numbers(group: Any, flag: str, form: str, summary: str, repeats: bool = False) -> None:
    """Adds an option that takes one number, or several between colons."""
    many = {"action": "append", "default": []} if repeats else {}
    kind = reader_of(form) if ":" in form else quantity
    group.add_argument(flag, type=kind, metavar=form, help=summary, **many)


def reader_of(form: str) -> Callable[[str], list[float]]:
    """Reads numbers between colons. The form has the optional ones in brackets."""

    def read(text: str) -> list[float]:
        parts = text.split(":")
        if not form.split("[")[0].count(":") < len(parts) <= form.count(":") + 1:
            raise argparse.ArgumentTypeError(f"{checks.shown(text)} must be {form}")
        return [quantity(part) for part in parts]

    return read
