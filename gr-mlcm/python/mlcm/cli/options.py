"""Options that several commands share, and the small languages of their values."""

import argparse
import math
from pathlib import Path
from typing import Any

from mlcm import Scheme, Waveform, checks, presets, scheme_for
from mlcm.checks.fields import Field
from mlcm.modem.catalogue import WaveformFile, checked_waveform, waveforms
from mlcm.schemes.decoder_options import FEEDBACKS
from mlcm.schemes.loading import load_with

MAX_RANGE = 1000
WAVEFORMS = f"{', '.join(waveforms())} or a file"


def count(text: str) -> int:
    """Reads a whole number, which may be written as 1e6."""
    number = float(text)
    if not number.is_integer():
        raise ValueError(text)
    return int(number)


def quantity(text: str) -> float:
    """Reads a finite number, which may be written as 250k, 915M or 2.4G."""
    try:
        return checks.quantity(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def levels(text: str) -> list[float]:
    """Reads levels written as "3", "3,4.5" or "3:5:0.25". A range includes its end."""
    values: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 2, 3) or not all(map(math.isfinite, numbers)):
            raise argparse.ArgumentTypeError(
                f"{checks.shown(part)} is neither a number nor FIRST:LAST:STEP"
            )
        first, last, step = [*numbers, 1.0][:3] if len(numbers) > 1 else (numbers[0], numbers[0], 1)
        if step <= 0 or last < first:
            raise argparse.ArgumentTypeError(
                f"{part} must be FIRST:LAST:STEP, rising by a step above 0"
            )
        if len(values) + (last - first) / step >= MAX_RANGE:
            raise argparse.ArgumentTypeError(f"{part} has more than {MAX_RANGE} points")
        values += [
            first + step * index for index in range(math.floor((last - first) / step + 1e-6) + 1)
        ]
    return values


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def waveform(text: str) -> str:
    try:
        return checked_waveform(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(checks.plain_text(str(error))) from None


def assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{checks.shown(text)} must be NAME=VALUE")
    return name.strip(), Field(value, name).guess()


def add_overrides(parser: Any) -> None:
    parser.add_argument("--symbols", type=count, metavar="N", help="the length of a frame")
    parser.add_argument(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="another parameter of the scheme",
    )


def overrides(options: argparse.Namespace) -> dict[str, Any]:
    given = options.set + ([] if options.symbols is None else [("symbols", options.symbols)])
    names = [name.lower() for name, _ in given]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the parameter {twice[0]} is given twice. Remove one.")
    return dict(given)


def scheme_from(source: str, options: argparse.Namespace) -> Scheme:
    return load_with(source, overrides(options))


def chosen_scheme(waveform: Waveform, options: argparse.Namespace, modem_rate: float) -> Scheme:
    """Returns the scheme of a transmitter's --scheme or --bit-rate, or else the waveform's own."""
    if options.bit_rate is None:
        return load_with(options.scheme or waveform.default_scheme, overrides(options))
    if options.scheme or overrides(options):
        raise ValueError(
            "--bit-rate chooses the scheme, so leave out --scheme, --symbols and --set"
        )
    return scheme_for(waveform, options.bit_rate, modem_rate)


def scheme_file(source: str | None) -> Path | None:
    """Returns the file that a scheme is read from, or None for a preset."""
    return Path(source) if source and source.lower() not in presets() else None


def waveform_file(source: str) -> Path | None:
    """Returns the file that a waveform was read from, or None for one that is built in."""
    return Path(source) if isinstance(source, WaveformFile) else None


def add_workers(parser: Any) -> None:
    parser.add_argument("--workers", type=count, metavar="N", help="cores to use (all)")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead")


_DECODER_VALUES = {
    "iterations": (count, "N", "of the decoder, at most"),
    "schedule": (str, "S", "passes over the levels in each iteration: 4-1^9"),
    "turbo_iterations": (count, "N", "at each turn of a turbo code (8)"),
    "ldpc_iterations": (count, "N", "at each turn of an LDPC code (50)"),
    "list_size": (count, "N", "the most paths of a polar code's list (32)"),
    "stop_llr": (float, "L", "stop once every LLR has this size (14)"),
    "scale": (float, "F", "of extrinsic values (1; 0.75 for max-log)"),
}
_DECODER_SWITCHES = {
    "early_stop": ("--no-early-stop", False, "always run every iteration"),
    "max_log": ("--max-log", True, "scaled max-log, not MAP"),
    "gmd": ("--gmd", True, "Reed-Solomon erasure trials"),
    "mode_priors": ("--mode-priors", True, "weigh the modes by their probabilities"),
}


def add_decoder_options(parser: Any) -> None:
    for name, (kind, metavar, summary) in _DECODER_VALUES.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=summary)
    parser.add_argument("--feedback", choices=FEEDBACKS, help="between levels")
    for name, (flag, value, summary) in _DECODER_SWITCHES.items():
        parser.add_argument(flag, dest=name, action="store_const", const=value, help=summary)


def decoder_options(options: argparse.Namespace) -> dict[str, Any]:
    names = [*_DECODER_VALUES, "feedback", *_DECODER_SWITCHES]
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    if options.mode_priors:
        given["mode_priors"] = getattr(options, "mode_probabilities", None) or True
    return given
