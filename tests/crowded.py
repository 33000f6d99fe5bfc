"""TNCs on one channel in simulated time. The tests and the benchmark use it."""

import numpy as np

from mlcm import Access, SharedChannel, Tnc

KEYING = Access(delay=0.3, tail=0.05)


def on_a_channel(count, seed=0, echo=False, waveform="voice-2400", **settings):
    tncs = [Tnc(waveform, access=KEYING, latency=0.15, **settings) for _ in range(count)]
    return tncs, SharedChannel(tncs, 20, seed, delay=0.37, tail=0.05, echo=echo, tick=0.08)


def sent_by(senders, seconds):
    """Returns the bytes that a listener gets from each of the senders, which never run out."""
    (*tncs, _), air = on_a_channel(senders + 1, 1)
    got = np.zeros(senders)
    while air.now < seconds:
        for number, tnc in enumerate(tncs):
            while tnc.has_room():
                tnc.put(bytes([number]) * 200, air.now)
        for packet in air.step(5)[-1]:
            got[packet.data[0]] += len(packet.data)
    return got
