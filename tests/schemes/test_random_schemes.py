import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mlcm import _core
from random_schemes import SEEDS, schemes, trellis_coded
from support import complex_noise, random_bits, transmit


@given(schemes, st.integers(1, 40), SEEDS)
def test_a_clean_signal_decodes(scheme, frames, seed):
    bits = random_bits(np.random.default_rng(seed), frames, scheme.info_bits)
    out = scheme.decode(scheme.encode(bits), 1e-3)
    assert (out.bits == bits).all() and out.ok.all()


@given(schemes, st.integers(2, 70), st.sampled_from(_core.instruction_sets()), st.data())
def test_no_split_or_instruction_set_changes_the_bits(scheme, frames, instruction_set, data):
    _, y, noise_var = transmit(scheme, np.random.default_rng(frames), frames, 3)
    whole = scheme.decoder(threads=2).decode(y, noise_var)
    _core.use_instruction_set(instruction_set)
    try:
        decoder, pieces = scheme.decoder(), np.split(y, [1, data.draw(st.integers(1, frames))])
        parts = [decoder.decode(piece, noise_var) for piece in pieces]
    finally:
        _core.use_instruction_set(_core.instruction_sets()[0])
    assert (np.concatenate([part.bits for part in parts]) == whole.bits).all()
    assert (np.concatenate([part.ok for part in parts]) == whole.ok).all()


@given(trellis_coded(), SEEDS)
def test_viterbi_finds_no_word_further_away_than_the_one_sent(scheme, seed):
    rng = np.random.default_rng(seed)
    sent = scheme.encode(random_bits(rng, 8, scheme.info_bits))
    y = sent + complex_noise(rng, sent.shape, 1)
    found = scheme.encode(scheme.decode(y, 1).bits)
    to_found, to_sent = (np.sum(np.abs(y - x) ** 2, axis=1) for x in (found, sent))
    assert (to_found < to_sent + 0.3).all()  # costs are rounded to 16 bits
