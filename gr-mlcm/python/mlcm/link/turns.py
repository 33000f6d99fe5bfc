"""Lets the two ends of a link take turns on one frequency.

Whoever has listened last may speak first. The other waits for as long as an answer takes to begin.
If a turn that asked for an answer gets none, both may have spoken at once, so each then waits for a
random time that grows with every failure.
"""

import random
import statistics
from collections import deque

from mlcm.link.carrier_sense import CarrierSense

# A turn waits this long for the computer's own answer, such as TCP's, so that both go together.
GATHER_SECONDS = 0.003

# A turn of data may last this many times the cost of changing direction, within these limits.
TURN_TURNAROUNDS, MOST_TURN_SECONDS, MOST_TURN_BURSTS = 16, 10, 32

# The wait for an answer is this multiple of the median of the last few, and this much more.
WINDOW_MARGIN, SLACK_SECONDS, ANSWERS_KEPT = 1.25, 0.015, 5

# The random wait can always grow to this many times the wait for an answer.
LEAST_WINDOWS = 4

# What is not known to be a reply may be a slow radio's, or a new try after a long random wait. So
# it counts as at most this much later than expected.
UNTOLD_SECONDS = 0.5


def turn_bursts(turnaround: float, burst_seconds: float) -> int:
    """Returns how many full bursts a turn may have, given the cost of changing direction."""
    wanted = min(TURN_TURNAROUNDS * (turnaround + GATHER_SECONDS), MOST_TURN_SECONDS)
    return min(max(int(wanted / burst_seconds), 1), MOST_TURN_BURSTS)


class Turns:
    """Says when this end may speak.

    `turnaround` is what keying adds to a transmission, and `sensing` how long a burst takes to be
    noticed. An answer waits for `delay` more. All are in seconds.
    """

    def __init__(self, turnaround: float, sensing: float, delay: float, seed: bytes) -> None:
        self.channel = CarrierSense()
        self.unanswered = 0  # turns in a row that asked for an answer, and have had none
        self._turnaround, self._sensing = turnaround, sensing
        # A shorter silence may be that between two bursts of one turn.
        self._gap = sensing + GATHER_SECONDS + delay
        self._expected = self._gap + turnaround  # the delay of an answer
        self._answers: deque[float] = deque(maxlen=ANSWERS_KEPT)
        self._random = random.Random(seed)
        self._has_floor = False
        self._wait = self._random.random() * self._window

    def seconds_until_free(self, now: float) -> float:
        # The wait runs on while the far end speaks, which might otherwise never let it end.
        return self.channel.seconds_until(self._gap, now, 0 if self._has_floor else self._wait)

    def note_heard(self, now: float, seconds: float, is_reply: bool = False) -> bool:
        """Takes a burst of the far end that lasted `seconds`, and returns whether it is an answer.

        It is none if it crossed this end's own turn. One that `is_reply` is known to be the first
        that the far end made after hearing that turn.
        """
        if self._has_floor or (now < self.channel.held_until and not is_reply):
            return False
        if self.unanswered:
            delay, most = now - seconds - self.channel.held_until, self._expected + UNTOLD_SECONDS
            self._answers.append(delay if is_reply else min(delay, most))
        self._has_floor, self.unanswered = True, 0
        return True

    def note_sent(self, now: float, seconds: float, asks: bool, longest_wait: float) -> None:
        """Takes this end's turn. If it `asks` in vain, it waits about `longest_wait` at most."""
        self.channel.hold(now + seconds + self._turnaround)
        self._has_floor = False
        self.unanswered += asks
        longest_wait = max(longest_wait, LEAST_WINDOWS * self._window)
        spread = min(self._window * 2 ** min(self.unanswered, 20), longest_wait)
        self._wait = self._window + asks * self._random.random() * spread

    @property
    def _window(self) -> float:
        """How long after this end's turn an answer has surely been noticed."""
        usual = max(self._expected, statistics.median(self._answers or [0]))
        return WINDOW_MARGIN * usual + self._sensing + SLACK_SECONDS
