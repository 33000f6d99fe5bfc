"""The receiving end of a link."""

import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from mlcm import checks
from mlcm.link import format2, layers
from mlcm.link.audio.hybrid_player import HybridPlayer
from mlcm.link.audio.player import DigitalPlayer
from mlcm.link.files.collector import PATIENCE_SECONDS, Collector, Serialiser
from mlcm.link.files.folder import Folder
from mlcm.link.files.output import DataOutput
from mlcm.link.frames import FILE_KINDS, Arrival, Kind
from mlcm.link.pattern import checked_seed
from mlcm.link.received import Packet, measured
from mlcm.link.streams import Streams
from mlcm.modem.phy import NO_SAMPLES, pieces
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import SchemeSource, load

Schemes = SchemeSource | Sequence[SchemeSource] | None

_BULK_KINDS = FILE_KINDS | {Kind.PATTERN}


class LinkReceiver:
    """Turns samples into the packets, files and sound that a `LinkTransmitter` has sent.

    Bursts name their scheme, so only the user's own need be given as `scheme`, which may be a list.
    On the other waveforms it finds the IBOC presets by itself, if it is given none. Times and
    frequencies go by `sample_rate`, by default the waveform's. `options` are those of
    `Scheme.decoder`.

    It decodes sound only with `audio`, and then with `live` as early as it can. With a
    `pattern_seed` it counts the test pattern's bit errors. Files go into the `folder`, or else
    their bytes come out in order. What one had before the receiver tuned in is then a gap, or
    unless `from_start` left out.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        scheme: Schemes = None,
        *,
        sample_rate: float | None = None,
        audio: bool = False,
        live: bool = False,
        pattern_seed: int | None = None,
        from_start: bool = True,
        folder: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self.waveform = Waveform(waveform)
        usual_rate = self.waveform.sample_rate
        self.sample_rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        self._audio, self._live = checks.flag("audio", audio), checks.flag("live", live)
        self._pattern_seed = None if pattern_seed is None else checked_seed(pattern_seed)
        self._from_start = checks.flag("from_start", from_start)
        listed: Any = scheme if isinstance(scheme, list | tuple) else [scheme] if scheme else []
        self.phy = self.waveform.phy.receiver(
            [*map(load, listed)], layers.unpack_first, options, self._audio
        )
        for size in self.phy.sizes:
            layers.capacity(size)  # it refuses a scheme that is too small for a link frame
        self._folder = None if folder is None else _made_folder(folder)
        # By layer, these are the outputs that are files: they can wait for a file to come again.
        # The value is where the frames of one that is not whole are kept, if anywhere.
        self.shelves: dict[str | None, Path | None] = {}
        self._counting = threading.Lock()
        self.reset()

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next samples, however they are cut, and returns what they complete."""
        return [packet for piece in pieces(samples) for packet in self.receive(piece)]

    def finish(self) -> list[Packet]:
        """Returns what is left once the samples have ended. A later `push` begins anew."""
        return [*self.receive(NO_SAMPLES, last=True)]

    def set_options(self, **options: Any) -> None:
        """Changes these options of the decoder and keeps the others. None resets one."""
        self.phy.set_options(options)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far, to any thread. `mlcm rx` reports these too.

        - `frames`, `frames_lost` and `fer` count link frames since the signal was found, before any
          repair. `stray_frames` were of other transmissions, and did not decode.
        - `scheme` is None until a frame has decoded. `bursts_of_unknown_scheme` had a valid header
          that named a scheme which the receiver lacks.
        - `snr_db` is the Es/N0 of the cells. For IBOC that is the C/N0 in dB-Hz less 52.4.
        - `locked` says whether the signal is there now, even if it does not decode.
          `recent_snr_db` is of the last half second or ten frames, whichever is less.
          `recent_cfo_hz` and the length `frame_seconds` are of the last frame.
        - `frequency_offset_hz` and `clock_error_ppm` are the latest values. A positive clock error
          means too many samples, and bursts show it only while they follow each other.
        - `carrier_missing` says that IBOC's sidebands were seen at the centre without their
          carrier, as behind a DC blocker.
        - `bits`, `bit_errors`, `ber` and `frames_of_another_seed` are of the test pattern.
        - `text` is the station text, with control characters replaced.
        - `stream` is "audio", "data", "packets" or "pattern". `stream_frames_lost` counts its lost
          frames, and `stream_ended` says whether its end arrived. `streams_cut_short` broke off
          before another began, and their outputs follow each other.
        - `packets` have arrived, and `audio_channels` is 1 or 2.
        - `files_whole` are files and pipes whose digest matched, and `files_broken` were given up.
          `files_missed` were announced by another file, but never heard. `frames_repaired` are data
          frames that repair frames made good.
        - `file_name`, `file_bytes` and `file_share` give the last file's name and size, if known,
          and the share of its frames that has arrived.
        - `data_bytes` were written, `data_bytes_lost` were lost, and `data_bytes_skipped` were
          missed and left out of the output. `data_gaps` has the offset and length of the first
          thousand gaps. `data_parts` has, for the first thousand stretches of the output, their
          offset there and in their transmission.
        - `layers` has the same counts for a scheme's further layers, by name, once one is heard.

        The commands add these:

        - `seconds` is the signal's duration. `samples_not_finite` were NaN or infinite, and were
          taken as 0.
        - From a radio come `radio_rate`, `overflows`, `samples_lost`, `samples_clipped`, `stalled`,
          and `radio_error`, which says why it failed or stalled.
        - `audio_samples_dropped` is what `--play` skipped to catch up with a radio.
        """
        with self._counting:
            each = {name: layer.stats(self.sample_rate) for name, layer in self.layers.items()}
            stats = each.pop(None) | self.phy.stats() | ({"layers": each} if each else {})
            return stats | ({"audio_channels": self._player.channels} if self._player else {})

    # The rest is for the package's own blocks and commands.

    def reset(self) -> None:
        """Forgets the signal, and sets the counts to 0."""
        with self._counting:
            self.phy.reset()
            self._written: list[Packet] = []
            self.layers: dict[str | None, Streams] = {None: self._new_layer(None)}
            self._player = self._new_player() if self._audio else None
        self.in_bulk = False  # a file or a pattern is arriving without a pause
        self._samples, self._finished, self._spans_layers = 0, False, False
        self._measured: dict[str, Any] = {}

    def receive(self, samples: Samples, last: bool = False) -> Iterator[Packet]:
        """Yields what one piece of the samples completes."""
        if self._finished:
            self.reset()
        arrivals, self._finished = self.phy.push(samples, last), last
        hybrid = self._player if isinstance(self._player, HybridPlayer) else None
        if hybrid:
            hybrid.analog.push(self.phy.analog)
        for arrival in arrivals:
            if frame := arrival.frame:
                self.in_bulk = frame.kind in _BULK_KINDS and not (frame.end or arrival.acquired)
            for layer, part in self._by_layer(arrival):
                yield from self._take(layer, part)
        if hybrid:
            yield from _sound(hybrid.catch_up())
        if self._player and last:
            yield from _sound(self._player.finish())
        self._samples += len(samples)
        for layer, streams in self.layers.items():
            for kind, data in streams.advance(self._samples / self.waveform.sample_rate, last):
                yield Packet(data, kind, layer=layer, **self._measured)
        while self._written:
            yield self._written.pop(0)

    def _new_player(self) -> DigitalPlayer | HybridPlayer:
        if self.waveform.phy.has_host:
            return HybridPlayer(self._live)
        return DigitalPlayer(self.waveform.sample_rate / self.sample_rate)

    def _new_layer(self, layer: str | None) -> Streams:
        written, output = self._written, DataOutput(self._from_start or layer in self.shelves)

        def wrote(path: Path, is_whole: bool) -> None:
            written.append(Packet(path, "file" if is_whole else "part", layer=layer))

        files: Collector
        if self._folder:
            files = Folder(self._folder, wrote)
        elif layer in self.shelves:
            files = Serialiser(output, float("inf"), self.shelves[layer])
        else:
            files = Serialiser(output, PATIENCE_SECONDS, None)
        return Streams(self.waveform.sample_rate, output, files, self._pattern_seed)

    def _by_layer(self, arrival: Arrival) -> Iterator[tuple[str | None, Arrival]]:
        names, frame = layers.names(arrival.size), arrival.frame
        # Format 1 spans all layers, and a frame that fails is taken to be like the one before.
        self._spans_layers = not frame.is_named if frame else self._spans_layers
        if not names or self._spans_layers:
            arrival.data = arrival.data[: arrival.size.bits // 8]
            yield None, arrival
            return
        parts = layers.split(arrival.data, arrival.size) if arrival.data else [b""] * len(names)
        yield None, replace(arrival, data=parts[0])
        for name, data in zip(names[1:], parts[1:], strict=True):
            part = replace(arrival, frame=format2.unpack(data), data=data)
            if name not in self.layers and (frame or part.frame):
                with self._counting:
                    self.layers[name] = self._new_layer(name)
            if name in self.layers:
                yield name, part

    def _take(self, layer: str | None, arrival: Arrival) -> Iterator[Packet]:
        streams = self.layers[layer]
        with self._counting:
            if not streams.count(arrival):
                return
        if self._player and layer is None:
            yield from _sound(self._player.take(arrival))
        if frame := arrival.frame:
            self._measured = measured(arrival, self.sample_rate, self.waveform.sample_rate)
            for kind, data in streams.deliver(frame, arrival):
                yield Packet(data, kind, layer=layer, **self._measured)


def _made_folder(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(f"folder must be a path, not {checks.shown(folder)}")
    if Path(folder).is_file():
        raise ValueError(f"{folder} is a file, and not a folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"{folder}: Permission denied")
    return Path(folder)


def _sound(chunks: Iterable[Any]) -> Iterator[Packet]:
    return (Packet(chunk, "audio") for chunk in chunks if len(chunk))
