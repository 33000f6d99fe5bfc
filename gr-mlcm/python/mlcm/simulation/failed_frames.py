"""Finds a point's failed frames again, by running its seeded jobs once more."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.analysis.workers import Workers
from mlcm.schemes.scheme import Scheme
from mlcm.simulation.experiment import Batch, Experiment, job_batches

# Each array has a row for each frame.
Frames = dict[str, NDArray[Any]]

# Fewer frames are kept than were asked for, if a point's would have more symbols than this.
MOST_SYMBOLS = 2**23


def failed_frames(
    scheme: Scheme, workers: Workers, jobs: Iterable[tuple[Any, ...]], layer: str | None, most: int
) -> Frames:
    """Returns the first `most` frames of these jobs with errors in `layer`, or with any errors."""
    most, found = min(most, max(MOST_SYMBOLS // scheme.symbols, 1)), _no_frames(scheme)
    calls = ((layer, most, *job) for job in jobs)
    with contextlib.closing(workers.in_order(_of_job, calls)) as results:
        for frames in filter(None, results):
            found = _joined(found, frames, most)
            if len(found["y"]) == most:
                break
    return found


def _of_job(layer: str | None, most: int, packed: Experiment | bytes, *job: Any) -> Frames:
    scheme, batches = job_batches(packed, *job)
    found = _no_frames(scheme)
    for batch in batches:
        found = _joined(found, _of_batch(scheme, batch, layer), most)
    return found


def _of_batch(scheme: Scheme, batch: Batch, layer: str | None) -> Frames:
    sent, modes, received, decoded = batch
    wrong = sent != decoded.bits
    if modes is not None:
        wrong &= np.arange(scheme.info_bits) < np.take(scheme.mode_bits, modes)[:, None]
        wrong[:, 0] |= decoded.modes is not None and decoded.modes != modes
    failed = wrong[:, scheme.layers.get(layer or "", slice(None))].any(axis=1)
    gains = 1 if received.gains is None else received.gains
    arrays = {
        "bits": sent,
        "decoded": decoded.bits,
        "modes": np.broadcast_to(0 if modes is None else modes, len(sent)),
        "y": received.y,
        "noise_var": np.broadcast_to(received.noise_var, received.y.shape),
        "gains": np.broadcast_to(gains, received.y.shape),
    }
    return {name: array[failed] for name, array in arrays.items()}


def _no_frames(scheme: Scheme) -> Frames:
    bits, symbols = (0, scheme.info_bits), (0, scheme.symbols)
    return {
        "bits": np.zeros(bits, np.uint8),
        "decoded": np.zeros(bits, np.uint8),
        "modes": np.zeros(0, np.uint8),
        "y": np.zeros(symbols, np.complex64),
        "noise_var": np.zeros(symbols, np.float32),
        "gains": np.zeros(symbols, np.complex64),
    }


def _joined(first: Frames, second: Frames, most: int) -> Frames:
    return {
        name: np.concatenate([array, second[name][: most - len(array)].astype(array.dtype)])
        for name, array in first.items()
    }
