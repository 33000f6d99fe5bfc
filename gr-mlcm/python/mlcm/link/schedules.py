"""Says which frame an end of a two-way link sends when: on two frequencies, or in turns on one."""

import enum
import math
from collections.abc import Iterator

from mlcm.link.callsigns import CALLSIGN_SECONDS
from mlcm.link.retransmission import Outbox
from mlcm.link.turns import Turns

# Data is acknowledged at once, but no more often than this.
ANSWER_SECONDS = 0.01

# On one frequency a session ends after this many greetings with no answer to a poll between them,
# and a station that is to end waits for as many polls.
MOST_DOUBTS = 3


class Due(enum.Enum):
    """Names a frame to make. A poll is a report that asks for an answer."""

    CALLSIGN, REPORT, POLL, DATA = range(4)


class Schedule:
    """Has a frequency to itself, so each frame goes as soon as it is due.

    Reports are `interval` seconds apart. Data waits until the station has set `is_linked`.
    """

    def __init__(self, outbox: Outbox, interval: float, has_callsign: bool) -> None:
        self._outbox, self._interval = outbox, interval
        self._report_due = self._last_sent = -math.inf
        self._callsign_due = -math.inf if has_callsign else math.inf
        self.forget_session()

    @property
    def is_busy(self) -> bool:
        """Packets wait, or wait for their acknowledgement."""
        return self._outbox.is_busy

    @property
    def has_news(self) -> bool:
        return self._answer_due < math.inf or self._has_data

    def forget_session(self) -> None:
        self.is_linked = False  # the far end has shown that it has the session too
        self._answer_due = math.inf

    def answer(self, now: float) -> None:
        self._answer_due = min(self._answer_due, max(now, self._last_sent + ANSWER_SECONDS))

    def seconds_until_due(self, now: float) -> float:
        return max(min(self._next_due(now), self._outbox.deadline) - now, 0)

    def seconds_until_free(self, now: float) -> float:
        return 0

    def due(self, now: float) -> Iterator[Due]:
        """Yields the frames to send now. Each must be made before the next is asked for."""
        oldest = self._outbox.oldest
        self._outbox.expire(now)
        has_data = self._has_data
        yield from self._callsign_if_due(now)
        # The far end holds back later packets until it learns that one has been given up.
        must_answer = now >= self._answer_due or self._outbox.oldest != oldest
        if now >= self._report_due or (must_answer and not has_data):
            self._report_due = now + self._interval
            self._answer_due, self._last_sent = math.inf, now
            yield Due.REPORT
        if has_data:
            self._answer_due, self._last_sent = math.inf, now
            yield Due.DATA

    @property
    def _has_data(self) -> bool:
        return self.is_linked and self._outbox.has_pieces

    def _next_due(self, now: float) -> float:
        due = min(self._report_due, self._answer_due, self._callsign_due)
        return now if self._has_data else due

    def _callsign_if_due(self, now: float) -> Iterator[Due]:
        if now >= self._callsign_due:
            self._callsign_due = now + CALLSIGN_SECONDS
            yield Due.CALLSIGN


class TurnSchedule(Schedule):
    """Shares a frequency with the far end, and sends up to `bursts` frames of data in each turn.

    While packets wait, a turn that got no answer is tried again within about `retry_seconds`.
    """

    def __init__(
        self,
        outbox: Outbox,
        interval: float,
        has_callsign: bool,
        turns: Turns,
        bursts: int,
        retry_seconds: float,
    ) -> None:
        super().__init__(outbox, interval, has_callsign)
        self.turns, self._bursts, self._retry_seconds = turns, bursts, retry_seconds
        self._asks = False

    @property
    def is_busy(self) -> bool:
        return super().is_busy and self.turns.unanswered < MOST_DOUBTS

    def forget_session(self) -> None:
        super().forget_session()
        self._doubts = 0

    def seconds_until_due(self, now: float) -> float:
        wait = 0 if self.turns.unanswered else self._next_due(now) - now
        return max(wait, self.seconds_until_free(now))

    def seconds_until_free(self, now: float) -> float:
        return self.turns.seconds_until_free(now)

    def due(self, now: float) -> Iterator[Due]:
        if self.seconds_until_due(now):
            return
        yield from self._callsign_if_due(now)
        # After a turn without an answer, a poll finds out what has arrived.
        must_poll = bool(self.turns.unanswered or self._doubts) or not self.is_linked
        self._asks = must_poll or self._has_data or self._answer_due == math.inf
        if must_poll or not self._has_data:
            yield Due.POLL if self._asks else Due.REPORT
        else:
            yield from (Due.DATA for _ in range(self._bursts) if self._has_data)
        self._answer_due, self._report_due = math.inf, now + 1.5 * self._interval

    def note_turn(self, now: float, seconds: float) -> None:
        """Takes the length of the frames that were due."""
        has_packets = self._outbox.is_busy and self.is_linked
        longest_wait = self._retry_seconds if has_packets else self._interval
        self.turns.note_sent(now, seconds, self._asks, longest_wait)

    def note_greeting(self, now: float, seconds: float, has_session: bool) -> bool:
        """Takes a greeting that lasted `seconds`, and returns whether the session is to end."""
        self.turns.note_heard(now, seconds)
        # The far end may have started again, or this may be a recording. A poll will tell.
        self._doubts += has_session
        self.answer(now)
        return self._doubts >= MOST_DOUBTS

    def note_frame(self, now: float, seconds: float, is_next: bool) -> None:
        """Takes a frame of the session. It `is_next` if none was lost before it."""
        self._doubts, oldest = 0, self._outbox.oldest
        if self.turns.note_heard(now, seconds, is_next and self._outbox.is_reported):
            # One end's polls keep the session for both.
            self._report_due = now + self._interval
            self._outbox.expire_all(now)
            if self._outbox.oldest != oldest:
                self.answer(now)
