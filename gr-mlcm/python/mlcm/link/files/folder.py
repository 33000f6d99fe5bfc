"""Puts each file that arrives into a folder. Nothing from the air can harm another file."""

import filecmp
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from mlcm.checks import plain_text
from mlcm.link.files.collector import Collector
from mlcm.link.files.incoming import Incoming
from mlcm.link.files.output import Piece

# This leaves room for a number and ".part" within the 255 bytes that file systems allow.
MOST_NAME_BYTES = 230

# What is not whole ends where its gaps would exceed this, beyond a multiple of what has arrived.
LEAST_GAPS, GAPS_A_BYTE = 2**20, 16


def safe_name(name: bytes, stream: int) -> str:
    """Returns a plain name: no folder, no leading dot or dash, and no control character."""
    text = plain_text(name[-MOST_NAME_BYTES:].decode(errors="replace")).replace("\ufffd", "_")
    text = re.sub(r'[<>:"|?*]', "_", re.split(r"[/\\]", text)[-1])
    return text.lstrip(".- ").rstrip(". ") or f"stream-{stream:08x}.bin"


class Folder(Collector):
    """Writes each file under a hidden name, and gives it its own once it is whole.

    It calls `wrote` with each file's path, and with whether that is whole.
    """

    def __init__(self, folder: Path, wrote: Callable[[Path, bool], None]) -> None:
        super().__init__(folder)
        self._folder, self._wrote = folder, wrote
        self._drafts: dict[int, IO[bytes]] = {}

    def advance(self, seconds: float) -> Iterator[Piece]:
        if (incoming := self._latest) and incoming.stream in self._open:
            self._write(incoming, give_up=False)
            if incoming.is_given or (incoming.is_pipe and incoming.total is not None):
                self._give_up(incoming)
        return iter(())

    def _least_wanted(self) -> Incoming:
        return min(self._open.values(), key=lambda incoming: incoming.heard_at)

    def _give_up(self, incoming: Incoming) -> Iterator[Piece]:
        size, described = incoming.size or 0, incoming.description
        with self._write(incoming, give_up=True) as draft:
            if incoming.bytes_given and draft.tell() < size <= self._most_bytes(incoming):
                draft.truncate(size)
        del self._drafts[incoming.stream]
        # This replaces the part of any earlier attempt, so only the last one counts.
        self.files_broken -= incoming.stream in self._done
        if described and (incoming.bytes_given or incoming.share):
            path = self._place(
                Path(draft.name), safe_name(described.name, incoming.stream), incoming
            )
            incoming.store.note_part(path)
            self._wrote(path, incoming.is_whole)
        else:
            Path(draft.name).unlink()
        self._close(incoming)
        return iter(())

    def _write(self, incoming: Incoming, give_up: bool) -> IO[bytes]:
        assert self._shelf
        if incoming.stream not in self._drafts:
            self._drafts[incoming.stream] = self._shelf.path(incoming.stream, ".draft").open("wb")
        draft = self._drafts[incoming.stream]
        for offset, payload in incoming.pieces(give_up):
            if offset <= self._most_bytes(incoming):
                if offset != draft.tell():
                    draft.seek(offset)
                draft.write(payload)
            # The rest stays in the frames, from which a later run can write it.
            if not self._shelf.has_room(len(payload)):
                break
        return draft

    def _most_bytes(self, incoming: Incoming) -> int:
        return LEAST_GAPS + GAPS_A_BYTE * incoming.bytes_given

    def _place(self, draft: Path, name: str, incoming: Incoming) -> Path:
        """Moves a draft to the first free name, unless a file of such a name has its content."""
        ending = "" if incoming.is_whole else ".part"
        for mark in itertools.chain([""], map("-{}".format, itertools.count(2))):
            path = self._folder / f"{Path(name).stem}{mark}{Path(name).suffix}{ending}"
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                if incoming.is_whole and path.is_file() and filecmp.cmp(draft, path, shallow=False):
                    draft.unlink()
                    return path
            else:
                return draft.replace(path)
        raise AssertionError("there is no last number")
