"""Samples to a station's description and its streams."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from mlcm.modem.resampling import Samples
from mlcm.systems.drm import coding
from mlcm.systems.drm.demodulator import Cells, Demodulator
from mlcm.systems.drm.modes import FRAME_SECONDS
from mlcm.systems.drm.multiplex import Deinterleaver, MultiplexDecoder
from mlcm.systems.drm.search import search
from mlcm.systems.drm.signalling import (
    Channel,
    Fac,
    InvalidSignalling,
    checked_sdc,
    read_sdc,
)
from mlcm.systems.drm.station import Station

# Samples are taken in pieces of an eighth of a frame, and a search's window and step are in pieces.
PIECES_IN_FRAME = 8
SEARCHED_PIECES, SEARCH_STEP = 4 * PIECES_IN_FRAME, 2 * PIECES_IN_FRAME
FAILURES_TO_LOSE = 6  # FAC blocks in a row
WAITING_FRAMES = 32  # at most, for the multiplex's description


class Receiver:
    """Calls `deliver` with each multiplex frame, whole and by stream.

    `show` gets the equalised cells of each frame's main service channel. What it finds does not
    depend on how the samples are cut into pushes.

    It follows a new multiplex without loss. A new mapping, occupancy or interleaver loses one frame
    and those within the interleaver. After six FAC blocks in a row have failed it searches again,
    and so finds a new mode. That search prefers the station nearest in frequency to the last one.
    """

    def __init__(
        self,
        rate: float,
        deliver: Callable[[bytes, list[bytes]], None],
        iterations: int | None = None,
        show: Callable[[Samples], None] = lambda cells: None,
    ) -> None:
        self._show = show
        self.station = Station()
        self.suspected_mode: str | None = None  # by the pilots alone, whether a FAC passed or not
        self._rate, self._deliver, self._iterations = rate, deliver, iterations
        self._piece = math.ceil(rate * FRAME_SECONDS / PIECES_IN_FRAME)
        self._held = np.zeros(0, np.complex64)
        self._pushed = 0  # samples
        self._origin = 0.0  # the time of the demodulator's first sample, in the signal's seconds
        self._demodulator: Demodulator | None = None
        self._channel: Channel | None = None
        self._last_fac: Fac | None = None
        self._failures = 0
        self._near_hz = 0.0  # where the station was, so that it is preferred to its neighbours
        self._deinterleaver: Deinterleaver | None = None
        self._decoder: MultiplexDecoder | None = None
        # After a new description, the frames that are still in the interleaver keep the old one.
        self._old_decoders: list[MultiplexDecoder] = []
        self._waiting: deque[tuple[Cells, float]] = deque(maxlen=WAITING_FRAMES)  # with times

    @property
    def locked(self) -> bool:
        return self._demodulator is not None

    def push(self, samples: Samples) -> None:
        self._held = np.concatenate([self._held, samples])
        self._pushed += len(samples)
        while len(self._held) >= self._piece * (1 if self._demodulator else SEARCHED_PIECES):
            self._step()

    def finish(self) -> None:
        while len(self._held):
            self._step()
        if self._demodulator:
            self._demodulator.finish()
            self._take_frames()
        if self.station.counts["msc_frames"] and not (self._demodulator and self._decoder):
            self.station.damage.skip_to(self._pushed / self._rate)

    def _step(self) -> None:
        if self._demodulator:
            piece, self._held = np.split(self._held, [self._piece])
            self._demodulator.push(piece)
            self._take_frames()
            return
        searched = self._held[: SEARCHED_PIECES * self._piece]
        found, likeliest = search(searched, self._rate, self._near_hz)
        self.suspected_mode = likeliest.mode.name if likeliest else self.suspected_mode
        if found:
            self._demodulator, self._failures = Demodulator(found, self._rate), 0
            self._origin = (self._pushed - len(self._held)) / self._rate
            self._set_channel(None)
        else:
            self._held = self._held[SEARCH_STEP * self._piece :]

    def _take_frames(self) -> None:
        while (demodulator := self._demodulator) and demodulator.has_frame():
            cells = demodulator.read()
            fac = self._read_fac(demodulator, cells)
            if self._channel and self._channel.occupancy != demodulator.grid.occupancy:
                demodulator.use(self._channel.occupancy)
                cells = demodulator.read()
            self.station.measure(demodulator)
            frame = fac.frame if fac else self._deinterleaver and self._deinterleaver.next_frame
            if self._channel and isinstance(frame, int):
                self._take_channels(demodulator, self._channel, cells, frame)
            demodulator.move_on()
            self._failures = 0 if fac else self._failures + 1
            if self._failures == FAILURES_TO_LOSE:
                self._demodulator = None

    def _read_fac(self, demodulator: Demodulator, cells: Cells) -> Fac | None:
        """Decodes the FAC. It returns None if its CRC fails, or may have passed by chance."""
        fac = demodulator.read_fac(cells)
        self.station.count("fac", fac is not None)
        before, self._last_fac = self._last_fac, fac
        if fac is None:
            return None
        confirmed = before is not None and before.channel == fac.channel
        if fac.channel.occupancy not in demodulator.mode.edges:
            if confirmed:
                self.station.invalid_signalling["FAC"] = (
                    f"mode {demodulator.mode.name} has no occupancy {fac.channel.occupancy}"
                )
            return None
        if fac.channel != self._channel:
            if self._channel and not confirmed:
                return None
            self._set_channel(fac.channel)
        self._near_hz = demodulator.offset_hz
        self.station.take_fac(fac)
        return fac

    def _set_channel(self, channel: Channel | None) -> None:
        self._break_off()
        self._channel, self._decoder = channel, None

    def _break_off(self) -> None:
        self._waiting.clear()
        self._old_decoders.clear()
        self._deinterleaver = None
        self.station.interrupt()

    def _take_channels(
        self, demodulator: Demodulator, channel: Channel, cells: Cells, frame: int
    ) -> None:
        grid = demodulator.grid
        if self._deinterleaver and self._deinterleaver.next_frame != frame:
            self._break_off()
        self._deinterleaver = self._deinterleaver or Deinterleaver(grid, channel.interleaver_depth)
        self._show(cells.values[grid.msc[frame]])
        if frame == 0:
            try:
                self._read_sdc(channel, cells[grid.sdc], grid.multiplex_cells)
            except InvalidSignalling as error:
                self.station.invalid_signalling["SDC"] = str(error)
        for coded, age in self._deinterleaver.take(cells, frame):
            self._waiting.append((coded, self._origin + demodulator.seconds - age * FRAME_SECONDS))
            self._decode_waiting()

    def _read_sdc(self, channel: Channel, cells: Cells, multiplex_cells: int) -> None:
        scheme = coding.sdc_scheme(channel.sdc_mapping, len(cells.values))
        block = checked_sdc(scheme.decode(cells.values, cells.noise).bits[0])
        self.station.count("sdc", block is not None)
        if block is None:
            return
        sdc = read_sdc(block, channel.msc_mapping)
        if sdc.multiplex and (not self._decoder or self._decoder.multiplex != sdc.multiplex):
            if self._decoder and self._deinterleaver:
                self._old_decoders += [self._decoder] * (
                    self._deinterleaver.frames_within - len(self._old_decoders)
                )
            self._decoder = None  # so that nothing is cut up by a description that no longer holds
            self._decoder = MultiplexDecoder(
                sdc.multiplex, channel.msc_mapping, multiplex_cells, self._iterations
            )
        self.station.take_sdc(sdc)
        self._decode_waiting()

    def _decode_waiting(self) -> None:
        while self._waiting:
            decoder = self._old_decoders.pop(0) if self._old_decoders else self._decoder
            if not decoder:
                return
            coded, seconds = self._waiting.popleft()
            whole, streams, ok = decoder.decode(coded)
            self.station.damage.take(seconds, whole, streams, ok)
            self.station.take_streams(streams)
            self._deliver(whole, streams)
