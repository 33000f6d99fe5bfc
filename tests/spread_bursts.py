"""The bursts of voice-weak, made from the manual's words alone, one cell at a time."""

import hashlib

import numpy as np

import mlcm


def turns(label):
    return (1j ** (byte % 4) for byte in hashlib.shake_128(label.encode()).digest(15000))


def burst(number, cells):
    """Returns the samples before the clipper, without the silence that ends them."""
    segments = len(cells) // 480
    header, scrambler = turns(f"header {number} {segments}"), turns(f"data {number} {segments}")
    data = iter(np.asarray(cells)[mlcm.Interleaver.random(len(cells), 1).permutation])
    tones = np.exp(2j * np.pi * np.outer(np.arange(-11, 102), np.arange(-39, 41)) / 100)
    rise = 0.5 - 0.5 * np.cos(np.pi * np.array([0.25, 0.75]))
    envelope, samples = np.r_[rise, np.ones(109), 1 - rise], np.zeros(888 * segments + 2, complex)
    for t in range(8 * segments):
        if t % 8 == 0:
            sync = turns("sync")
        row = []
        for i in range(80):
            if (i + 3 * t) % 6 == 1:
                row.append(next(sync))
            elif (i + 3 * t) % 12 == 2:
                row.append(next(header))
            else:
                row.append(next(data) * next(scrambler))
        samples[111 * t : 111 * t + 113] += envelope * (tones @ row) / 10
    return samples
