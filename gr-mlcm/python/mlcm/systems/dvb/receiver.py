"""A receiver for DVB-S2 and DVB-S that is told nothing but the sample rate."""

from collections import deque
from typing import Any

from numpy.typing import ArrayLike

from mlcm import checks
from mlcm.modem.phy import NO_SAMPLES, pieces
from mlcm.systems.dvb.carrier_search import CarrierSearch
from mlcm.systems.dvb.carriers import Carrier
from mlcm.systems.dvb.channels import Channel, Dvbs2Channel, DvbsChannel
from mlcm.systems.dvb.demultiplexer import Demultiplexer, Received
from mlcm.systems.dvb.modcods import LONGEST_FRAME, checked_gold
from mlcm.systems.dvb.sample_store import SampleStore
from mlcm.systems.dvb.secondary import SecondaryFormat
from mlcm.systems.dvb.tally import Tally

LEAST_SAMPLES_PER_SYMBOL, MOST_SAMPLES_PER_SYMBOL = 1.2, 256

# The search goes down to this symbol rate, unless a lower one is given.
SLOWEST_HZ = 15_000

# A carrier is taken for one of the given symbol rate if it is within this share of that.
RATE_TOLERANCE = 0.01

# A carrier may have begun this many symbols before the samples in which the search has seen it.
EARLIER_SYMBOLS = 150_000


class SatelliteReceiver:
    """Searches for a carrier, tries both standards on it, and follows it until it is gone.

    It keeps the samples until a frame has been found in them, so no whole frame is missed while it
    searches. With `repeats` it also decodes a secondary layer on DVB-S.
    """

    def __init__(
        self,
        sample_rate: float,
        symbol_rate: float | None = None,
        *,
        stream: int | None = None,
        gold: int = 0,
        repeats: int | None = None,
    ) -> None:
        self._rate = checks.real("the sample rate", sample_rate, 1, 1e10)
        if symbol_rate is not None:
            limits = self._rate / MOST_SAMPLES_PER_SYMBOL, self._rate / LEAST_SAMPLES_PER_SYMBOL
            checks.real(f"the symbol rate, at {self._rate:.9g} S/s,", symbol_rate, *limits)
        self._symbol_rate, self._gold = symbol_rate, checked_gold(gold)
        self._layout = None if repeats is None else SecondaryFormat(repeats)
        wanted = None if stream is None else checks.integer("the stream", stream, 0, 255)
        self._tally, self._streams, self._store = Tally(), Demultiplexer(wanted), SampleStore()

        self._searched_from = 0
        self._search: CarrierSearch | None = self._new_search(None)
        self._trials: deque[tuple[Carrier, type[Channel]]] = deque()
        self._channel: Channel | None = None
        self._last_locked: Channel | None = None
        self._other_carrier: dict[str, Any] | None = None

    def push(self, samples: ArrayLike) -> Received:
        """Takes the next samples, however they are cut, and returns what they complete."""
        out = Received()
        for piece in pieces(samples):
            self._store.append(piece)
            self._advance(False, out)
        return out

    def finish(self) -> Received:
        """Returns what is left once the samples have ended."""
        out = Received()
        self._advance(True, out)
        return out

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far, which `dvbs_receiver.stats` lists."""
        locked, rate = self._last_locked, self._rate
        stats = self._tally.stats() | self._streams.stats()
        return stats | {
            "locked": self._search is None,
            "scheme": " ".join(filter(None, [stats["standard"], stats["modcod"]])) or None,
            "symbol_rate": locked and locked.stream.symbol_rate * rate,
            "frequency_offset_hz": locked and locked.stream.centre * rate,
            "inverted": locked and locked.inverted,
            "other_carrier": self._other_carrier,
        }

    def _new_search(self, former: Carrier | None) -> CarrierSearch:
        slowest = min(SLOWEST_HZ, self._symbol_rate or SLOWEST_HZ)
        return CarrierSearch(self._store, self._searched_from, self._rate, slowest, former)

    def _advance(self, last: bool, out: Received) -> None:
        """Runs channels over the store, until one has reached its end or none is left to try."""
        while channel := self._channel or self._next_trial(last):
            self._channel = channel
            for piece in self._store.pieces(channel.position, self._store.end):
                if not channel.is_overdue:
                    channel.push(piece, False, out)
            gives_up = channel.is_overdue
            if gives_up or last:
                channel.push(NO_SAMPLES, True, out)
            if channel.has_locked:
                self._search, self._last_locked = None, channel
                self._trials.clear()
            # The end of a recording may hold another signal, for which there was no time to wait.
            leaves_rest = not channel.has_locked or channel.symbols_unheard > LONGEST_FRAME
            if not (gives_up or (last and leaves_rest)):
                break
            self._leave(channel)
        self._store.forget_before(self._search.needed if self._search else self._tally.heard_until)

    def _leave(self, channel: Channel) -> None:
        self._channel = None
        if self._search is None:
            former = channel.carrier._replace(centre=channel.stream.centre)
            self._searched_from = max(int(self._tally.heard_until), self._store.first)
            self._search = self._new_search(former)
        elif not self._trials:
            self._note_other(channel.carrier, tried=True)
            self._search.refuse(channel.carrier, channel.position)

    def _note_other(self, carrier: Carrier, tried: bool) -> None:
        """Keeps a carrier that was not taken, to tell the user. One that was tried says most."""
        if tried or not (self._other_carrier and self._other_carrier["tried"]):
            rate, offset = carrier.symbol_rate * self._rate, carrier.centre * self._rate
            self._other_carrier = {"symbol_rate": rate, "offset_hz": offset, "tried": tried}

    def _next_trial(self, last: bool) -> Channel | None:
        assert self._search
        while not self._trials:
            if not (carrier := self._search.next(last)):
                return None
            rate = carrier.symbol_rate * self._rate
            if abs(rate / (self._symbol_rate or rate) - 1) > RATE_TOLERANCE:
                self._note_other(carrier, tried=False)
                continue
            kinds: list[type[Channel]] = [Dvbs2Channel, DvbsChannel]
            order = -1 if isinstance(self._last_locked, DvbsChannel) else 1
            self._trials += [(carrier, kind) for kind in kinds[::order]]
        carrier, kind = self._trials.popleft()
        earliest = round(carrier.first - EARLIER_SYMBOLS / carrier.symbol_rate)
        start = max(earliest, self._searched_from, self._store.first)
        if kind is Dvbs2Channel:
            return Dvbs2Channel(carrier, start, self._tally, self._streams, self._gold)
        return DvbsChannel(carrier, start, self._tally, self._streams, self._layout)
