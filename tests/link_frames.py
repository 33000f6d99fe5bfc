"""A link without samples: frames go from senders to a receiver's account as bytes."""

import math
import struct
import zlib

from mlcm.link import layers
from mlcm.link.files.collector import Serialiser
from mlcm.link.files.folder import Folder
from mlcm.link.files.output import DataOutput
from mlcm.link.files.senders import FileSender, PipeSender, SentFile
from mlcm.link.frames import Arrival
from mlcm.link.packets import PacketQueue, PacketSender
from mlcm.link.senders import Lane
from mlcm.link.streams import Streams
from support import frame_size


def with_crc(body):
    return body + struct.pack(">I", zlib.crc32(body))


def format_1(kind, counter, payload=b"", flags=0, length=400):
    header = struct.pack(">BBIH", 0x10 | kind, flags, counter, len(payload))
    return with_crc((header + payload).ljust(length - 4, b"\0"))


def format_2(number, stream, counter, payload=b"", length=400):
    header = struct.pack(">BII", 0x20 | number, stream, counter)
    return with_crc((header + payload + b"\x80").ljust(length - 4, b"\0"))


class Air:
    """Has frames of `length` bytes, ten a second."""

    def __init__(self, length=400, bursts=True, folder=None, patience=math.inf, from_start=True):
        self.size = frame_size(8 * length, acquisition_frames=0 if bursts else 3)
        self.lane, self.written, self.slot = Lane(self.size, 0.1), [], 0
        output = DataOutput(from_start)
        files = (
            Folder(folder, lambda path, whole: self.written.append((path, whole)))
            if folder
            else Serialiser(output, patience, None)
        )
        self.streams = Streams(46500, output, files, 1)
        self.delivered = []

    def of_packets(self, stream, packets):
        queue = PacketQueue(1, False, None)
        for packet in packets:
            queue.add(packet, 0)
        return [*self.packed(PacketSender(self.lane, stream, queue))]

    def of_pipe(self, stream, data, repair=0.1):
        (sender := PipeSender(self.lane, stream, repair)).put(data)
        return [*self.packed(sender)]

    def of_files(self, *paths, repair=0.1, loop=False):
        files = [SentFile(path, self.lane) for path in paths]
        frames = self.packed(FileSender(self.lane, files, repair, loop, None))
        return frames if loop else [*frames]

    def packed(self, sender):
        return (layers.pack([frame], self.size) for frame in sender.finish())

    def hear(self, frames, slots=1):
        """None stands for a frame that is lost without a trace."""
        for data in frames:
            self.slot += slots
            if data is not None:
                frame = layers.unpack_first(data, self.size)
                arrival = Arrival(frame, self.size, self.slot / 10, data, snr=10)
                if self.streams.count(arrival) and arrival.frame:
                    self.delivered += self.streams.deliver(arrival.frame, arrival)
            self.delivered += self.streams.advance(self.slot / 10, last=False)
        return self

    def finish(self):
        self.delivered += self.streams.advance(self.slot / 10, last=True)
        return self

    @property
    def packets(self):
        return [data for kind, data in self.delivered if kind == "packet"]

    @property
    def data(self):
        return b"".join(data for kind, data in self.delivered if kind != "packet")

    @property
    def stats(self):
        return self.streams.stats(46500)
