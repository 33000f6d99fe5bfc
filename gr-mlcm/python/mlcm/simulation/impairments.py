"""What a real channel does to samples, as `mlcm channel` and a sweep on a waveform describe it."""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.modem.resampling import Mixer, Samples
from mlcm.simulation import sample_faults as faults
from mlcm.simulation import sky_waves
from mlcm.simulation.fading import Fading

Stage = Callable[[Samples], Samples]


@dataclass(frozen=True)
class Impairments:
    """Holds the values of `mlcm channel`'s options of the same names, in their units."""

    freq_offset: float = 0.0
    clock_ppm: float = 0.0
    echo: Sequence[Sequence[float]] = ()  # each is microseconds, dB and perhaps degrees
    fading: Sequence[float] = ()  # the Doppler rate in Hz, and perhaps the Rician K
    impulses: Sequence[float] = ()  # how many a second, and perhaps their ms and dB
    interferer: Sequence[Sequence[float]] = ()  # each is Hz, dB and perhaps a width in Hz
    drift: float = 0.0  # Hz a second
    linewidth: float = 0.0  # Hz
    gain_step: Sequence[float] = ()  # dB, and perhaps the seconds from one step to the next
    drm_channel: float = 0.0  # 1 to 6
    hf_channel: str = ""  # good, moderate or poor

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Impairments":
        """Checks the names and the shapes. A value of None is left out."""
        if not isinstance(given, Mapping):
            raise ValueError(f"impairments must be a dict, not {checks.shown(given)}")
        counts = {
            "echo": (2, 3),
            "fading": (1, 2),
            "impulses": (1, 3),
            "interferer": (2, 3),
            "gain_step": (1, 2),
        }

        def record(name: str, value: Any) -> tuple[float, ...]:
            numbers, (least, most) = np.atleast_1d(checks.numbers(name, value, float)), counts[name]
            if numbers.ndim > 1 or not least <= len(numbers) <= most:
                each = "each " * (name in ("echo", "interferer"))
                raise ValueError(
                    f"{each}{name} must be {least} to {most} numbers, not {checks.shown(value)}"
                )
            return tuple(numbers.tolist())

        values: dict[str, Any] = {}
        for key, value in given.items():
            name = checks.choice("an impairment", key, NAMES)
            if value is None:
                continue
            if name == "hf_channel":
                values[name] = checks.choice(name, value, sky_waves.HF_CHANNELS)
            elif name not in counts:
                values[name] = checks.real(name, value, -math.inf, math.inf)
            elif name in ("echo", "interferer"):
                several = value if isinstance(value, list | tuple) else [value]
                values[name] = tuple(record(name, each) for each in several)
            else:
                values[name] = record(name, value)
        return cls(**values)

    def __str__(self) -> str:
        def text(value: Any) -> str:
            if isinstance(value, str):
                return value
            if not isinstance(value, Sequence):
                return f"{value:g}"
            return (" " if isinstance(value[0], Sequence) else ":").join(map(text, value))

        given = ((name, value) for name in NAMES if (value := getattr(self, name)))
        return " ".join(f"{name.replace('_', '-')} {text(value)}" for name, value in given)

    def clock_ratio(self) -> float:
        """Returns how many samples the receiver takes for each that was sent."""
        return 1 + checks.real("--clock-ppm", self.clock_ppm, -1e5, 1e5) * 1e-6

    def stages(self, rate: float, power: float, rng: np.random.Generator) -> list[Stage]:
        """Returns all but the clock's error, in order. Levels are relative to `power`."""
        return [*self._distortions(rate, rng), *self._additions(rate, power, rng)]

    def _distortions(self, rate: float, rng: np.random.Generator) -> Iterator[Stage]:
        longest = 1e6 * faults.LONGEST_ECHO / rate
        paths = [
            (
                checks.real("--echo's delay", delay, 0, longest) * 1e-6 * rate,
                cmath.rect(
                    math.sqrt(power_ratio("--echo", db)),
                    math.radians(checks.real("--echo's phase", sum(degrees), -1e9, 1e9)),
                ),
            )
            for delay, db, *degrees in self.echo
        ]
        if paths:
            yield faults.echoes(paths)
        if self.drm_channel:
            yield sky_waves.drm_channel(self.drm_channel, rate, rng)
        if self.hf_channel:
            yield sky_waves.hf_channel(self.hf_channel, rate, rng)
        if self.fading:
            doppler, ratio = [*self.fading, 0][:2]
            yield Fading(
                checks.real("--fading's Doppler rate", doppler, 0, rate / 2) / rate,
                checks.real("--fading's K", ratio, 0, 1e6),
                rng,
            )
        yield Mixer(checks.real("--freq-offset", self.freq_offset, -rate / 2, rate / 2) / rate)
        if self.drift or self.linewidth:
            yield faults.Oscillator(
                checks.real("--drift", self.drift, -1e9, 1e9) / rate**2,
                checks.real("--linewidth", self.linewidth, 0, rate / 2) / rate,
                rng,
            )
        if self.gain_step:
            db, seconds = [*self.gain_step, 1][:2]
            yield faults.GainSteps(
                math.sqrt(power_ratio("--gain-step", db)),
                checks.real("--gain-step's interval", seconds, 1 / rate, 1e6) * rate,
                rng,
            )

    def _additions(self, rate: float, power: float, rng: np.random.Generator) -> Iterator[Stage]:
        for values in self.interferer:
            hz, db, width = [*values, 0][:3]
            centre = checks.real("--interferer's frequency", hz, -rate / 2, rate / 2)
            width = width and checks.real(
                "--interferer's width", width, faults.NARROWEST_BAND * rate, rate
            )
            level = level_above(power, "--interferer", db)
            yield faults.interferer(centre / rate, level, width / rate, rng)
        if self.impulses:
            values = [*self.impulses, *[0, 1, 20][len(self.impulses) :]]
            count, ms, db = values
            length = max(round(checks.real("--impulses' length", ms, 0, 1000) * rate / 1000), 1)
            chance = checks.real("--impulses a second", count, 0, min(1e4, rate / length)) / rate
            yield faults.Impulses(chance, length, level_above(power, "--impulses", db), rng)


NAMES = [field.name for field in fields(Impairments)]


def power_ratio(name: str, db: float) -> float:
    return 10 ** (checks.real(f"the dB of {name}", db, -200, 200) / 10)


def level_above(power: float, name: str, db: float) -> float:
    if not power:
        raise ValueError(f"the recording starts with silence, so {name} has nothing to go by")
    return power * power_ratio(name, db)
