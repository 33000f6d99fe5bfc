"""Decides when a transmitter that fills its pauses makes its next frame."""

import logging
import math
import time

from mlcm import _blocks

# The margins that a user may choose, in seconds.
MARGINS = 0.001, 10.0
DEFAULT_MARGIN = 0.02

# The computer's clock is made a little faster than any radio's, so that the radio sets the pace.
HASTE = 1.0005

# Full frames may run ahead of the clock. A lead beyond this fits no radio's FIFO, and is let go.
LONGEST_LEAD_SECONDS = 2.0

# Samples that have not reached the gauge in this time after lock() and unlock() never will.
LOST_SECONDS = 0.1

# For so long a transmitter runs unhindered before it says that it only guessed the sample rate.
UNHINDERED_SECONDS = 0.5


class Pace:
    """Keeps a transmitter `margin` seconds ahead of whatever takes its samples.

    The block `gauge` must come last in the transmitter. No frame is made while more than the margin
    waits between the first block and the reader of the gauge, so a radio or a throttle sets the
    pace by its own clock. The computer's clock holds back idle frames where nothing else does.
    """

    def __init__(
        self, rate: float, frame_samples: int, lead_samples: int, margin: float, rate_guessed: bool
    ) -> None:
        self.gauge = _blocks.Gauge(round(margin * rate / 2))
        self._window = max(round(margin * rate) - self.gauge.capacity(), 0)
        self._rate, self._margin = rate, margin
        self._frame_samples, self._lead_samples = frame_samples, lead_samples
        self._may_warn = rate_guessed
        self.reset()

    def reset(self) -> None:
        self._made = self._lead_samples
        self._due = time.monotonic() + self._lead_samples / self._rate - self._margin
        self._hindered_at = time.monotonic()
        self._full_since = math.inf
        self._samples_were_lost = False

    def note_restart(self) -> None:
        """Call it after lock() and unlock(), which empty the buffers before the gauge."""
        self._samples_were_lost = True

    def count_frame(self, samples: int | None = None) -> None:
        """Counts a frame of the usual length, or of so many samples."""
        samples = samples or self._frame_samples
        self._made += samples
        latest = time.monotonic() + LONGEST_LEAD_SECONDS
        self._due = min(self._due, latest) + samples / self._rate / HASTE

    def wait_before(self, block: _blocks.Handle, full: bool) -> float:
        """Returns 0 if a frame is due, and otherwise how long `block` may wait to ask again.

        A frame that is `full` of payload does not wait for the clock. The gauge wakes the block.
        """
        if self.gauge.ended():
            return 0  # a block learns that nobody reads it only when its buffer is full
        now = time.monotonic()
        if not full and now < self._due:
            return self._due - now
        if not self._has_room(block, now):
            self._hindered_at = now
            return math.inf
        if self._may_warn:
            self._check_guess(now)
        return 0

    def _has_room(self, block: _blocks.Handle, now: float) -> bool:
        goal = max(self._made - self._window, 0)
        passed = self.gauge.passed(goal, block)
        if passed < goal:
            self._full_since = min(self._full_since, now)
            overdue = self._samples_were_lost and now - self._full_since >= LOST_SECONDS
            if not (overdue and self.gauge.drained()):
                return False
            self._made = passed
        self._full_since = math.inf
        return True

    def _check_guess(self, now: float) -> None:
        if not self.gauge.drained():
            self._hindered_at = now
        elif now - self._hindered_at > UNHINDERED_SECONDS:
            self._may_warn = False
            logging.getLogger("mlcm").warning(
                "nothing holds the transmitter back, so it makes %g samples a second; if its "
                "output is played at another rate, give that as sample_rate",
                self._rate,
            )
