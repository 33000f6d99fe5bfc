"""Feeds dvbs_tx from its files and pipes, each at its own pace."""

import select
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from mlcm import checks
from mlcm.cli.command import log
from mlcm.files import pipes
from mlcm.files.pcap import PcapReader
from mlcm.link.transmitter import WARM_UP_SECONDS
from mlcm.modem.phy import NO_SAMPLES
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb.gse import Datagram
from mlcm.systems.dvb.transmitters import LIVE_IDLES, Transmitter
from mlcm.systems.dvb.transport import PACKET, ProgrammeClock, other_packet_length

# An input with no whole packet in this many bytes is taken for something else.
MOST_BYTES_OF_NOTHING = 2**20

# On a radio a file is read in this share of a batch, so that it does not hold up another stream.
# One that keeps its own time is read in the smaller share, and so flows evenly.
LIVE_SHARE, TIMED_SHARE = 1 / 8, 1 / 32

# A file that falls behind its own clock by this many seconds has too high a bit rate.
MOST_LAG_SECONDS = 2


class Feed:
    """Reads the inputs by turns into a transmitter. With `gse` the last one is a capture."""

    def __init__(self, transmitter: Transmitter, files: dict[Path, IO[bytes]], gse: bool) -> None:
        self._clocks = {
            file: ProgrammeClock() for file in files.values() if pipes.size_of(file) is not None
        }
        self._lagging: set[Path] = set()
        self._transmitter, self._paths = transmitter, list(files)
        self._open = {file: stream for stream, file in enumerate(files.values())}
        self._capture, self._capture_stream = PcapReader(), len(files) - 1 if gse else None
        self._bytes_read = [0] * len(files)

    def stats(self) -> dict[str, Any]:
        stats = self._transmitter.stats()
        return stats | {"bytes_skipped": stats["bytes_skipped"] + self._capture.bytes_skipped}

    def end(self) -> None:
        self._transmitter.interrupted = True

    def samples(self, live: bool, symbol_rate: float) -> Iterator[Samples]:
        """If `live` it never waits for an input, and the signal has stuffing instead.

        A file then goes no faster than it plays. A pipe sets its own pace.
        """
        transmitter, patience = self._transmitter, 0 if live else pipes.PATIENCE_SECONDS
        while live and transmitter.stats()["symbols"] < WARM_UP_SECONDS * symbol_rate:
            yield from transmitter.idle()
        while self._open and not transmitter.interrupted:
            now = transmitter.stats()["symbols"] / symbol_rate - WARM_UP_SECONDS
            due = [file for file in self._open if not live or self._is_due(file, now)]
            ready, _, _ = select.select(due, [], [], patience)
            for file in ready:
                share = TIMED_SHARE if self._seconds_read(file) else LIVE_SHARE
                with checks.blamed(self._paths[self._open[file]]):
                    self._read(file, share if live else 1)
            yield from transmitter.samples()
            if not ready:
                yield from transmitter.idle() if live else [NO_SAMPLES]
        yield from transmitter.finish(LIVE_IDLES * live)

    def _seconds_read(self, file: IO[bytes]) -> float:
        return self._clocks[file].seconds if file in self._clocks else 0

    def _is_due(self, file: IO[bytes], now: float) -> bool:
        seconds, path = self._seconds_read(file), self._paths[self._open[file]]
        if 0 < seconds < now - MOST_LAG_SECONDS and path not in self._lagging:
            self._lagging.add(path)
            log(f"{path} has a higher bit rate than its stream, so it will not play smoothly")
        return seconds <= max(now, 0)

    def _read(self, file: IO[bytes], share: float) -> None:
        transmitter, stream = self._transmitter, self._open[file]
        if not (data := file.read(round(share * transmitter.room(stream)))):
            del self._open[file]
        if stream == self._capture_stream:
            for protocol, packet in self._capture.push(data, last=not data):
                transmitter.put_datagram(Datagram(packet, protocol))
            if not (data or len(self._paths) > 1 or transmitter.stats()["datagrams"]):
                raise ValueError("it has no whole packet")
            return
        if not self._bytes_read[stream] and (length := other_packet_length(data)):
            raise ValueError(
                f"its packets have {length} bytes, and not {PACKET}. "
                "ffmpeg -i F -map 0 -c copy -f mpegts converts them."
            )
        packets = transmitter.put(stream, np.frombuffer(data, np.uint8), last=not data)
        if file in self._clocks:
            self._clocks[file].take(packets)
        self._bytes_read[stream] += len(data)
        has_read_enough = not data or self._bytes_read[stream] > MOST_BYTES_OF_NOTHING
        if has_read_enough and not transmitter.packets_of(stream):
            raise ValueError(
                f"it has no transport packets of {PACKET} bytes. ffmpeg -f mpegts makes those."
            )
