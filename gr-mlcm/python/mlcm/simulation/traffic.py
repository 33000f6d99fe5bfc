"""Which modes a simulation sends, and what energy it charges them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.schemes.modes import Modes
from mlcm.schemes.scheme import Decoded, Scheme
from mlcm.simulation.counts import Counts, Outcome

ENERGIES = ["mix", "own"]


@dataclass(frozen=True)
class Traffic:
    """Holds each mode's share of the frames, and the Eb that it is charged."""

    sent: tuple[float, ...]
    bit_energies: tuple[float, ...]
    energy: str

    @classmethod
    def of(
        cls, scheme: Scheme, probabilities: Any = None, mode: int | None = None, energy: str = "mix"
    ) -> "Traffic | None":
        """Checks the choice of modes, and returns None for a scheme that has none."""
        modes, energy = scheme.structure.modes, checks.choice("energy", energy, ENERGIES)
        if modes is None:
            return None
        count = len(modes.each)
        mix = checks.probabilities(
            "mode_probabilities",
            modes.probabilities if probabilities is None else probabilities,
            count,
        )
        energies = np.array([each.energy(modes.points) for each in modes.each])
        charged = (
            energies / scheme.mode_bits
            if energy == "own"
            else np.full(count, energies @ mix / np.dot(scheme.mode_bits, mix))
        )
        sent = mix if mode is None else np.eye(count)[checks.integer("mode", mode, 0, count - 1)]
        return cls(tuple(map(float, sent)), tuple(np.round(charged, 6).tolist()), energy)

    def draw(self, rng: np.random.Generator, frames: int) -> NDArray[np.uint8]:
        return np.searchsorted(np.cumsum(self.sent)[:-1], rng.random(frames), "right").astype(
            np.uint8
        )


def count_by_mode(
    modes: Modes, sent: NDArray[np.uint8], sent_modes: NDArray[np.uint8], decoded: Decoded
) -> Outcome:
    """Counts errors by mode, in layers that `by_mode` reads.

    Surplus and missing bits are errors.
    """
    sizes, found = (
        np.array([len(mode.data) for mode in modes.each]),
        decoded.modes if decoded.modes is not None else sent_modes,
    )
    places = np.arange(sent.shape[1])
    overall, layers = Counts(), {}
    for index in np.unique(sent_modes).tolist():
        rows, size = np.flatnonzero(sent_modes == index), sizes[index]
        wrong = sent[rows, :size] != decoded.bits[rows, :size]
        failed = np.flatnonzero(wrong.any(axis=1) | (found[rows] != index))
        found_sizes, strayed = sizes[found[rows[failed]]], found[rows[failed]] != index
        wrong = wrong[failed] | (places[:size] >= found_sizes[:, None])
        errors = wrong.sum(axis=1) + np.maximum(found_sizes - size, 0)
        parts = {
            "": (errors, size),
            " within": (errors * ~strayed, size),
            " between": (errors * strayed, size),
        }
        parts |= {
            f" level {level}": (wrong[:, bits].sum(axis=1), len(bits))
            for level, bits in modes.each[index].levels.items()
        }
        for name, (each, bits) in parts.items():
            counts = Counts.of(each, len(rows) * bits, np.ones(len(each), bool))
            layers[f"mode {index}{name}"] = counts + Counts(len(rows) - len(each))
        overall += layers[f"mode {index}"]
    return Outcome(overall, {"data": overall} | layers, len(sent))


def by_mode(modes: Modes, layers: dict[str, Counts]) -> list[dict[str, Any]]:
    def report(name: str) -> dict[str, Any]:
        return layers.get(name, Counts()).report()

    return [
        {
            "mode": index,
            **report(f"mode {index}"),
            "within": report(f"mode {index} within"),
            "between": report(f"mode {index} between"),
            "levels": {str(level): report(f"mode {index} level {level}") for level in mode.levels},
        }
        for index, mode in enumerate(modes.each)
    ]
