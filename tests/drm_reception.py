"""What the tests of the DRM receiver share."""

import numpy as np

from mlcm.systems.drm.receiver import Receiver


def received(samples, rate=48000, iterations=None, pushes=1):
    frames = []
    receiver = Receiver(rate, lambda whole, streams: frames.append(streams), iterations)
    for piece in np.array_split(samples.astype(np.complex64), pushes):
        receiver.push(piece)
    receiver.finish()
    return frames, receiver.station.stats()


def some_streams(rng, frames=9):
    return [[rng.bytes(40), rng.bytes(17), rng.bytes(90)] for _ in range(frames)]
