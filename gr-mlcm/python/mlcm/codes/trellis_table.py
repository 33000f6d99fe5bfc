"""A trellis code as its branches: from a table, or from Ungerboeck's parity checks."""

import re
from dataclasses import dataclass

from mlcm import checks
from mlcm.codes.convolutional import octal, words
from mlcm.codes.trellis_code import MAX_MEMORY, Section

MAX_BRANCHES = 2**16


@dataclass(frozen=True)
class TrellisTable:
    """Holds one step's branches. Uncoded bits come first in an input, and highest in a label."""

    branches: Section
    origin: str

    @classmethod
    def from_parity_checks(cls, checks_text: object, label_bits: int) -> "TrellisTable":
        """Takes h0, h1 and so on in octal, and makes the systematic encoder with feedback.

        Label bit i is Ungerboeck's z^i, and those without a check are uncoded.
        """
        polys = [
            0 if re.fullmatch("0+", str(word)) else octal("parity_checks", word)
            for word in words("parity_checks", checks_text)
        ]
        if not 2 <= len(polys) <= label_bits:
            raise ValueError(
                f"give h0, h1 and so on: 2 to {label_bits} parity checks, one for each coded label "
                f"bit, not {len(polys)}"
            )
        memory = polys[0].bit_length() - 1
        if memory < 1 or not polys[0] & 1 or any(h & 1 or h >> memory > 1 for h in polys[1:]):
            raise ValueError(
                "h0 comes first and is odd, and the other parity checks are even and no longer "
                f"than it, unlike {checks.shown(checks_text)}. Tables often print h0 last."
            )

        def branch(state: int, coded: int) -> tuple[int, int]:
            label, sums = coded << 1 | state & 1, state
            for bit, poly in enumerate(polys):
                sums ^= poly * (label >> bit & 1)
            return sums >> 1, label

        inputs = range(2 ** (len(polys) - 1))
        coded = [[branch(state, each) for each in inputs] for state in range(2**memory)]
        origin = "h = " + " ".join(f"{poly:o}" for poly in polys)
        return cls._with_uncoded(coded, label_bits - len(polys), label_bits, origin)

    @classmethod
    def from_rows(cls, rows: list[object], uncoded: int, label_bits: int) -> "TrellisTable":
        """Takes a row for each state, with "next state/label" for each input."""
        table = [
            [_branch(state, word) for word in words("a row", row)] for state, row in enumerate(rows)
        ]
        ways, labels = len(table[0]), 2 ** (label_bits - uncoded)
        for state, row in enumerate(table):
            if len(row) != ways or ways < 2 or ways & (ways - 1):
                raise ValueError(
                    f"state {state} has {len(row)} branches, but all need the same 2, 4, 8 or more"
                )
            if max(to for to, _ in row) >= len(table) or max(label for _, label in row) >= labels:
                raise ValueError(
                    f"state {state}: states run from 0 to {len(table) - 1}, and labels from 0 to "
                    f"{labels - 1}"
                )
            if len({label for _, label in row}) < ways:
                raise ValueError(f"state {state} has one label on two branches")
        if unused := set(range(len(table))) - _entered(table):
            raise ValueError(f"no branch leads to state {min(unused)}. Check the next states.")
        return cls._with_uncoded(table, uncoded, label_bits, "table")

    @classmethod
    def _with_uncoded(
        cls, coded: Section, uncoded: int, label_bits: int, origin: str
    ) -> "TrellisTable":
        if len(coded) > 2**MAX_MEMORY or len(coded) * len(coded[0]) << uncoded > MAX_BRANCHES:
            raise ValueError(
                f"a trellis has at most {2**MAX_MEMORY} states and {MAX_BRANCHES} branches in all"
            )
        tops = [top << label_bits - uncoded for top in range(2**uncoded)]
        return cls([[(to, top | low) for top in tops for to, low in row] for row in coded], origin)

    def __str__(self) -> str:
        inputs = len(self.branches[0]).bit_length() - 1
        return f"{len(self.branches)}-state code ({self.origin}), {inputs} bits a step, terminated"

    def tail(self) -> list[Section]:
        """Returns the fewest steps that lead every state to state 0, the last step first.

        Each state takes the first way there, and still carries bits on its parallel branches.
        """
        sections: list[Section] = []
        arrived = {0}
        while len(arrived) < len(self.branches):
            if len(sections) > 2 * len(self.branches):
                raise ValueError(
                    "no number of steps leads every state to state 0, so a frame cannot end"
                )
            ways = [next((to for to, _ in row if to in arrived), None) for row in self.branches]
            rows = [
                [branch for branch in row if branch[0] == way]
                for row, way in zip(self.branches, ways, strict=True)
            ]
            arrived = {state for state, row in enumerate(rows) if row}
            fewest = min((len(row) for row in rows if row), default=1)
            sections.append([row[: 2 ** (fewest.bit_length() - 1)] for row in rows])
        # Viterbi keeps no cost for a state that no branch enters, so none may leave it either.
        for step in reversed(range(len(sections) - 1)):
            entered = _entered(sections[step + 1])
            sections[step] = [row * (state in entered) for state, row in enumerate(sections[step])]
        return sections


def _entered(section: Section) -> set[int]:
    return {to for row in section for to, _ in row}


def _branch(state: int, word: object) -> tuple[int, int]:
    if not (parts := re.fullmatch(r"([0-9]{1,5})/([0-9]{1,5})", str(word).strip())):
        raise ValueError(
            f"state {state}: a branch is its next state and its label, such as 2/5, "
            f"not {checks.shown(word)}"
        )
    return int(parts[1]), int(parts[2])
