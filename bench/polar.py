"""The polar list decoders that are timed: ours and gr-fec's, on the same code and noise."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mlcm
import peers
from gnuradio import fec
from mlcm.codes.polar.new_radio import rate_matching
from sides import Side, noise, random_bits

INFO_BITS, CODE_BITS, FRAMES, EBN0_DB = 128, 256, 128, 1.5


def against_gr_fec(list_size: int) -> tuple[Side, Side]:
    """gr-fec's decoder has no CRC, so ours gets none either, and takes its whole list each time."""
    frozen = np.delete(np.arange(CODE_BITS), rate_matching(INFO_BITS, CODE_BITS).free).tolist()
    code = mlcm.Polar(INFO_BITS, CODE_BITS, crc=None, frozen=frozen)
    bits, variance = random_bits(FRAMES, INFO_BITS), 10 ** (-EBN0_DB / 10)
    received = 2 * code.encode(bits).astype(np.float32) - 1
    received += noise(received.shape, np.sqrt(variance))
    llrs, found = 2 * received / np.float32(variance), np.zeros_like(bits)
    decoder = ctypes.py_object(code.core_decoder(list_size=list_size))

    def ours() -> NDArray[Any]:
        peers.library().decide_singly(decoder, llrs.ctypes, FRAMES, found.ctypes)
        return found

    # gr-fec sends the word in bit-reversed order.
    order = np.arange(CODE_BITS).reshape([2] * (CODE_BITS.bit_length() - 1)).T.ravel()
    definition = fec.polar_decoder_sc_list.make(
        list_size, CODE_BITS, INFO_BITS, frozen, [0] * len(frozen)
    )
    peer = peers.through([fec.extended_decoder(definition, None)], llrs[:, order])
    return Side(ours, bits), Side(peer, bits.ravel())
