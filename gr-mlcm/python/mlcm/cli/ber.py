"""mlcm ber."""

import argparse
import contextlib
import hashlib
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table

from mlcm import Channel, Scheme, ber
from mlcm.cli import ber_report, pictures
from mlcm.cli import options as shared
from mlcm.cli.command import Incomplete
from mlcm.cli.impairments import IMPULSES, LEVELS, add_impairments, reader_of
from mlcm.files.gains import read_gains
from mlcm.files.outputs import check_outputs, write_bytes
from mlcm.schemes.labels import distinct_labels
from mlcm.schemes.scheme import options_for_each
from mlcm.simulation.channel import KINDS
from mlcm.simulation.impairments import NAMES
from mlcm.simulation.journal import Journal
from mlcm.simulation.pilots import MAX_SYMBOLS
from mlcm.simulation.results import Point
from mlcm.simulation.sweep import DEFAULT_FRAME_ERRORS
from mlcm.simulation.traffic import ENERGIES, Traffic

Curves = dict[tuple[int, int], dict[float, Point]]  # by scheme and channel, then by Eb/N0


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "ber", help="measure error rates", description="Measures error rates."
    )
    parser.set_defaults(run=_run)
    parser.add_argument("schemes", nargs="+", metavar="SCHEME", help="presets or scheme files")
    group = parser.add_mutually_exclusive_group(required=True)
    group.add_argument("--ebn0", type=shared.levels, metavar="DB", help="such as 3:5:0.25 or 3,4.5")
    group.add_argument("--esn0", type=shared.levels, metavar="DB", help="the same, for each symbol")
    shared.add_overrides(parser)

    group = parser.add_argument_group("channel")
    group.add_argument(
        "--channel", default="awgn", metavar="NAME[,NAME]", help=f"{', '.join(KINDS)} (awgn)"
    )
    group.add_argument(
        "--doppler", type=float, metavar="F", help="of rayleigh, times the symbol time"
    )
    group.add_argument(
        "--depth",
        type=shared.count,
        default=1,
        metavar="N",
        help="with --doppler: interleave N frames",
    )
    group.add_argument(
        "--pilots",
        action="store_true",
        help=f"with --depth: estimate the gains from pilots, for up to {MAX_SYMBOLS} symbols",
    )
    group.add_argument(
        "--hops", type=shared.count, metavar="N", help="of rayleigh: N gains a frame"
    )
    group.add_argument(
        "--equal-information", action="store_true", help="Eb/N0 is that of a flat channel as good"
    )
    group.add_argument(
        "--gains", type=Path, metavar="FILE", help="CSV or .npy, a gain for each symbol"
    )
    group.add_argument(
        "--impulses",
        type=impulses,
        metavar="RATE,LENGTH,DB",
        help=f"bursts of noise; with --waveform, {IMPULSES}",
    )
    group.add_argument(
        "--impulses-known", action="store_true", help="tell the decoder where they are"
    )

    group = parser.add_argument_group("as samples", LEVELS)
    group.add_argument(
        "--waveform",
        type=shared.waveform,
        metavar="W",
        help=f"send the frames through a modem: {shared.WAVEFORMS}",
    )
    add_impairments(group)

    group = parser.add_argument_group("modes")
    group.add_argument(
        "--mode-probabilities",
        type=shared.numbers,
        metavar="P,P",
        help="of the mix (the scheme's own)",
    )
    group.add_argument("--mode", type=int, metavar="M", help="send only this one, counted from 0")
    group.add_argument(
        "--energy",
        choices=ENERGIES,
        default="mix",
        help="Eb is the mix's mean, or each mode's own (mix)",
    )

    shared.add_decoder_options(parser.add_argument_group("decoder"))

    group = parser.add_argument_group("stopping")
    group.add_argument(
        "--frame-errors",
        type=shared.count,
        default=DEFAULT_FRAME_ERRORS,
        metavar="N",
        help="for each point (%(default)s)",
    )
    group.add_argument(
        "--max-frames", type=shared.count, metavar="N", help="for each point (1e9 bits' worth)"
    )
    group.add_argument("--max-seconds", type=float, metavar="S", help="for each point")
    group.add_argument(
        "--min-ber", type=float, default=0.0, metavar="P", help="end a curve below this"
    )
    group.add_argument(
        "--stop-on", metavar="LAYER", help="count only this layer's errors for those"
    )

    group = parser.add_argument_group("running")
    group.add_argument("--seed", type=int, default=0, help="fixes the counts (%(default)s)")
    shared.add_workers(group)
    group.add_argument(
        "--save", type=Path, metavar="F.json", help="keep the counts here, and go on from them"
    )

    group = parser.add_argument_group("output")
    ber_report.add_outputs(group)
    group.add_argument(
        "--keep-failed",
        type=Path,
        metavar="F.npz",
        help="write each point's wrong frames here, as many as --frame-errors. Point 0 has the "
        "arrays bits_0, decoded_0, y_0 and so on, with scheme_0, channel_0 and ebn0_db_0",
    )


def impulses(text: str) -> tuple[float, int, float] | list[float]:
    """Reads the form for symbols, with commas, as a tuple, and that for samples as a list."""
    if "," not in text:
        return reader_of(IMPULSES)(text)
    rate, length, power_db = text.split(",")
    return float(rate), int(length), float(power_db)


def _run(options: argparse.Namespace) -> None:
    if options.impulses and isinstance(options.impulses, list) != bool(options.waveform):
        raise ValueError(f"--impulses must be RATE,LENGTH,DB, or with --waveform {IMPULSES}")
    schemes = [shared.scheme_from(source, options) for source in options.schemes]
    channels = [_channel(kind.strip(), options) for kind in options.channel.split(",")]
    if options.save == Path("-"):
        raise ValueError("--save is read again, so it needs a file. --json prints the points.")
    inputs = [options.gains, *map(shared.scheme_file, options.schemes)]
    check_outputs([options.save, options.csv, options.plot, options.keep_failed], inputs)
    pictures.check(options.plot)
    each = options_for_each(schemes, shared.decoder_options(options))
    for scheme, own in zip(schemes, each, strict=True):
        scheme.decoder(**own)
        Traffic.of(scheme, options.mode_probabilities, options.mode)
        for channel in channels:
            channel.for_frames(scheme.symbols)

    if (options.mode, options.mode_probabilities) != (None, None) and not any(
        scheme.structure.modes for scheme in schemes
    ):
        raise ValueError("--mode and --mode-probabilities are for schemes with modes")

    curves: Curves = {(s, c): {} for s in range(len(schemes)) for c in range(len(channels))}
    journal = Journal(options.save or _scratch_file(options), cache=not options.save)
    labels = distinct_labels(schemes)
    failure: BaseException | None = None
    finished: list[Point] = []
    try:
        with _live(lambda: ber_report.points_table(_flat(curves)[-12:], _level(options))):
            for c, channel in enumerate(channels):
                by_label = {label: curves[s, c] for s, label in enumerate(labels)}
                finished += _sweep(schemes, channel, options, journal, by_label)
    except (KeyboardInterrupt, ConnectionError) as error:
        failure = error
    if not failure or _flat(curves):
        _report(curves, schemes, channels, options)
    if options.keep_failed and not failure:
        _write_failed(options.keep_failed, finished)
    if failure and (_flat(curves) or isinstance(failure, KeyboardInterrupt)):
        again = "; the same command goes on from here" if journal.path else ""
        raise Incomplete(f"{str(failure) or 'interrupted'}{again}")
    if failure:
        raise failure
    if journal.path and not options.save:
        with contextlib.suppress(OSError):
            journal.path.unlink()


def _channel(kind: str, options: argparse.Namespace) -> Channel:
    fades = kind.lower() == "rayleigh" or "rayleigh" not in options.channel.lower()
    return Channel(
        kind,
        doppler=options.doppler if fades else None,
        hops=options.hops if fades else None,
        depth=options.depth if fades else 1,
        pilots=options.pilots and fades,
        equal_information=options.equal_information,
        gains=read_gains(options.gains) if options.gains else None,
        impulses=None if options.waveform else options.impulses,
        impulses_known=options.impulses_known,
    )


def _impairments(options: argparse.Namespace) -> dict[str, Any]:
    names = [name for name in NAMES if options.waveform or name != "impulses"]
    return {name: value for name in names if (value := getattr(options, name))}


def _sweep(
    schemes: list[Scheme],
    channel: Channel,
    options: argparse.Namespace,
    journal: Journal,
    curves: dict[str, dict[float, Point]],
) -> list[Point]:
    limits = "frame_errors", "max_frames", "max_seconds", "min_ber", "stop_on"
    traffic, running = ("mode_probabilities", "mode", "energy"), ("seed", "workers", "cluster")
    return ber(
        schemes,
        options.ebn0,
        channel,
        esn0_db=options.esn0,
        waveform=options.waveform,
        impairments=_impairments(options),
        save=journal,
        keep_failed=options.frame_errors if options.keep_failed else 0,
        progress=lambda point: curves[point["scheme"]].update({point["ebn0_db"]: point}),
        **{name: getattr(options, name) for name in (*limits, *traffic, *running)},
        **shared.decoder_options(options),
    )


def _write_failed(path: Path, points: list[Point]) -> None:
    arrays = {
        f"{name}_{number}": value
        for number, point in enumerate(points)
        for name, value in (
            {key: point[key] for key in ("scheme", "channel", "ebn0_db")} | point["failed"]
        ).items()
    }
    np.savez_compressed(archive := io.BytesIO(), **arrays)
    write_bytes(path, archive.getvalue())


def _scratch_file(options: argparse.Namespace) -> Path | None:
    """Returns the file in which this very sweep's counts wait if it is interrupted."""
    ignored = {"run", "workers", "cluster", "json", "csv", "plot", "keep_failed"}
    command = repr(
        sorted((name, value) for name, value in vars(options).items() if name not in ignored)
    )
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gr-mlcm")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # the second is of a user without a home
        return None
    return (
        folder / f"sweep-{hashlib.sha256(command.encode(errors='replace')).hexdigest()[:16]}.json"
    )


def _live(content: Callable[[], Table]) -> contextlib.AbstractContextManager[Any]:
    screen = Console(stderr=True, markup=False, highlight=False)
    if not screen.is_terminal:
        return contextlib.nullcontext()
    return Live(console=screen, get_renderable=content, transient=True, redirect_stdout=False)


def _level(options: argparse.Namespace) -> str:
    return "ebn0_db" if options.esn0 is None else "esn0_db"


def _flat(curves: Curves) -> list[Point]:
    return [point for curve in curves.values() for point in list(curve.values()) if point["frames"]]


def _report(
    curves: Curves, schemes: list[Scheme], channels: list[Channel], options: argparse.Namespace
) -> None:
    level = _level(options)
    ber_report.write(_flat(curves), level, options)
    if options.plot:
        from mlcm.simulation.plot import Curve, draw

        drawn = [
            Curve(
                distinct_labels(schemes)[s]
                + f", {channels[c]}" * (len(channels) > 1)
                + f" on {options.waveform}" * bool(options.waveform),
                schemes[s],
                channels[c],
                [p for p in curve.values() if p["frames"]],
                Traffic.of(schemes[s], options.mode_probabilities, options.mode, options.energy),
            )
            for (s, c), curve in curves.items()
        ]
        pictures.save(draw(drawn, level=level), options.plot)
