"""The workers that give link frames to the block that makes bursts."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from mlcm.flowgraph.link_items import BURST_ITEM, burst_item
from mlcm.flowgraph.link_transmitter import LinkTransmitter, PacketTransmitter
from mlcm.flowgraph.pace import Pace
from mlcm.flowgraph.pdus import named_scheme
from mlcm.flowgraph.python_block import PAUSE, Output, Wait
from mlcm.link.burst_packets import BurstPacketSender
from mlcm.link.burst_sizes import BurstSize, BurstSizes
from mlcm.link.frames import Frame
from mlcm.link.senders import Sender


class BurstStreamTransmitter(LinkTransmitter):
    """Sends a stream in bursts of one size, and is silent while its input pauses."""

    def __init__(
        self, size: BurstSize, new_sender: Callable[[], Sender], item: Any, warm_up: int
    ) -> None:
        super().__init__(size.link, new_sender, item, warm_up)
        self.outputs, self._size = [BURST_ITEM], size

    def _packed(self, frame: Frame) -> Output:
        bits = super()._packed(frame).items
        return Output(0, burst_item(self._size.number, self._size.cells, bits))


class BurstPacketTransmitter(PacketTransmitter):
    """Sends each PDU at once. Those that come while the link is busy share a burst."""

    _sender: BurstPacketSender

    def __init__(
        self,
        sizes: BurstSizes,
        usual: BurstSize,
        new_sender: Callable[[], BurstPacketSender],
        pace: Pace,
    ) -> None:
        super().__init__(usual.link, new_sender, 0, pace)
        self.outputs, self._sizes = [BURST_ITEM], sizes

    def finish(self) -> Iterator[Output | Wait]:
        while not (self._told_to_end or self.block.messages_ended() or self._pace.gauge.ended()):
            if seconds := self._seconds_until_due() or self._pace.wait_before(self.block, True):
                yield Wait(seconds)
                continue
            yield from self._next_bursts()
            yield PAUSE
        yield from self._bits(self._sender.finish())

    def _seconds_until_due(self) -> float:
        return 0 if self._sender.waiting else math.inf

    def _next_bursts(self) -> Iterator[Output]:
        self._sender.drop_stale()
        if self._sender.waiting:
            yield from self._bits(self._sender.next_frames())

    def _queue(self, metadata: Any, packet: bytes) -> None:
        if named := named_scheme(metadata):
            self._sender.add_in(*named, packet)
        else:
            self._sender.add(packet)

    def _packed(self, frame: Frame) -> Output:
        return self._burst(frame, self._sender.size_of(frame))

    def _burst(self, frame: Frame, size: BurstSize) -> Output:
        self.frames += 1
        self._pace.count_frame(self._sizes.waveform.core.period(size.cells))
        return Output(0, burst_item(size.number, size.cells, size.link.frames.pack(frame)))
