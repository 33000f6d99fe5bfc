"""Plays audio files and playlists one after the other, without a gap."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from mlcm.audio.opus import SAMPLE_RATE
from mlcm.checks import blamed, plain_text
from mlcm.checks.text import read_text
from mlcm.files.audio_files import AudioFile, at_48_khz, decoder_of

PLAYLIST_SUFFIXES = ".m3u", ".m3u8"
MOST_PLAYLIST_BYTES = 2**24


class Track(NamedTuple):
    path: Path
    title: str = ""  # from the playlist, for a file that has no tags


class Programme:
    """Joins the tracks of `paths`, once or in a `loop`, for no longer than `seconds`.

    A lone file is read first, to measure its `peak`. Several are only opened, so that a long list
    starts at once, and their peak is taken to be full scale. `seconds` is its length, if known.

    A track that is damaged or has gone is passed over, and `flaw` is then a sentence on the first.
    """

    def __init__(self, paths: Sequence[Path], loop: bool, seconds: float | None) -> None:
        self.tracks = [track for path in paths for track in _tracks(path)]
        self.flaw: str | None = None
        self._loop, self._limit = loop, seconds
        if len(self.tracks) == 1:
            lone = AudioFile(self.tracks[0].path)
            self.channels, self.peak, length = lone.channels, lone.peak, lone.seconds
        else:
            self.channels, self.peak, lengths = 1, 1.0, []
            for path, plays in Counter(track.path for track in self.tracks).items():
                decoder = decoder_of(path)
                decoder.close()
                self.channels = max(self.channels, min(decoder.channels, 2))
                lengths.append(plays * (decoder.stated_seconds or 0))
            length = sum(lengths) * all(lengths)
        self.seconds = seconds if loop else length or None

    def chunks(self, announce: Callable[[str, float], None]) -> Iterator[NDArray[np.float32]]:
        """Yields (samples, channels) at 48 kHz. It `announce`s each title, and when that starts."""
        left = round(self._limit * SAMPLE_RATE) if self._limit else np.inf
        # One resampler runs through all tracks of one rate, so an album's joins leave no click.
        for chunk in at_48_khz(self._frames(announce), self.channels):
            yield chunk[: min(left, len(chunk))]
            if (left := left - len(chunk)) <= 0:
                return

    def _frames(
        self, announce: Callable[[str, float], None]
    ) -> Iterator[tuple[int, NDArray[np.float32]]]:
        seconds = 0.0
        while True:
            began = seconds
            for track in self.tracks:
                try:
                    decoder, start = decoder_of(track.path), seconds
                    announce(decoder.title or track.title, start)
                    for rate, samples in decoder.frames():
                        seconds += len(samples) / rate
                        yield rate, samples
                except (OSError, ValueError) as error:
                    self._note(f"a track was left out: {error}")
                    continue
                if decoder.flaw:
                    sent = f"the {seconds - start:.1f} s that it has were sent"
                    self._note(f"{track.path} {decoder.flaw}; {sent}")
            if not self._loop or seconds == began:
                return

    def _note(self, flaw: str) -> None:
        self.flaw = self.flaw or flaw
        if self._loop or len(self.tracks) > 1:
            logging.getLogger("mlcm").warning("%s", plain_text(flaw))


def _tracks(path: Path) -> list[Track]:
    if path.suffix.lower() not in PLAYLIST_SUFFIXES:
        return [Track(path)]
    tracks, title = [], ""
    with blamed(path):
        for number, line in enumerate(read_text(path, MOST_PLAYLIST_BYTES).splitlines(), 1):
            if (line := line.strip()).upper().startswith("#EXTINF"):
                title = line.partition(",")[2].strip()
            elif line and not line.startswith("#"):
                with blamed(f"line {number}"):
                    tracks.append(Track(_local_file(line, path.parent), title))
                title = ""
        if not tracks:
            raise ValueError("the playlist names no file")
    return tracks


def _local_file(entry: str, folder: Path) -> Path:
    if local := re.fullmatch(r"file://(?:localhost)?(/.*)", entry, re.IGNORECASE):
        entry = local[1]
    elif re.match(r"[\w+.-]+://", entry):
        raise ValueError(f"a playlist names local files only, and not {entry}")
    # Windows parts folders with a backslash, and VLC writes a space as %20.
    for name in (entry, entry.replace("\\", "/"), unquote(entry)):
        if (path := folder / name).is_file():
            if path.suffix.lower() in PLAYLIST_SUFFIXES:
                raise ValueError(f"{entry} is a playlist too; give it as another --audio")
            return path
    raise ValueError(f"there is no file {folder / entry}")
