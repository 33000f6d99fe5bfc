from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import arguments
from mlcm.simulation.fading import doppler_gains, gaussian

KINDS = ["awgn", "rayleigh"]
_QUANTILES = (np.arange(1000) + 0.5) / 1000


@dataclass(frozen=True)
class Reception:
    y: NDArray[np.complex64]
    noise_var: Any
    gains: NDArray[np.complex64] | None


class Channel:
    """What happens to symbols in a simulation. The receiver knows the gains.

    kind: "awgn", or "rayleigh" for a gain of unit mean power that is new for each symbol.
    doppler: with "rayleigh", the Doppler frequency times the symbol time. The gain then changes
        smoothly within a frame.
    gains: one for each symbol of a frame, scaled to unit mean power.
    impulses: (rate, length, power_db). A burst starts at each symbol with the probability `rate`,
        and for `length` symbols raises the noise by `power_db`.
    impulses_known: the decoder is told where the bursts are.
    """

    def __init__(
        self,
        kind: str = "awgn",
        *,
        doppler: float | None = None,
        gains: ArrayLike | None = None,
        impulses: tuple[float, int, float] | None = None,
        impulses_known: bool = False,
    ) -> None:
        self._kind = arguments.choice("channel", kind, KINDS)
        self._doppler = None if doppler is None else arguments.real("doppler", doppler, 0, 0.5)
        if doppler is not None and self._kind != "rayleigh":
            raise ValueError("doppler needs the channel rayleigh")
        self._gains = None if gains is None else _unit_power(gains)
        self._impulses = None if impulses is None else _checked_impulses(impulses)
        self._impulses_known = arguments.flag("impulses_known", impulses_known)

    def __str__(self) -> str:
        parts = [] if self._kind == "awgn" and self._gains is not None else [self._kind]
        if self._gains is not None:
            parts.append("given gains")
        if self._doppler is not None:
            parts.append(f"doppler {self._doppler:g}")
        if self._impulses:
            known = " known" if self._impulses_known else ""
            parts.append("impulses {:g}/{}/{:g}".format(*self._impulses) + known)
        return " ".join(parts)

    def _identity(self) -> object:
        return (
            str(self),
            self._doppler,
            self._impulses,
            self._gains is None or self._gains.tobytes(),
        )

    def _check_length(self, symbols: int) -> None:
        if self._gains is not None and len(self._gains) != symbols:
            raise ValueError(
                f"there are {len(self._gains)} gains, but a frame has {symbols} symbols"
            )

    def _fixed_powers(self) -> NDArray[np.float64]:
        """Equally likely values of |h|^2, apart from fading."""
        return (
            np.ones(1) if self._gains is None else _thinned(np.abs(self._gains).astype(float) ** 2)
        )

    def _power_gains(self) -> NDArray[np.float64]:
        """The same with fading."""
        fading = -np.log(_QUANTILES) if self._kind == "rayleigh" else np.ones(1)
        return _thinned(np.outer(fading, self._fixed_powers()).ravel())

    def _apply(
        self, x: NDArray[np.complex64], noise_var: float, rng: np.random.Generator
    ) -> Reception:
        frames, length = x.shape
        gains = self._gains
        if self._kind == "rayleigh":
            if self._doppler is None:
                fading = gaussian(rng, frames, length, 1)
            else:
                fading = doppler_gains(rng, frames, length, self._doppler)
            gains = fading if gains is None else fading * gains

        y = gaussian(rng, frames, length, noise_var)
        told: Any = noise_var
        if self._impulses:
            rate, burst, power_db = self._impulses
            # Bursts that began before the frame reach into it too.
            begun = np.cumsum(rng.random((frames, length + burst), np.float32) < rate, axis=1)
            boost = np.where(
                begun[:, burst:] > begun[:, :-burst],
                np.float32(10 ** (power_db / 10)),
                np.float32(1),
            )
            y *= np.sqrt(boost)
            if self._impulses_known:
                told = noise_var * boost
        y += x if gains is None else gains * x
        return Reception(y, told, gains)


def _thinned(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.quantile(values, _QUANTILES) if len(values) > len(_QUANTILES) else values


def _unit_power(gains: ArrayLike) -> NDArray[np.complex64]:
    values = arguments.numbers("gains", gains, np.complex64).astype(complex)
    if values.ndim != 1 or not values.any() or not np.isfinite(values).all():
        raise ValueError("gains must be a list of finite numbers, not all 0")
    return (values / np.sqrt(np.mean(np.abs(values) ** 2))).astype(np.complex64)


def _checked_impulses(impulses: Any) -> tuple[float, int, float]:
    if not isinstance(impulses, tuple | list) or len(impulses) != 3:
        raise ValueError(
            f"impulses must be a rate, a length and a power in dB, not {arguments.shown(impulses)}"
        )
    return (
        arguments.real("the impulses' rate", impulses[0], 0, 1),
        arguments.integer("the impulses' length", impulses[1], 1, 10**4),
        arguments.real("the impulses' power in dB", impulses[2], 0, 100),
    )
