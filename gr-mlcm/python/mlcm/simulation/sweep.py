import contextlib
import itertools
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlcm import checks
from mlcm.analysis.workers import Workers, workers_for
from mlcm.modem.waveform import Waveform
from mlcm.schemes.labels import distinct_labels
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import options_for_each
from mlcm.simulation.channel import Channel
from mlcm.simulation.counts import Counts, Outcome
from mlcm.simulation.experiment import Experiment, run_job
from mlcm.simulation.failed_frames import failed_frames
from mlcm.simulation.impairments import Impairments
from mlcm.simulation.journal import Journal, Progress
from mlcm.simulation.over_the_air import OverTheAir
from mlcm.simulation.own_channel import ChannelSource, channel_of
from mlcm.simulation.results import Point, Sweep
from mlcm.simulation.traffic import Traffic, by_mode
from mlcm.version import __version__

MAX_POINTS = 1000
DEFAULT_FRAME_ERRORS = 100
DEFAULT_BITS = 10**9
SAVE_SECONDS = 2


@dataclass(frozen=True)
class _Limits:
    frame_errors: int
    frames: int
    seconds: float
    layer: str | None  # whose errors count, if not the whole frame's
    kept_frames: int

    def counts(self, outcome: Outcome) -> Counts:
        return outcome.layers.get(self.layer or "", outcome.overall)

    def reached(self, progress: Progress) -> str | None:
        counts = self.counts(progress.outcome)
        if counts.frame_errors >= self.frame_errors:
            return "frame_errors"
        if counts.frames >= self.frames:
            return "max_frames"
        return "max_seconds" if counts.frames and progress.seconds >= self.seconds else None


def ber(
    schemes: SchemeSource | Iterable[SchemeSource],
    ebn0_db: ArrayLike | None = None,
    channel: ChannelSource = "awgn",
    *,
    esn0_db: ArrayLike | None = None,
    waveform: Waveform | str | None = None,
    impairments: Mapping[str, Any] | None = None,
    frame_errors: int = DEFAULT_FRAME_ERRORS,
    max_frames: int | None = None,
    max_seconds: float | None = None,
    min_ber: float = 0.0,
    stop_on: str | None = None,
    keep_failed: int = 0,
    mode_probabilities: ArrayLike | None = None,
    mode: int | None = None,
    energy: str = "mix",
    seed: int = 0,
    workers: int | None = None,
    cluster: str | None = None,
    save: str | os.PathLike[str] | Journal | None = None,
    progress: Callable[[Point], None] | None = None,
    **options: Any,
) -> Sweep:
    """Measures error rates, and returns a dict for each scheme and Eb/N0. See docs/error-rates.md.

    Give the levels as `ebn0_db` or as `esn0_db`. `channel` may be a function f(x, noise_var, rng)
    of (frames, symbols) points, which returns y, or y and the gains.

    A point ends after `frame_errors`, `max_frames` (by default 1e9 bits' worth) or `max_seconds`.
    A curve ends at the first point whose BER is below `min_ber`. With `stop_on`, only the errors of
    that layer count for both. Each point's "failed" has up to `keep_failed` of the wrong frames.
    They are the first ones, of up to 2^23 symbols in all, and are found by running again the jobs
    that had errors. It holds arrays of the `bits` sent, those `decoded`, the `modes`, and `y`,
    `noise_var` and `gains`.

    Frames go in jobs, and a job that has begun runs to its end. So a point may have more errors
    than were asked for, and with the longest frames it can pass `max_seconds` by several seconds.
    `seed` fixes the counts, unless that limit ends a point. The noise on symbols is the same on
    every processor, and is Gaussian out to 7.5 standard deviations.

    `workers` is all cores by default, and `cluster` is the address of a Dask scheduler. With
    `save`, the counts are kept in that file as they come, and a later call goes on from them if it
    is surely the same experiment on the same build. `progress` is given each point as it grows.
    `options` are those of `Scheme.decoder`.

    A scheme with modes sends them with `mode_probabilities` (its own by default), or sends only
    `mode`. Eb is the mean of that "mix", so that all modes see one noise, or each mode's "own".

    With a `waveform` the frames travel as samples, through its demodulator. `impairments` are then
    those of `mlcm channel`, by name: {"freq_offset": 900, "echo": [(40, -6)]}. About 65,000
    symbols make one transmission, after four modem frames that are not counted, and drift starts
    afresh with each.
    """
    several = isinstance(schemes, Iterable) and not isinstance(schemes, str | Mapping)
    sources: Any = schemes if several else [schemes]
    channel = channel_of(channel)
    seed = checks.integer("seed", seed, 0, 2**64 - 1)
    air = _over_the_air(waveform, impairments, channel, energy)
    loaded = [*map(load, sources)]
    if air:
        loaded = [*map(Waveform(air.waveform).phy.as_sent, loaded)]
    experiments = [
        Experiment(
            scheme,
            dict(sorted(own.items())),
            channel,
            seed,
            Traffic.of(scheme, mode_probabilities, mode, energy),
            air,
        )
        for scheme, own in zip(loaded, options_for_each(loaded, options), strict=True)
    ]
    if not any(each.traffic for each in experiments) and (
        mode is not None or mode_probabilities is not None
    ):
        raise ValueError("mode and mode_probabilities are for schemes with modes")
    if (ebn0_db is None) == (esn0_db is None):
        raise ValueError("give either ebn0_db or esn0_db")
    points = Sweep()
    points.level = "ebn0_db" if esn0_db is None else "esn0_db"
    swept = _levels(points.level, ebn0_db if esn0_db is None else esn0_db)
    levels = [swept if esn0_db is None else _as_ebn0(swept, each) for each in experiments]
    min_ber = checks.real("min_ber", min_ber, 0, 1)
    layers = dict.fromkeys(name for scheme in loaded for name in scheme.layers)
    if stop_on is not None and not (isinstance(stop_on, str) and stop_on in layers):
        hint = checks.suggestion(str(stop_on), layers)
        raise ValueError(f"there is no layer {checks.shown(stop_on)} to stop on. {hint}")
    wanted = frame_errors, max_frames, max_seconds, stop_on, keep_failed
    limits = [_limits(each, *wanted) for each in experiments]
    for experiment in experiments:
        experiment.scheme.decoder(**experiment.options)
        channel.for_frames(experiment.scheme.symbols)

    labels = distinct_labels([each.scheme for each in experiments])
    with workers_for(workers, cluster) as pool:
        journal = save if isinstance(save, Journal) else Journal(Path(save) if save else None)
        for experiment, label, limit, own in zip(experiments, labels, limits, levels, strict=True):
            for level in own:
                points.append(_measure(experiment, label, level, limit, pool, journal, progress))
                if points[-1]["layers"].get(stop_on, points[-1])["ber"] < min_ber:
                    break
    return points


def _over_the_air(
    waveform: Waveform | str | None,
    impairments: Mapping[str, Any] | None,
    channel: Channel,
    energy: str,
) -> OverTheAir | None:
    if waveform is None:
        if impairments:
            raise ValueError("impairments are of samples, so they need a waveform")
        return None
    if type(channel) is not Channel or str(channel) != str(Channel()):
        raise ValueError(
            f"the channel {channel} is of symbols. With a waveform, use echoes or fading instead."
        )
    if str(energy).lower() == "own":
        raise ValueError('on a waveform all modes have one noise, so energy must be "mix"')
    return OverTheAir(Waveform(waveform).name, Impairments.of(impairments or {}))


def _levels(name: str, levels_db: Any) -> list[float]:
    values = checks.numbers(name, levels_db, np.float64)
    if values.ndim > 1 or not 1 <= values.size <= MAX_POINTS:
        raise ValueError(f"{name} must be a number or a list of up to {MAX_POINTS}")
    return [round(checks.real(name, value, -100, 200), 6) for value in values.ravel().tolist()]


def _as_ebn0(esn0_db: list[float], experiment: Experiment) -> list[float]:
    if (offset := experiment.esn0_over_ebn0_db()) is None:
        raise ValueError('at one Es/N0 all modes have one noise, so energy must be "mix"')
    return [round(level - offset, 6) for level in esn0_db]


def _limits(
    experiment: Experiment,
    errors: int,
    frames: int | None,
    seconds: float | None,
    layer: str | None,
    kept: int,
) -> _Limits:
    frames = math.ceil(DEFAULT_BITS / experiment.scheme.info_bits) if frames is None else frames
    return _Limits(
        checks.integer("frame_errors", errors, 1, 10**18),
        checks.integer("max_frames", frames, 1, 10**18),
        math.inf if seconds is None else checks.real("max_seconds", seconds, 0, math.inf),
        layer if layer in experiment.scheme.layers else None,
        checks.integer("keep_failed", kept, 0, 10**18),
    )


def _measure(
    experiment: Experiment,
    label: str,
    ebn0_db: float,
    limits: _Limits,
    workers: Workers,
    journal: Journal,
    show: Callable[[Point], None] | None,
) -> Point:
    key = journal.key(experiment, ebn0_db)
    done = journal.points.get(key) or Progress(about=_about(experiment, ebn0_db))
    start, saved = time.monotonic() - done.seconds, time.monotonic()
    packed, clean_jobs = workers.pack(experiment), set()
    results = workers.in_order(run_job, _jobs(experiment, packed, ebn0_db, done, limits.frames))
    with contextlib.ExitStack() as on_leaving:
        on_leaving.callback(journal.save)
        on_leaving.callback(results.close)
        while not limits.reached(done):
            outcome = next(results)
            if outcome:
                if limits.kept_frames and not limits.counts(outcome).frame_errors:
                    clean_jobs.add(done.jobs)
                if (frames := outcome.overall.frames) < experiment.job_frames(done.jobs):
                    done = replace(done, cut_jobs=done.cut_jobs | {done.jobs: frames})
                done = replace(done, outcome=done.outcome + outcome, jobs=done.jobs + 1)
            done = journal.points[key] = replace(done, seconds=round(time.monotonic() - start, 3))
            if time.monotonic() > saved + SAVE_SECONDS:
                journal.save()
                saved = time.monotonic()
            if show:
                show(_point(experiment, label, ebn0_db, done, None))
    point = _point(experiment, label, ebn0_db, done, limits.reached(done))
    if show:
        show(point)
    if not limits.kept_frames:
        return point
    suspects = (
        (packed, ebn0_db, job, done.cut_jobs.get(job) or experiment.job_frames(job))
        for job in range(done.jobs)
        if job not in clean_jobs
    )
    found = failed_frames(experiment.scheme, workers, suspects, limits.layer, limits.kept_frames)
    return point | {"failed": found}


def _jobs(
    experiment: Experiment, packed: Any, ebn0_db: float, done: Progress, max_frames: int
) -> Iterator[tuple[Any, ...]]:
    frames = done.outcome.overall.frames
    for job in itertools.count(done.jobs):
        if frames >= max_frames:
            return
        count = min(experiment.job_frames(job), max_frames - frames)
        yield packed, ebn0_db, job, count
        frames += count


def _about(experiment: Experiment, ebn0_db: float) -> dict[str, Any]:
    """Describes a point for whoever reads the saved file. Its identity does not rest on this."""
    offset = experiment.esn0_over_ebn0_db()
    return {
        "channel": str(experiment.air or experiment.channel),
        "esn0_db": None if offset is None else round(ebn0_db + offset, 5) + 0.0,
        "options": " ".join(f"{name}={value}" for name, value in experiment.options.items()),
        "seed": experiment.seed,
        "version": __version__,
        "date": time.strftime("%Y-%m-%d"),
    }


def _point(
    experiment: Experiment, label: str, ebn0_db: float, done: Progress, stopped_by: str | None
) -> Point:
    outcome, modes = done.outcome, experiment.scheme.structure.modes
    about, report = _about(experiment, ebn0_db), done.report()
    layers = experiment.scheme.layers
    of_modes = (
        {"energy": experiment.traffic.energy, "modes": by_mode(modes, outcome.layers)}
        if modes and experiment.traffic
        else {}
    )
    return {
        "scheme": label,
        "channel": about["channel"],
        "ebn0_db": ebn0_db,
        "esn0_db": about["esn0_db"],
        **report,
        "stopped_by": stopped_by,
        "layers": {name: report["layers"][name] for name in layers if name in outcome.layers},
        **of_modes,
    }
