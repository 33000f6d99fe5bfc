import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm import _blocks
from mlcm.blocks.link import PDUS
from mlcm.blocks.python_block import PAUSE, Output, PythonBlock, Tag
from mlcm.link.frames import Frame, Kind
from mlcm.link.packets import PacketSender
from mlcm.link.senders import Sender
from mlcm.link.timing import Link

# Spare frames keep so far ahead of the computer's clock, and run a little faster than any radio's.
SECONDS_AHEAD, HASTE = 0.5, 1.0005
LONGEST_SLEEP = 0.25


class LinkTransmitter(PythonBlock):
    """Items of the kind that the sender takes, if it takes any, to the bits of link frames.

    `warm_up` idle frames come first. Given the true `frame_seconds`, it sends spare frames
    whenever the input does not keep up with the clock.
    """

    def __init__(
        self,
        link: Link,
        new_sender: Callable[[], Sender],
        item: Any = None,
        warm_up: int = 0,
        frame_seconds: float | None = None,
    ) -> None:
        super().__init__("mlcm_link_transmitter", [item] if item else [], [np.uint8])
        self.polls = frame_seconds is not None
        self._format = link.frames
        self._new_sender = new_sender
        self._warm_up = warm_up
        self._frame_seconds = frame_seconds or 0
        self.reset()

    def reset(self) -> None:
        self._sender = self._new_sender()
        self._began = time.monotonic()
        self.frames = 0

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        before = self.frames
        yield from self._bits(self._sender.push(inputs[0]))
        if self.polls and self.frames == before and self._time_in_hand() <= 0:
            yield from self._bits([self._sender.spare()])

    def finish(self) -> Iterator[Output]:
        return self._bits(self._sender.finish())

    def _time_in_hand(self) -> float:
        sent = self.frames * self._frame_seconds / HASTE
        return sent - SECONDS_AHEAD - (time.monotonic() - self._began)

    def _bits(self, frames: Iterable[Frame]) -> Iterator[Output]:
        while self.frames < self._warm_up:
            self.frames += 1
            yield Output(0, self._format.pack(Frame(Kind.IDLE, 0)))
        for frame in frames:
            self.frames += 1
            yield Output(0, self._format.pack(frame))


class PacketTransmitter(LinkTransmitter):
    """PDUs to the bits of link frames, until PMT_EOF comes or the block that sends them ends."""

    _sender: PacketSender

    def __init__(self, link: Link, text: str, warm_up: int, frame_seconds: float) -> None:
        super().__init__(link, lambda: PacketSender(link, text), None, warm_up, frame_seconds)
        self.message_port_register_in(PDUS)
        self.set_msg_handler(PDUS, self._take)

    def reset(self) -> None:
        super().reset()
        self._told_to_end = False

    def finish(self) -> Iterator[Output]:
        while not self._told_to_end:
            if not self._sender.waiting:
                time.sleep(min(max(self._time_in_hand(), 0), LONGEST_SLEEP))
                yield from self._bits([self._sender.spare()] if self._time_in_hand() <= 0 else [])
            else:
                yield from self._bits(self._sender.next_frames())
            yield PAUSE
            self._told_to_end |= _blocks.messages_ended(self.gateway)
        yield from super().finish()

    def _take(self, message: Any) -> None:
        self._told_to_end |= pmt.is_eof_object(message)
        try:
            if pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)):
                self._sender.add(bytes(pmt.u8vector_elements(pmt.cdr(message))))
            elif not pmt.is_eof_object(message):
                raise ValueError("it is no PDU of bytes")
        except ValueError as error:
            logging.getLogger("mlcm").warning("a message is not sent: %s", error)
