"""Turbo and LDPC codes on arrays take nearly clean symbols in the place of LLRs."""

import numpy as np
import pytest

from mlcm import LDPC, Turbo

CODES = {
    "5g": LDPC(1000, 1500),
    "5g-low": LDPC(200, 1000),
    "wifi": LDPC(540, 648, family="wifi"),
    "turbo": Turbo(300, 600),
    "turbo-high": Turbo(1000, 1300),
}


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
@pytest.mark.parametrize("amplitude", [1e-4, 0.05, 1, 2])
def test_clean_noisy_and_hard_symbols_decode_at_any_amplitude(code, amplitude, rng):
    bits = rng.integers(0, 2, (10, code.info_bits))
    clean = 2.0 * code.encode(bits) - 1
    noisy = clean + rng.normal(0, 0.3, clean.shape)
    for symbols in clean, noisy, np.sign(noisy):
        found, ok = code.decode_checked(amplitude * symbols)
        assert ok.all() and (found == bits).all()
        assert (code.decode(amplitude * symbols) == bits).all()


@pytest.mark.parametrize("code", [Turbo(33, 100), LDPC(32, 64), LDPC(100, 200)], ids=str)
@pytest.mark.parametrize("variance", [0.7, 1.5, 6])
def test_true_llrs_are_never_scaled_since_more_wrong_words_would_pass(code, variance, rng):
    sent = 2.0 * code.encode(rng.integers(0, 2, (1000, code.info_bits))) - 1
    llrs = 2 / variance * rng.normal(sent, variance**0.5).astype(np.float32)
    bits, ok = code.core_decoder().decide_and_check(llrs)
    assert all(map(np.array_equal, code.decode_checked(llrs), (bits, ok)))


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_scaling_up_passes_neither_noise_nor_erasures(code, rng):
    noise = rng.normal(0, 0.1, (100, code.code_bits))
    assert not code.decode_checked(np.vstack([noise, 0 * noise[:1]]))[1].any()
