"""Chooses a modulation and coding scheme (MCS) from what the far end reports."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

from mlcm.modem.phy import FrameSize


class Mcs(NamedTuple):
    """Names a scheme at one code rate or in one mode, with the Es/N0 that it needs."""

    scheme: str
    code_rate: str | None
    snr_db: float
    mode: int = 0


# Those of a two-way link lose 1% of full bursts at this Es/N0, as a receiver reports it.
# `scripts/bench packets mcs_table` measures these.
MCS_TABLE = [
    Mcs("ldpc-qpsk", "1/3", 0.7),
    Mcs("ldpc-qpsk", "1/2", 1.1),
    Mcs("ldpc-qpsk", "3/5", 2.4),
    Mcs("ldpc-qpsk", "2/3", 3.1),
    Mcs("ldpc-qpsk", "3/4", 4.2),
    Mcs("ldpc-16qam", "2/5", 4.7),
    Mcs("ldpc-16qam", "1/2", 6.3),
    Mcs("ldpc-16qam", "3/5", 7.7),
    Mcs("ldpc-16qam", "2/3", 8.8),
    Mcs("ldpc-16qam", "3/4", 10.1),
    Mcs("ldpc-16qam", "5/6", 11.5),
    Mcs("ldpc-64qam", "3/5", 12.3),
    Mcs("ldpc-64qam", "2/3", 13.6),
    Mcs("ldpc-64qam", "3/4", 15.2),
    Mcs("ldpc-64qam", "5/6", 16.9),
    Mcs("ldpc-256qam", "2/3", 18.1),
    Mcs("ldpc-256qam", "3/4", 20.2),
    Mcs("ldpc-256qam", "5/6", 22.5),
    Mcs("ldpc-256qam", "8/9", 24.7),
]

# A waveform that has none of those has these. The bursts of rate 1/50 are too short for a link.
WEAK_MCS_TABLE = [
    Mcs("ldpc-qpsk", "1/24", -9.3),
    Mcs("ldpc-qpsk", "1/10", -5.8),
    Mcs("ldpc-qpsk", "1/5", -2.8),
]

# The margin over an MCS's SNR rises with each frame lost and falls with each that arrives. That
# covers fading and phase noise, which a mean SNR hides.
LEAST_MARGIN_DB, MOST_MARGIN_DB = 0.4, 12.0
LOSS_STEP_DB, MOST_STEP_DB = 0.25, 1.0

# It settles at this loss. A lost frame is sent again, and the next lower MCS costs about as much.
TARGET_LOSS, MOST_TARGET_LOSS = 0.08, 0.6

# What the lowest MCS loses too, no margin cures. The target rises by this multiple of that loss,
# which is a mean over this many reports.
INCURABLE_WEIGHT, INCURABLE_MEMORY = 1.5, 64


def mcs_table(modes: Sequence[FrameSize]) -> list[Mcs]:
    """Returns the entries that a waveform with these modes can send."""
    named = {(mode.scheme, mode.code_rate) for mode in modes}
    return [mcs for mcs in MCS_TABLE if (mcs.scheme, mcs.code_rate) in named] or WEAK_MCS_TABLE


class RateController:
    """Picks the highest MCS of a rising `table` that the reported Es/N0 allows, less a margin.

    The margin is at least `margin_db`, and follows the reported losses: that is outer-loop link
    adaptation. The choice falls at once. It rises only with `hysteresis_db` to spare, and by at
    most `climb` entries a report. It is the lowest after `timeout` seconds without a report.
    """

    def __init__(
        self,
        table: Sequence[Mcs],
        *,
        margin_db: float = 0,
        hysteresis_db: float = 0,
        climb: int | None = None,
        timeout: float = math.inf,
    ) -> None:
        self._incurable_loss = 0.0
        self._table, self._thresholds = table, [mcs.snr_db for mcs in table]
        self._least_margin_db = self._margin_db = margin_db
        self._hysteresis_db, self._climb, self._timeout = (
            hysteresis_db,
            climb or len(table),
            timeout,
        )
        self._index = 0
        self._last: tuple[float, float | None] = -math.inf, None  # a report's time and SNR

    def take(
        self,
        snr_db: float | None,
        now: float = 0,
        losses: Sequence[bool] = (),
        lowest_losses: Sequence[bool] = (),
    ) -> None:
        """Takes a report: the Es/N0 heard, if any, and whether each frame since the last was lost.

        Those of `losses` went in the chosen MCS, and the others in the lowest.
        """
        for lost in lowest_losses:
            self._incurable_loss += (lost - self._incurable_loss) / INCURABLE_MEMORY
        target = min(TARGET_LOSS + INCURABLE_WEIGHT * self._incurable_loss, MOST_TARGET_LOSS)
        # What was lost while the link was down, or at the lowest MCS, says nothing of the margin.
        if self.snr_db(now) is None:
            self._margin_db, self._index = self._least_margin_db, 0
        elif self._index or not any(losses):
            step_db = LOSS_STEP_DB * (sum(losses) - target * len(losses)) / (1 - target)
            margin_db = self._margin_db + min(step_db, MOST_STEP_DB)
            self._margin_db = min(max(margin_db, self._least_margin_db), MOST_MARGIN_DB)
        self._last = now, snr_db
        climbed = min(self._highest(now, self._hysteresis_db), self._index + self._climb)
        self._index = min(max(self._index, climbed), self._highest(now, 0))

    def snr_db(self, now: float) -> float | None:
        """Returns how the far end hears this one, or None if that is not known."""
        then, snr_db = self._last
        return snr_db if now - then < self._timeout else None

    def mcs(self, now: float = 0, extra_margin_db: float = 0) -> Mcs:
        """Returns the MCS to send in."""
        return self._table[min(self._index, self._highest(now, extra_margin_db))]

    def _highest(self, now: float, extra_margin_db: float) -> int:
        if (snr_db := self.snr_db(now)) is None:
            return 0
        usable_db = snr_db - self._margin_db - extra_margin_db
        return max(bisect.bisect(self._thresholds, usable_db) - 1, 0)
