"""A feed-forward convolutional code whose outputs are a label, the first of them its top bit."""

from dataclasses import dataclass

import numpy as np

from mlcm import _core, checks
from mlcm.codes.convolutional import octal, words

MAX_MEMORY = 8

Section = list[list[tuple[int, int]]]  # by state and input: the next state and the label


@dataclass(frozen=True)
class TrellisCode:
    """Holds each input's impulse response as labels. An input with one label is uncoded."""

    responses: tuple[tuple[int, ...], ...]
    label_bits: int

    @classmethod
    def from_polys(cls, polys: object) -> "TrellisCode":
        """Takes "133 171", or a list of such rows, one for each input."""
        entries = words("polys", polys)
        several = not isinstance(polys, str) and all(
            isinstance(e, list | tuple) or " " in str(e).strip() for e in entries
        )
        rows = [
            [
                0 if str(word).lower() in ("0", "0o0") else octal("polys", word)
                for word in words("polys", row)
            ]
            for row in (entries if several else [entries])
        ]
        if (
            not rows
            or not 1 <= len(rows) <= len(rows[0]) <= 8
            or any(len(row) != len(rows[0]) or not any(row) for row in rows)
        ):
            raise ValueError(
                "polys must have a row for each input, none of them all 0, and in each row one "
                f"polynomial for each label bit, not {checks.shown(polys)}"
            )
        responses = tuple(
            tuple(
                int("".join(str(poly >> place & 1) for poly in row), 2)
                for place in reversed(range(max(row).bit_length()))
            )
            for row in rows
        )
        code = cls(responses, len(rows[0]))
        if sum(code.memories) > MAX_MEMORY:
            raise ValueError(f"the code has {code.states} states, and the limit is {2**MAX_MEMORY}")
        if _core.catastrophic(code.lists()):
            raise ValueError(
                f"the code ({code.polys}) is catastrophic: a few channel errors can spoil a whole "
                "frame. Choose polynomials without a common factor."
            )
        return code

    @property
    def memories(self) -> list[int]:
        return [len(response) - 1 for response in self.responses]

    @property
    def states(self) -> int:
        return 2 ** sum(self.memories)

    @property
    def rows(self) -> list[list[int]]:
        return [
            [
                int("".join(str(label >> bit & 1) for label in response), 2)
                for bit in reversed(range(self.label_bits))
            ]
            for response in self.responses
        ]

    @property
    def row_texts(self) -> list[str]:
        return [" ".join(f"{poly:o}" for poly in row) for row in self.rows]

    @property
    def polys(self) -> str:
        return ", ".join(self.row_texts)

    def __str__(self) -> str:
        rate = f"{len(self.responses)}/{self.label_bits}"
        return f"{self.states}-state code ({self.polys}), rate {rate}, terminated"

    def lists(self) -> list[list[int]]:
        return [list(response) for response in self.responses]

    def section(self, steps_left: int) -> Section:
        """Returns one step of the trellis.

        An input takes no bit in its last `memory` steps, so that its register ends empty.
        """
        active = [i for i, memory in enumerate(self.memories) if steps_left > memory]
        states, inputs = np.arange(self.states)[:, None], np.arange(2 ** len(active))
        following, labels = (np.zeros((self.states, len(inputs)), int) for _ in range(2))
        place = 0
        for i, (memory, response) in enumerate(zip(self.memories, self.responses, strict=True)):
            bit = inputs >> (len(active) - 1 - active.index(i)) & 1 if i in active else 0
            register = (states >> place) % 2**memory * 2 + bit
            following |= register % 2**memory << place
            for delay, label in enumerate(response):
                labels ^= (register >> delay & 1) * label
            place += memory
        return [
            list(zip(a, b, strict=True))
            for a, b in zip(following.tolist(), labels.tolist(), strict=True)
        ]

    def shift_register(self) -> _core.Trellis | None:
        """Returns the same code for the 16-bit decoder, or None if that cannot run it."""
        if len(self.responses) > 1 or self.states == 1 or not all(self.rows[0]):
            return None
        return _core.Trellis(self.rows[0][::-1], 0)
