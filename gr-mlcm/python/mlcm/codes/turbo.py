"""The turbo code, and how it is fitted to any length."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.convolutional import octal
from mlcm.codes.interleaver import MAX_SIZE, Interleaver
from mlcm.codes.word_code import WordCode

WIDEST_SPREAD = 60


class Turbo(WordCode):
    """Encodes and decodes a turbo code of `info_bits` in `code_bits`, from two terminated recursive
    codes.

    Unpunctured it gives each bit with both parities, and then the tails. For fewer `code_bits` the
    parities are thinned evenly, and with `unsent` one data bit in that number is left out too. For
    more, the word repeats. The interleaver is spread and seeded, or with `qpp=(a, b)` it reads bit
    a i + b i^2 at step i. `qpp="lte"` takes a and b from LTE's table. With a `permutation` it
    reads bit permutation[i].

    >>> Turbo(40, 100).encode(np.ones(40)).shape
    (1, 100)
    """

    def __init__(
        self,
        info_bits: int,
        code_bits: int | None = None,
        *,
        feedback: str = "13",
        forward: str = "15",
        seed: int = 1,
        spread: int | None = None,
        qpp: tuple[int, int] | str | None = None,
        permutation: ArrayLike | None = None,
        unsent: int = 0,
    ) -> None:
        self._settings: dict[str, Any] = {
            "feedback": feedback,
            "forward": forward,
            "seed": seed,
            "spread": spread,
            "qpp": qpp,
            "unsent": unsent,
        }
        count = checks.integer("info_bits", info_bits, 1, MAX_SIZE // 8)
        self._feedback = octal("feedback", feedback)
        trellis = _core.Trellis([self._feedback, octal("forward", forward)], self._feedback)
        self._states = 2**trellis.memory
        if spread is None:
            spread = min(int(0.9 * math.sqrt(count / 2)), WIDEST_SPREAD)
        if permutation is not None:
            order = self._settings["permutation"] = _given(count, permutation, qpp)
        elif qpp is not None:
            order = _quadratic(count, _lte_factors(count) if str(qpp).lower() == "lte" else qpp)
        else:
            order = Interleaver.random(count, seed, spread).permutation
        mother = _core.turbo_code(trellis, order)
        room = mother.code_bits if code_bits is None else code_bits
        unsent = checks.integer("unsent", unsent, 0, MAX_SIZE)
        room = checks.integer("code_bits", room, 1, MAX_SIZE)
        super().__init__(mother, self._picks(count, room, trellis.memory, unsent))

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Turbo, **self._settings), (self.info_bits, self.code_bits)

    def __str__(self) -> str:
        return f"{self._states}-state turbo code, {self.info_bits} bits in {self.code_bits}"

    def decode(
        self,
        llrs: ArrayLike,
        iterations: int = 8,
        *,
        early_stop: bool = True,
        max_log: bool = False,
    ) -> NDArray[np.uint8]:
        """Decodes (frames, code_bits) values of ln(P(1) / P(0)) to information bits.

        It needs true LLRs, except that nearly clean symbols, such as ±1, may have any amplitude.
        """
        options = {"turbo_iterations": iterations, "early_stop": early_stop, "max_log": max_log}
        return self._iterated(self.core_decoder(**options), llrs)[0]

    def decode_checked(self, llrs: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Decodes as `decode` does, and also says of each frame whether it has converged."""
        return self._iterated(self.core_decoder(), llrs)

    def _picks(self, count: int, room: int, memory: int, unsent: int) -> NDArray[Any]:
        data = np.delete(3 * np.arange(count), slice(unsent - 1, None, unsent) if unsent else [])
        tails = 3 * count + 2 * np.arange(2 * memory).reshape(2, memory)
        parities = min(room - len(data) - tails.size, 2 * (count + memory))
        if parities < count - len(data):
            raise ValueError(
                f"a turbo code needs {count + tails.size} code bits or more for {count} "
                f"information bits, not {room}"
            )
        kept = [data, tails.ravel()]
        for half, share in enumerate([(parities + 1) // 2, parities // 2]):
            places = np.concatenate([3 * np.arange(count) + 1 + half, tails[half] + 1])
            kept.append(places[_thinned(len(places), share, self._feedback)])
        return np.resize(np.sort(np.concatenate(kept)), room)


def _given(count: int, permutation: ArrayLike, qpp: object) -> NDArray[Any]:
    if qpp is not None:
        raise ValueError("give qpp or a permutation, not both")
    if np.size(permutation) != count:
        raise ValueError(f"permutation must have {count} positions, not {np.size(permutation)}")
    return Interleaver(permutation).permutation


def _lte_factors(count: int) -> NDArray[Any]:
    table = np.loadtxt(Path(__file__).with_name("lte_interleavers.txt"), int).reshape(-1, 3)
    size, factors = np.split(table[np.abs(table[:, 0] - count).argmin()], [1])
    if size[0] != count:
        raise ValueError(f"LTE has no interleaver of {count} bits. The nearest has {size[0]}.")
    return factors


def _quadratic(count: int, factors: Any) -> NDArray[Any]:
    if np.shape(factors) != (2,):
        raise ValueError(f"qpp must be two numbers or lte, not {checks.shown(factors)}")
    a, b = (checks.integer("qpp", factor, 0, MAX_SIZE) for factor in factors)
    steps = np.arange(count)
    order = (a + b * steps) % count * steps % count
    if np.bincount(order).max() > 1:
        raise ValueError(f"qpp {a}, {b} is no permutation of {count} bits")
    return order


def _thinned(steps: int, kept: int, feedback: int) -> NDArray[Any]:
    """Picks evenly spaced steps, moved where they would tell nothing that the last few have not.

    A parity bit at step t checks the state along D^t modulo the feedback. Plain spacing near the
    period of that checks one direction again and again, and leaves the others open.
    """
    ideal = (2 * np.arange(kept) + 1) * steps // max(2 * kept, 1)
    memory = feedback.bit_length() - 1
    if 2 * steps < 5 * kept:
        return ideal
    powers = [1]
    while len(powers) < 2**memory and (len(powers) == 1 or powers[-1] != 1):
        doubled = 2 * powers[-1]
        powers.append(doubled ^ feedback if doubled >> memory else doubled)
    period = len(powers) - 1

    chosen: list[int] = []
    for index, step in enumerate(ideal.tolist()):
        known = {0}
        for earlier in chosen[max(len(chosen) - memory + 1, 0) :]:
            known |= {vector ^ powers[earlier % period] for vector in known}
        allowed = range(chosen[-1] + 1 if chosen else 0, steps - (kept - 1 - index))
        near = [
            t for gap in range(memory + 1) for t in (step + gap, step - gap) if t in allowed
        ] or [allowed[0]]
        chosen.append(next((t for t in near if powers[t % period] not in known), near[0]))
    return np.array(chosen, int)
