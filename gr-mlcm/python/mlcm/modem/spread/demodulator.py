"""Finds spread bursts in a stream of samples, and equalises them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.bursts import Burst
from mlcm.modem.resampling import Samples
from mlcm.modem.spread.channel import REACH, Channel, channel_of, timing_of
from mlcm.modem.spread.format import (
    FFT,
    HEADERS,
    IS_DATA,
    IS_HEADER,
    LENGTHS,
    PREFIX,
    SAMPLE_RATE,
    SEGMENT,
    SEGMENT_SYMBOLS,
    SUBCARRIERS,
    SYMBOL,
    SYNC,
    WINDOW,
    Grid,
    Header,
    cell_order,
)
from mlcm.modem.spread.interference import without_interference
from mlcm.modem.spread.search import GROUP, Candidate, SyncSearch

# The longest burst may be found only some groups of blocks after its end.
KEPT_SAMPLES = (LENGTHS[-1] + 3 * GROUP) * SEGMENT

# The FFT window begins in the middle of what the symbols' fading leaves of the prefix.
WINDOW_START = (PREFIX + WINDOW) / 2

# Echoes and a clock's error may make a burst end so many samples late.
SLACK = 2 * REACH

# A peak of the search that is as near as this to a known burst, and within the slack, is that one.
SAME_CFO = 6 / SAMPLE_RATE

# A header counts if its correlation has this many standard deviations. With the rate of the
# search's false peaks, noise passes that about once in several hours.
LEAST_SCORE = 5.2

# The receiver keeps to this many bursts that are under way together.
MOST_BURSTS = 4

# The clipper's distortion is more than this share of any signal.
LEAST_NOISE = 0.1


class _Track(NamedTuple):
    """Says where the segments of a signal lie."""

    position: float  # of the start of segment 0
    cfo: float  # in cycles a sample
    clock: float = 0  # how much longer than nominal they are, as a fraction

    def start_of(self, segment: int) -> float:
        return self.position + segment * SEGMENT * (1 + self.clock)


class _Reception(NamedTuple):
    """Describes a burst whose header is known. It begins with segment `first` of the track."""

    header: Header
    track: _Track
    first: int

    @property
    def end(self) -> float:
        return self.track.start_of(self.first + self.header.segments)

    @property
    def due(self) -> int:
        return math.ceil(self.end) + SLACK

    def explains(self, candidate: Candidate) -> bool:
        apart = (candidate.position - self.track.position + SLACK) % SEGMENT
        return apart < 2 * SLACK and abs(candidate.cfo - self.track.cfo) < SAME_CFO

    def repeats(self, other: "_Reception") -> bool:
        return self.header == other.header and abs(self.end - other.end) < SEGMENT / 2


class SpreadDemodulator:
    """Gives each burst as soon as it has ended, however the stream is cut.

    Each peak of the search is a candidate. Its segments so far are correlated with every header
    at every start, which tells when the burst will end. Then the whole burst is equalised.

    The search (`search.py`) sees the samples without carriers and impulses. It correlates each
    0.3 s with the sync cells, and adds the powers over 0.3 to 9.5 s for each of seven clock errors.
    The equaliser (`channel.py`) takes the clock error that makes the echoes sharpest, finds up to
    six paths within 5 ms of their centre, and gives each a Wiener filter along time.
    """

    def __init__(self) -> None:
        self._search = SyncSearch()
        self._history = np.zeros(KEPT_SAMPLES, np.complex64)
        self._now = 0  # the samples so far
        self._receptions: list[_Reception] = []
        self._last_end = -math.inf  # of the bursts that have been given

    @property
    def busy(self) -> bool:
        return bool(self._receptions)

    def push(self, samples: Samples, last: bool) -> list[Burst]:
        """Returns the bursts that these samples complete."""
        samples = np.where(np.isfinite(samples), samples, 0)
        if last:
            samples = np.pad(samples, (0, (GROUP + 1) * SEGMENT))
        bursts = []
        while len(samples):
            next_block = self._now - self._now % SEGMENT + SEGMENT
            count = min([next_block, *(each.due for each in self._receptions)]) - self._now
            taken, samples = samples[:count], samples[count:]
            self._history = np.concatenate([self._history[len(taken) :], taken])
            self._now += len(taken)
            bursts += self._conclude(self._now)
            if self._now == next_block:
                self._look()
                bursts += self._conclude(self._now)
        return bursts + self._conclude(math.inf) if last else bursts

    def _look(self) -> None:
        peaks = self._search.take(self._history[-SEGMENT:])
        new = [peak for peak in peaks if not any(each.explains(peak) for each in self._receptions)]
        reception = self._identify(max(new)) if new else None
        # A late echo, or a drifting CFO, may show a known burst as a new peak.
        if reception and not any(map(reception.repeats, self._receptions)):
            self._receptions = [*self._receptions, reception][-MOST_BURSTS:]

    def _identify(self, candidate: Candidate) -> _Reception | None:
        """Reads the header in the whole segments that the candidate's blocks touch."""
        track = _Track(candidate.position, candidate.cfo)
        since = max(self._now - (candidate.blocks + 1) * SEGMENT, self._last_end - SLACK)
        first = math.ceil((since - track.position) / SEGMENT)
        count = math.floor((self._now - track.position) / SEGMENT) - first
        if count < 1:
            return None
        track, grid, channel = self._estimate(track, first, np.tile(SYNC, (count, 1, 1)))
        score, header, start = _best_header((grid * channel.gains.conj())[:, IS_HEADER])
        if score < LEAST_SCORE:
            return None
        return _Reception(header, track._replace(cfo=track.cfo + channel.cfo), first + start)

    def _conclude(self, time: float) -> list[Burst]:
        """Returns the bursts that are due by this time."""
        due = [each for each in self._receptions if each.due <= time]
        self._receptions = [each for each in self._receptions if each.due > time]
        for reception in due:
            self._last_end = max(self._last_end, reception.end)
            self._search.ignore_before(reception.end)
        return [*map(self._equalise, due)]

    def _equalise(self, reception: _Reception) -> Burst:
        header, track, first = reception
        track, grid, channel = self._estimate(track, first, header.pilots())
        gains = channel.gains[:, IS_DATA] * header.scrambler()
        powers = np.abs(gains) ** 2
        # What the estimate leaves of the grid's power is the noise and the estimate's own error.
        noise = max(1 - powers.mean(), LEAST_NOISE)
        cells, weights = np.empty(gains.size, np.complex64), np.empty(gains.size, np.float32)
        order = cell_order(header.segments)
        cells[order] = (grid[:, IS_DATA] * gains.conj() / np.maximum(powers, 1e-12)).ravel()
        weights[order] = powers.ravel() / noise
        snr, cfo = channel.power / max(1 - channel.power, LEAST_NOISE), track.cfo + channel.cfo
        return Burst(cells, weights, track.start_of(first), snr, cfo, header.scheme)

    def _estimate(self, track: _Track, first: int, pilots: Grid) -> tuple[_Track, Grid, Channel]:
        """Corrects the track by the segments from `first` on, and gives their cells and channel."""
        # The stretch has a margin on each side, and a length that transforms quickly.
        start = round(track.position) + first * SEGMENT - SLACK
        length = 512 * math.ceil((len(pilots) * SEGMENT + 2 * SLACK) / 512)
        places = start - (self._now - KEPT_SAMPLES) + np.arange(length)
        samples = without_interference(np.pad(self._history, 1).take(places + 1, mode="clip"))
        samples *= np.exp(-2j * np.pi * track.cfo * np.arange(length))

        grid = _cells(samples, track.position + first * SEGMENT - start, 0, len(pilots))
        delay, clock = timing_of(grid * pilots.conj(), first * SEGMENT)
        track = _Track(track.position + delay, track.cfo, clock)
        grid = _cells(samples, track.start_of(first) - start, clock, len(pilots))
        return track, grid, channel_of(grid * pilots.conj(), pilots != 0)


def _cells(samples: NDArray[np.complex128], start: float, clock: float, segments: int) -> Grid:
    """Returns the cells of some segments, the first of which begins at `start`."""
    starts = start + np.arange(segments * SEGMENT_SYMBOLS) * SYMBOL * (1 + clock)
    windows = np.rint(starts + WINDOW_START).astype(int)
    rows = np.fft.fft(samples.take(windows[:, None] + np.arange(FFT), mode="clip"))[:, SUBCARRIERS]
    rows *= np.exp(-2j * np.pi * np.outer((windows - starts - PREFIX) / FFT, SUBCARRIERS))
    # Each symbol gets a power of 1, so that none can outweigh the others, whatever an AGC has done.
    rows /= np.sqrt(np.maximum(np.mean(np.abs(rows) ** 2, axis=1, keepdims=True), 1e-200))
    return rows.reshape(segments, *SYNC.shape)


def _best_header(cells: NDArray[np.complex128]) -> tuple[float, Header, int]:
    """Returns the best score of any header, that header, and the row in which its burst begins.

    `cells` has a row of header cells for each segment, times the conjugate of their gains. The
    burst may begin before the first row, and end after the last.
    """
    words, rows = _all_words(), len(cells)
    # The last axis counts the starts, from that at which only a longest burst's end is in a row.
    sums, energies = np.zeros((2, len(HEADERS), rows + LENGTHS[-1] - 1))
    is_sent = words[..., 0] != 0
    for row, segment in enumerate(cells):
        sums[:, row : row + LENGTHS[-1]] += (words @ segment.conj()).real
        energies[:, row : row + LENGTHS[-1]] += is_sent * np.sum(np.abs(segment) ** 2)
    scores = sums / np.sqrt(np.maximum(energies / 2, 1e-200))
    index, start = divmod(int(scores.argmax()), scores.shape[1])
    return float(scores[index, start]), HEADERS[index], start - LENGTHS[-1] + 1


@functools.cache
def _all_words() -> NDArray[np.complex128]:
    """Returns each header's segments in reverse, after zeros that make all equally long."""
    padded = (np.pad(each.word(), ((0, LENGTHS[-1] - each.segments), (0, 0))) for each in HEADERS)
    return np.stack([word[::-1] for word in padded])
