import numpy as np
import pytest

from flowgraphs import run, tag
from gnuradio import mlcm
from support import complex_noise, random_bits


@pytest.mark.parametrize(
    ("item", "dtype"), [("complex", np.complex64), ("float", np.float32), ("byte", np.uint8)]
)
@pytest.mark.parametrize(("period", "size"), [(8, 512), (3, 6), (1, 1), (100, 70000)])
def test_the_interleaver_follows_the_formula(item, dtype, period, size, rng):
    items, n = rng.integers(1, 200, (2, size)).astype(dtype), np.arange(size)
    mixed, tags = run(
        mlcm.periodic_interleaver(period, size, item), [items], [dtype], [tag(size, "mine")]
    )
    assert (mixed.reshape(2, size)[:, size // period * (n % period) + n // period] == items).all()
    assert tags == [(size, "mine", True)]
    assert (
        run(mlcm.periodic_deinterleaver(period, size, item), [mixed], [dtype])[0] == items.ravel()
    ).all()


def test_the_blocks_give_what_the_scheme_does(rng):
    scheme = mlcm.load("broadcast-16qam")
    bits = random_bits(rng, 40, scheme.info_bits)
    x, _ = run(mlcm.trellis_encoder(scheme), [bits], [np.complex64])
    assert (x == scheme.encode(bits).ravel()).all()
    noise_var = 2.0 ** rng.integers(-2, 3, x.shape)
    y = (x + complex_noise(rng, x.shape, noise_var)).astype(np.complex64)
    found, _, metric, _ = run(
        mlcm.viterbi_decoder(scheme),
        [y, np.float32(1 / noise_var)],
        [np.uint8, np.uint8, np.float32],
    )
    expected = scheme.decode(y.reshape(40, -1), noise_var.reshape(40, -1))
    assert (found == expected.bits.ravel()).all()
    # A lone frame adds the same distances in another order than a batch does.
    assert metric == pytest.approx(expected.metric, rel=1e-5)


def test_refusals():
    with pytest.raises(ValueError, match="does not divide"):
        mlcm.periodic_interleaver(5, 512)
    with pytest.raises(ValueError, match="use the multistage decoder"):
        mlcm.viterbi_decoder("scmlc1")
