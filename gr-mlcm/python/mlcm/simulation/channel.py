import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.simulation import draws, responses
from mlcm.simulation import pilots as pilot_aided
from mlcm.simulation.fading import doppler_gains

KINDS = ["awgn", "rayleigh", *responses.NAMES]
_QUANTILES = (np.arange(1000) + 0.5) / 1000


@dataclass(frozen=True)
class Reception:
    y: NDArray[np.complex64]
    noise_var: Any
    gains: NDArray[np.complex64] | None


class Channel:
    """Describes what happens to symbols in a simulation.

    Without `pilots` the receiver knows the gains.

    kind: "awgn"; "rayleigh" for a gain of unit mean power that is new for each symbol; or a
        frequency response across the frame: "flat", "notch", "ramp", "slope" or "dead".
    doppler: with "rayleigh", the Doppler frequency times the symbol time. The gain then changes
        smoothly within a frame, with the autocorrelation J0(2 pi doppler n). Frames are
        independent.
    depth: with `doppler`, a block interleaver of `depth` frames spreads each frame's symbols.
    pilots: with `depth`, a pilot goes before each column, and the gains are estimated from those.
        A frame may then have up to 32 symbols, at a depth of up to 63. Longer frames need a
        waveform.
    hops: with "rayleigh", a frame is `hops` runs of symbols, each with one gain, as in frequency
        hopping.
    gains: one for each symbol of a frame, scaled to unit mean power.
    impulses: (rate, length, power_db). A burst starts at each symbol with the probability `rate`,
        and for `length` symbols raises the noise by `power_db`.
    impulses_known: the decoder is told where the bursts are.
    equal_information: Eb/N0 is that of the flat channel that could carry as much as this one: it
        has the same mean of log(1 + SNR).
    """

    def __init__(
        self,
        kind: str = "awgn",
        *,
        doppler: float | None = None,
        depth: int = 1,
        pilots: bool = False,
        hops: int | None = None,
        gains: ArrayLike | None = None,
        impulses: tuple[float, int, float] | None = None,
        impulses_known: bool = False,
        equal_information: bool = False,
    ) -> None:
        shaped = isinstance(kind, str) and responses.is_response(kind.lower())
        self._kind = kind.lower() if shaped else checks.choice("channel", kind, KINDS)
        self._doppler = None if doppler is None else checks.real("doppler", doppler, 0, 0.5)
        self._hops = None if hops is None else checks.integer("hops", hops, 1, 2**21)
        if doppler is not None and hops is not None:
            raise ValueError("give doppler or hops, not both")
        if (doppler, hops) != (None, None) and self._kind != "rayleigh":
            raise ValueError(f"{'hops' if hops else 'doppler'} needs the channel rayleigh")
        self._pilots = checks.flag("pilots", pilots)
        self._depth = checks.integer("depth", depth, 1, pilot_aided.MAX_DEPTH if pilots else 2**16)
        if doppler is None and (pilots or depth > 1):
            raise ValueError("depth and pilots need doppler")
        self._gains = None if gains is None else _unit_power(gains)
        self._impulses = None if impulses is None else _checked_impulses(impulses)
        self._impulses_known = checks.flag("impulses_known", impulses_known)
        self._equal_information = checks.flag("equal_information", equal_information)

    def __str__(self) -> str:
        parts = [] if self._kind == "awgn" and self._gains is not None else [self._kind]
        if self._gains is not None:
            parts.append("given gains")
        if self._doppler is not None:
            parts.append(f"doppler {self._doppler:g}")
        if self._depth > 1 or self._pilots:
            parts.append(f"depth {self._depth}" + " pilots" * self._pilots)
        if self._hops:
            parts.append(f"{self._hops} hops")
        if self._impulses:
            known = " known" if self._impulses_known else ""
            parts.append("impulses {:g}/{}/{:g}".format(*self._impulses) + known)
        return " ".join(parts) + " at equal information" * self._equal_information

    def for_frames(self, symbols: int) -> "FrameChannel":
        """Fits the channel to frames of `symbols` symbols, or says why it does not fit."""
        if self._gains is not None and len(self._gains) != symbols:
            raise ValueError(
                f"there are {len(self._gains)} gains, but a frame has {symbols} symbols"
            )
        if self._hops and self._hops > symbols:
            raise ValueError(f"a frame of {symbols} symbols cannot have {self._hops} hops")
        if (self._doppler or 0) * self._depth * symbols > 2**21:
            raise ValueError(
                "doppler times depth is so large that the gains are independent; leave both out"
            )
        if self._pilots and symbols > pilot_aided.MAX_SYMBOLS:
            raise ValueError(
                f"pilots serve frames of up to {pilot_aided.MAX_SYMBOLS} symbols, not {symbols}. "
                "For longer ones use a waveform, whose demodulator has its own."
            )
        gains = self._gains
        if responses.is_response(self._kind):
            shape = np.sqrt(responses.power_gains(self._kind, symbols))
            gains = _unit_power(shape if gains is None else shape * gains)
        return FrameChannel(
            fixed_gains=gains,
            fades=self._kind == "rayleigh",
            doppler=self._doppler,
            depth=self._depth,
            pilots=self._pilots,
            hops=self._hops,
            impulses=self._impulses,
            impulses_known=self._impulses_known,
            equal_information=self._equal_information,
        )


@dataclass(frozen=True, eq=False)
class FrameChannel:
    """Applies a channel to frames of one length."""

    fixed_gains: NDArray[np.complex64] | None
    fades: bool
    doppler: float | None
    depth: int
    pilots: bool
    hops: int | None
    impulses: tuple[float, int, float] | None
    impulses_known: bool
    equal_information: bool

    @functools.cached_property
    def fixed_powers(self) -> NDArray[np.float64]:
        """Gives equally likely values of |h|^2, apart from fading."""
        return (
            np.ones(1)
            if self.fixed_gains is None
            else _thinned(np.abs(self.fixed_gains).astype(float) ** 2)
        )

    @functools.cached_property
    def powers(self) -> NDArray[np.float64]:
        """Gives equally likely values of |h|^2, with fading."""
        return _thinned(
            np.outer(-np.log(_QUANTILES) if self.fades else 1, self.fixed_powers).ravel()
        )

    def mean_snr(self, stated: float) -> float:
        """Returns the mean Es/N0 at the receiver, for the one that a sweep states."""
        if not self.equal_information:
            return stated
        low, high = np.log(stated) - 1, np.log(1e37)
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if self._flat_snr(np.exp(middle)) < stated else (low, middle)
        return float(np.exp(high))

    def stated_snr(self, mean: float) -> float:
        return self._flat_snr(mean) if self.equal_information else mean

    def apply(
        self, x: NDArray[np.complex64], noise_var: Any, rng: np.random.Generator
    ) -> Reception:
        """Sends frames of points, which it may overwrite."""
        frames, length = x.shape
        gains = known = self.fixed_gains
        if self.fades:
            gains, known = (
                fading if self.fixed_gains is None else fading * self.fixed_gains
                for fading in self._fading(rng, frames, length, noise_var)
            )

        powers = told = noise_var
        if self.impulses:
            rate, burst, power_db = self.impulses
            # Bursts that began before the frame reach into it too.
            begun = np.cumsum(rng.random((frames, length + burst), np.float32) < rate, axis=1)
            boost = np.where(
                begun[:, burst:] > begun[:, :-burst],
                np.float32(10 ** (power_db / 10)),
                np.float32(1),
            )
            powers = noise_var * boost
            if self.impulses_known:
                told = powers
        y = draws.with_noise(rng, x if gains is None else gains * x, powers)
        return Reception(y, told, known)

    def _fading(
        self, rng: np.random.Generator, frames: int, length: int, noise_var: Any
    ) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        """Returns the gains, and what the receiver takes them for."""
        doppler, depth = self.doppler, self.depth
        if doppler is not None and self.pilots:
            return pilot_aided.gains_and_estimates(rng, frames, length, doppler, depth, noise_var)
        if doppler is not None:
            gains = doppler_gains(rng, frames, length, doppler * depth)
        elif hops := self.hops:
            gains = draws.gaussian(rng, frames, hops)[:, np.arange(length) * hops // length]
        else:
            gains = draws.gaussian(rng, frames, length)
        return gains, gains

    def _flat_snr(self, mean: float) -> float:
        """Returns the SNR of a flat channel of equal capacity for Gaussian inputs."""
        return float(np.expm1(np.mean(np.log1p(mean * self.powers))))


def _thinned(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.quantile(values, _QUANTILES) if len(values) > len(_QUANTILES) else values


def _unit_power(gains: ArrayLike) -> NDArray[np.complex64]:
    values = checks.numbers("gains", gains, np.complex64).astype(complex)
    if values.ndim != 1 or not values.any() or not np.isfinite(values).all():
        raise ValueError("gains must be a list of finite numbers, not all 0")
    return (values / np.sqrt(np.mean(np.abs(values) ** 2))).astype(np.complex64)


def _checked_impulses(impulses: Any) -> tuple[float, int, float]:
    if not isinstance(impulses, tuple | list) or len(impulses) != 3:
        raise ValueError(
            f"impulses must be a rate, a length and a power in dB, not {checks.shown(impulses)}"
        )
    return (
        checks.real("the impulses' rate", impulses[0], 0, 1),
        checks.integer("the impulses' length", impulses[1], 1, 10**4),
        checks.real("the impulses' power in dB", impulses[2], 0, 100),
    )
