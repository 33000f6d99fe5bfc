"""Follows all files and pipes that are arriving, and hands on their bytes one after another."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mlcm.checks import plain_text
from mlcm.link.files.description import next_stream
from mlcm.link.files.incoming import Incoming
from mlcm.link.files.output import DataOutput, Piece
from mlcm.link.files.shelf import Shelf
from mlcm.link.files.store import FrameStore
from mlcm.link.frames import FILE_KINDS, Frame, Kind
from mlcm.link.recent import Recent

FILES_AT_ONCE, FILES_REMEMBERED = 16, 2**16

# What lacks of a stream is given up once nothing of it has been heard for this long.
PATIENCE_SECONDS = 10

_NO_KINDS: frozenset[Kind] = frozenset()
_DATA_ONLY = frozenset([Kind.DATA])


class Collector(ABC):
    """Has an `Incoming` for each stream that is not done with, and takes each whole file once."""

    def __init__(self, shelf: Path | None) -> None:
        self.files_whole = self.files_broken = self.cut_short = 0
        self._shelf = shelf and Shelf(shelf)
        self._open: dict[int, Incoming] = {}  # in the order in which they were first heard
        # Of each stream that is done with, this has the kinds of frame that begin it again.
        self._done: Recent[int, frozenset[Kind]] = Recent(FILES_REMEMBERED)
        self._unheard: Recent[int, None] = Recent(FILES_REMEMBERED)  # but named by others
        self._latest: Incoming | None = None
        self._repaired = 0

    @property
    def has_all(self) -> bool:
        """Files have come, and all of them whole."""
        return self.files_whole > 0 and not (self._open or self.files_broken or self._unheard)

    @property
    def files_taken(self) -> int:
        return self.files_whole + self.files_broken

    @property
    def looped(self) -> bool:
        return bool(self._latest and self._latest.looped)

    def stats(self) -> dict[str, Any]:
        latest, unfinished = self._latest, [*self._open.values()]
        name = latest.description.name if latest and latest.description else b""
        return {
            "files_whole": self.files_whole,
            "files_broken": self.files_broken,
            "files_missed": len(self._unheard),
            "frames_repaired": self._repaired + sum(each.frames_repaired for each in unfinished),
            "file_name": plain_text(name.decode(errors="replace")) or None,
            "file_bytes": latest and latest.size,
            "file_share": latest and latest.share,
        }

    def take(self, frame: Frame, seconds: float) -> Iterator[Piece]:
        if frame.kind == Kind.DESCRIPTION and not frame.end:
            named = next_stream(frame.counter, frame.payload)
            if not (named is None or named in self._open or named in self._done):
                self._unheard.keep(named, None)
        if (incoming := self._open.get(frame.stream)) is None:
            self._unheard.pop(frame.stream, None)
            kinds = self._done.get(frame.stream)
            if kinds is not None and (frame.end or frame.kind not in kinds):
                return
            if len(self._open) == FILES_AT_ONCE:
                yield from self._give_up(self._least_wanted())
            store = self._shelf.open(frame.stream) if self._shelf else FrameStore(None)
            incoming = self._open[frame.stream] = Incoming(frame.stream, store)
        if self._shelf:
            self._shelf.check_room(len(frame.payload))
        self._latest = incoming
        incoming.take(frame, seconds)
        yield from self.advance(seconds)

    def finish(self) -> Iterator[Piece]:
        for incoming in [*self._open.values()]:
            yield from self._give_up(incoming)
        if self._shelf:
            self._shelf.clear()

    @abstractmethod
    def advance(self, seconds: float) -> Iterator[Piece]:
        """Hands on what can go by now."""

    @abstractmethod
    def _least_wanted(self) -> Incoming: ...

    @abstractmethod
    def _give_up(self, incoming: Incoming) -> Iterator[Piece]:
        """Hands on all that there is of a stream, and closes it."""

    def _close(self, incoming: Incoming) -> None:
        del self._open[incoming.stream]
        whole, ended = incoming.is_whole, incoming.total is not None
        if self._shelf:
            self._shelf.close(incoming.stream, incoming.store, incoming.can_be_finished)
        else:
            incoming.store.close()
        self.files_broken += not whole
        self.files_whole += whole
        self.cut_short += not (whole or ended) and incoming is not self._latest
        self._repaired += incoming.frames_repaired
        if whole or (incoming.is_pipe and (ended or incoming.is_given)):
            self._done.keep(incoming.stream, _NO_KINDS)
        else:
            # If only the digest failed, the rest of this round is of no use either.
            is_spoilt = incoming.is_given and not (incoming.can_be_finished or incoming.is_pipe)
            self._done.keep(incoming.stream, _DATA_ONLY if is_spoilt else FILE_KINDS)


class Serialiser(Collector):
    """Gives one stream after another to an output, and each as far as it can without a gap.

    It waits `patience` seconds for a file's missing frames, since that may be sent again.
    """

    def __init__(self, output: DataOutput, patience: float, shelf: Path | None) -> None:
        super().__init__(shelf)
        self.shelved: Path | None = None  # the store of the last file, if that is kept
        self._output, self._patience = output, patience

    def advance(self, seconds: float) -> Iterator[Piece]:
        while self._open:
            first = next(iter(self._open.values()))
            silent = seconds - first.heard_at > self._patience
            yield from self._hand_on(first, give_up=silent)
            ended = first.total is not None and (first.is_pipe or silent)
            if not (first.is_given or ended or (silent and len(self._open) > 1)):
                return
            yield from self._give_up(first)

    def _least_wanted(self) -> Incoming:
        return next(iter(self._open.values()))

    def _give_up(self, incoming: Incoming) -> Iterator[Piece]:
        yield from self._hand_on(incoming, give_up=True)
        if incoming.total is not None or incoming.is_given:
            yield from self._output.put(incoming.stream, incoming.size or 0, b"")
        self._close(incoming)
        if self._shelf and incoming.can_be_finished:
            self.shelved = self._shelf.kept(incoming.stream)

    def _hand_on(self, incoming: Incoming, give_up: bool) -> Iterator[Piece]:
        for offset, payload in incoming.pieces(give_up):
            yield from self._output.put(incoming.stream, offset, payload)
