"""Puts packets into bursts that are as short as they allow."""

from collections.abc import Iterator

from mlcm.link.burst_sizes import BurstSize, BurstSizes
from mlcm.link.frames import Frame, Kind
from mlcm.link.packets import PacketSender


class BurstPacketSender(PacketSender):
    """Fills frames of any size. Each packet goes in the scheme that it names, or the `usual`.

    The samples are played at `stretch` times the waveform's own duration.
    """

    def __init__(
        self, sizes: BurstSizes, usual: BurstSize, text: str, queue_seconds: float, stretch: float
    ) -> None:
        super().__init__(usual.link, text, queue_seconds, stretch * float(usual.link.frame_seconds))
        self.usual = usual
        self._sizes, self._stretch = sizes, stretch
        self._full = usual

    def size_of(self, frame: Frame) -> BurstSize:
        """Returns the burst for the frame that this sender has just made."""
        full = self._full if frame.kind.is_stream and not frame.end else self.usual
        return self._sizes.shortest(full, len(frame.payload))

    def add_in(self, scheme: str, code_rate: object, packet: bytes) -> None:
        number = self._sizes.schemes.number(scheme, code_rate)
        self.add(packet, self._sizes.full(number))

    def next_frames(self) -> Iterator[Frame]:
        self._full = self.waiting[0].burst or self.usual
        payload = self._take(self._full.link.frames.capacity)
        size = self._sizes.shortest(self._full, len(payload))
        self._airtime += self._stretch * float(size.link.frame_seconds)
        return self._in_turn(Kind.PACKETS, payload)

    def _spares_until(self, slot: int) -> Iterator[Frame]:
        """Sends the station's text, but nothing merely to lead: each burst stands by itself."""
        return super()._spares_until(slot) if self._text else iter(())
