"""Where a receiver's bytes go: --data, --layer and --folder."""

import argparse
import contextlib
import sys
from pathlib import Path

import numpy as np

from mlcm.checks import counted
from mlcm.cli.command import say
from mlcm.files import pipes
from mlcm.files.outputs import RawWriter, would_replace
from mlcm.link.files.collector import Serialiser
from mlcm.link.files.store import FrameStore
from mlcm.link.frames import Kind
from mlcm.link.received import Packet
from mlcm.link.receiver import LinkReceiver

_IS_PART = " of a file that is not whole"


class DataFiles:
    """Has a writer for each layer that is wanted. The first layer's name is None."""

    def __init__(self, options: argparse.Namespace) -> None:
        if options.folder and options.layer:
            raise ValueError("a --folder takes the files of all layers, so leave out --layer")
        if len(paths := dict(options.layer)) < len(options.layer):
            raise ValueError("a --layer is given twice. Remove one.")
        paths |= {None: options.data} if options.data else {}
        self.writers = {layer: RawWriter(path, as_part=True) for layer, path in paths.items()}
        self.is_wanted, self._is_quiet = bool(paths or options.folder), options.json

    def shelves(self) -> dict[str | None, Path | None]:
        """Returns `LinkReceiver.shelves`. The reader of a pipe should not be kept waiting."""
        paths = {layer: writer.path for layer, writer in self.writers.items()}
        return ({} if None in paths else {None: None}) | {
            layer: path.parent if would_replace(path) else None
            for layer, path in paths.items()
            if path != pipes.STANDARD and (path.is_file() or not path.exists())
        }

    def take(self, packet: Packet) -> None:
        """Takes the bytes of further layers, and the news of what went into the folder."""
        if packet.kind in ("file", "part"):
            if not self._is_quiet:
                size = counted(packet.data.stat().st_size, "byte")
                say(f"Wrote {packet.data}: {size}" + _IS_PART * (packet.kind == "part"))
                sys.stdout.flush()
        elif writer := self.writers.get(packet.layer):
            writer.write(np.frombuffer(packet.data, np.uint8))

    def close(self, link: LinkReceiver) -> None:
        with contextlib.ExitStack() as undo:
            for layer, writer in self.writers.items():
                undo.callback(writer.close)
                if layer in link.layers and link.layers[layer].tally.stream == Kind.DATA:
                    writer.opened()  # also for an empty file
        for layer, writer in self.writers.items():
            files = link.layers[layer].files if layer in link.layers else None
            # A later run replaces this part, unless it holds other files too.
            if isinstance(files, Serialiser) and files.shelved and files.files_taken == 1:
                store = FrameStore(files.shelved)
                store.note_part(writer.opened_as[0])
                store.close()
