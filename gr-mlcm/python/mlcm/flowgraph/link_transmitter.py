import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm.flowgraph.link import PDUS
from mlcm.flowgraph.pace import Pace
from mlcm.flowgraph.python_block import PAUSE, Output, Wait, Worker
from mlcm.link.frames import Frame, Kind
from mlcm.link.packets import PacketSender
from mlcm.link.senders import Sender
from mlcm.link.timing import Link


class LinkTransmitter(Worker):
    """Turns the items that its sender takes, if it takes any, into the bits of link frames.

    `warm_up` idle frames come first. Given a `pace`, it sends spare frames whenever the input does
    not keep up with that.
    """

    def __init__(
        self,
        link: Link,
        new_sender: Callable[[], Sender],
        item: Any = None,
        warm_up: int = 0,
        pace: Pace | None = None,
    ) -> None:
        self.inputs, self.outputs = [item] if item else [], [np.uint8]
        self.works_without_input = pace is not None
        self._format = link.frames
        self._new_sender = new_sender
        self._warm_up = warm_up
        self._pace = pace
        self.reset()

    def reset(self) -> None:
        self._sender = self._new_sender()
        self.frames = 0
        if self._pace:
            self._pace.reset()

    def resume(self) -> None:
        if self._pace:
            self._pace.note_restart()

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output | Wait]:
        before = self.frames
        yield from self._bits(self._sender.push(inputs[0]))
        if self._pace and self.frames == before:
            if seconds := self._pace.wait_before(self.block, full=False):
                yield Wait(seconds)
            else:
                yield from self._bits([self._sender.spare()])

    def finish(self) -> Iterator[Output | Wait]:
        return self._bits(self._sender.finish())

    def _bits(self, frames: Iterable[Frame]) -> Iterator[Output]:
        while self.frames < self._warm_up:
            yield self._packed(Frame(Kind.IDLE, 0))
        yield from map(self._packed, frames)

    def _packed(self, frame: Frame) -> Output:
        self.frames += 1
        if self._pace:
            self._pace.count_frame()
        return Output(0, self._format.pack(frame))


class PacketTransmitter(LinkTransmitter):
    """Turns PDUs into the bits of link frames, until PMT_EOF comes or their sender ends."""

    _sender: PacketSender
    _pace: Pace

    def __init__(
        self, link: Link, new_sender: Callable[[], PacketSender], warm_up: int, pace: Pace
    ) -> None:
        super().__init__(link, new_sender, None, warm_up, pace)
        self.message_inputs = [PDUS]

    @property
    def packets_dropped(self) -> int:
        return self._sender.dropped

    def reset(self) -> None:
        super().reset()
        self._told_to_end = False

    def finish(self) -> Iterator[Output | Wait]:
        sender = self._sender
        yield from self._bits([])
        while not (self._told_to_end or self.block.messages_ended()):
            if seconds := self._pace.wait_before(self.block, full=sender.fills_a_frame):
                yield Wait(seconds)
                continue
            sender.drop_stale()
            yield from self._bits(sender.next_frames() if sender.waiting else [sender.spare()])
            yield PAUSE
        yield from super().finish()

    def receive(self, message: Any) -> None:
        self._told_to_end |= pmt.is_eof_object(message)
        try:
            if pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)):
                self._queue(pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message))))
            elif not pmt.is_eof_object(message):
                raise ValueError("it is no PDU of bytes")
        except ValueError as error:
            logging.getLogger("mlcm").warning("a message is not sent: %s", error)

    def _queue(self, metadata: Any, packet: bytes) -> None:
        self._sender.add(packet)
