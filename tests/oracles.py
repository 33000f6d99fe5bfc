"""Slow, obvious versions of what the core does. They share no code with it."""

import ctypes
import functools
import itertools
import math
import os

import numpy as np
import pytest

FIELD_POLYNOMIALS = {3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409}


def q_function(x):
    return 0.5 * math.erfc(x / math.sqrt(2))


def all_words(length):
    return np.array(list(itertools.product((0, 1), repeat=length)), np.uint8)


def convolve(bits, polys, ending="terminated", puncture=None, feedback=None):
    """A shift register, one bit at a time, with the newest bit on top."""
    generators = [int(poly, 8) for poly in polys.split()]
    memory = max(g.bit_length() for g in [*generators, int(feedback or "0", 8)]) - 1
    rows = (puncture or "1 " * len(generators)).split()
    state = 0
    if ending == "tail-biting":
        for bit in bits[-memory:]:
            state = (int(bit) << memory | state) >> 1
    out = []
    for step, bit in enumerate([*bits, *[None] * (memory * (ending == "terminated"))]):
        fed_back = (state & int(feedback or "0", 8)).bit_count() % 2
        register = (0 if bit is None else int(bit) ^ fed_back) << memory | state
        for generator, row in zip(generators, rows, strict=True):
            if row[step % len(row)] == "1":
                out.append((register & generator).bit_count() % 2)
        state = register >> 1
    return np.array(out, np.uint8)


def label_llrs(points, y, noise_var, gains=1, priors=None, max_log=False):
    bits = len(points).bit_length() - 1
    labels = np.arange(len(points))[:, None] >> np.arange(bits) & 1
    priors = np.zeros((len(y), bits)) if priors is None else priors
    distances = np.abs(y[:, None] - np.multiply.outer(gains, points.astype(complex))) ** 2
    metrics = -distances / np.reshape(noise_var, (-1, 1)) + priors @ labels.T
    return posteriors(labels, metrics, max_log) - priors


def _log_sum(values, axis):
    largest = values.max(axis, keepdims=True)
    return largest.squeeze(axis) + np.log(np.exp(values - largest).sum(axis))


def posteriors(columns, metrics, max_log=False):
    """The LLR of each column of bits, from the log-likelihood of each row."""
    combine = np.max if max_log else _log_sum
    either = [
        [np.where(column == value, metrics, -1e9) for value in (0, 1)] for column in columns.T
    ]
    return np.transpose([combine(ones, axis=1) - combine(zeros, axis=1) for zeros, ones in either])


@functools.cache
def _libfec():
    try:
        # GNU Radio exports the same names. The sanitizers forbid deep binding.
        deep = 0 if "LD_PRELOAD" in os.environ else getattr(os, "RTLD_DEEPBIND", 0)
        library = ctypes.CDLL("libfec.so.0", os.RTLD_LOCAL | deep)
    except OSError:
        pytest.skip("libfec is not installed")
    library.init_rs_int.restype = ctypes.c_void_p
    return library


def ccsds_parity(data, dual=False):
    """libfec's codec for CCSDS, which has that field, those roots and the dual basis built in."""
    parity = np.zeros(32, np.uint8)
    encode = _libfec().encode_rs_ccsds if dual else _libfec().encode_rs_8
    encode(np.array(data, np.uint8).ctypes, parity.ctypes, 0)
    return parity


class Libfec:
    """Phil Karn's Reed-Solomon codec."""

    def __init__(self, n, k, bits, first_root=1, polynomial=None, spacing=1):
        self.n, self.k = n, k
        shortened = 2**bits - 1 - n
        polynomial = polynomial or FIELD_POLYNOMIALS[bits]
        code = _libfec().init_rs_int(bits, polynomial, first_root, spacing, n - k, shortened)
        self._code = ctypes.c_void_p(code)

    def encode(self, data):
        data, parity = np.array(data, np.uint32), np.zeros(self.n - self.k, np.uint32)
        _libfec().encode_rs_int(self._code, data.ctypes, parity.ctypes)
        return np.concatenate([data, parity])

    def decode(self, word, erased):
        """The corrected word, or None unless it is a code word within the code's bound."""
        corrected = np.array(word, np.uint32)
        places = np.resize(np.append(np.flatnonzero(erased), 0), self.n).astype(np.int32)
        if erased.sum() > self.n - self.k:
            return None
        count = _libfec().decode_rs_int(
            self._code, corrected.ctypes, places.ctypes, int(erased.sum())
        )
        errors = np.sum((corrected != word) & ~erased)
        valid = count >= 0 and (self.encode(corrected[: self.k]) == corrected).all()
        return corrected if valid and 2 * errors + erased.sum() <= self.n - self.k else None


def lifted(base, lifting):
    """The parity-check matrix of a base matrix, in which -1 is a block of zeros."""
    identity = np.eye(lifting, dtype=np.uint8)
    return np.block([[np.roll(identity, s, axis=1) * (s >= 0) for s in row] for row in base])


def dvbs2_by_gr_dtv(bits, modcod, length):
    """Runs baseband frames through GNU Radio's BCH and LDPC encoders, interleaver and mapper."""
    pytest.importorskip("gnuradio.dtv")
    from gnuradio import blocks, dtv, gr

    points, rate = modcod.upper().split("-")
    size = dtv.FECFRAME_NORMAL if length == 64800 else dtv.FECFRAME_SHORT
    code = size, getattr(dtv, "C" + rate.replace("/", "_"))
    modulation = getattr(dtv, f"MOD_{points}")
    chain = [
        blocks.vector_source_b(bits.ravel().tolist()),
        dtv.dvb_bch_bb(dtv.STANDARD_DVBS2, *code),
        dtv.dvb_ldpc_bb(dtv.STANDARD_DVBS2, *code, dtv.MOD_OTHER),
        dtv.dvbs2_interleaver_bb(*code, modulation),
        dtv.dvbs2_modulator_bc(*code, modulation, dtv.INTERPOLATION_OFF),
        blocks.vector_sink_c(),
    ]
    top = gr.top_block()
    top.connect(*chain)
    top.run()
    return np.array(chain[-1].data(), np.complex64).reshape(len(bits), -1)


def alist(matrix, padded=False, halves=2):
    sides = [[list(np.flatnonzero(line) + 1) for line in side] for side in (matrix.T, matrix)]
    widest = [max(map(len, side)) for side in sides]
    lines = [matrix.shape[::-1], widest, *([len(line) for line in side] for side in sides)]
    for side, width in list(zip(sides, widest, strict=True))[:halves]:
        lines += [line + [0] * (width - len(line)) * padded for line in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
