import numpy as np
import pytest

from flowgraphs import run, tag
from gnuradio import mlcm
from support import complex_noise, random_bits, with_clock_error

CARRIERS = np.r_[-81:-56, 57:82]
FRAME = 4590


def qpsk(rng, frames):
    return np.exp(0.5j * np.pi * rng.integers(0, 4, 800 * frames)).astype(np.complex64)


def modulated(cells, tags=()):
    return run(mlcm.ofdm_modulator(), [cells], [np.complex64], tags)[0]


def demodulated(samples, max_items=10**7, **options):
    block = mlcm.ofdm_demodulator(**options)
    return run(
        block, [samples.astype(np.complex64)], [np.complex64, np.float32], max_items=max_items
    )


def noisy(samples, rng, esn0_db):
    return samples + complex_noise(rng, len(samples), 0.27 / 10 ** (esn0_db / 10))


def facts(tags, name):
    return [value[name] for _, key, value in tags if key == "modem_frame"]


def mer_db(found, sent):
    return -10 * np.log10(np.mean(np.abs(found - sent) ** 2))


def test_the_samples_are_those_of_the_formula(rng):
    cells, n, i = qpsk(rng, 1), np.arange(270), np.arange(25)
    chirp = np.exp(-1j * np.pi * i * (i + 1) / 25)
    grid = np.vstack([np.r_[chirp, chirp.conj()], cells.reshape(50, 16).T])
    window = np.sin(np.pi / 2 * np.minimum(np.minimum(n + 0.5, 269.5 - n) / 14, 1))
    symbols = (
        window
        * np.sqrt(270 / 256)
        * 10**-1.5
        * (grid @ np.exp(2j * np.pi * np.outer(CARRIERS, n - 7) / 256))
    )
    assert modulated(cells) == pytest.approx(symbols.ravel(), abs=1e-6)


@pytest.mark.parametrize("frames", [1, 2, 7])
@pytest.mark.parametrize("lead", [0, 1, 137, 9000])
def test_the_first_and_the_last_frame_come_out(frames, lead, rng):
    cells = qpsk(rng, frames)
    found, _, tags = demodulated(np.pad(modulated(cells), (lead, 0)))
    assert mer_db(found, cells) > 35
    assert facts(tags, "position") == pytest.approx(lead + FRAME * np.arange(frames), abs=0.2)


@pytest.mark.parametrize("ppm", [-180, -100, 50, 180])
def test_follows_the_clock_from_the_first_frame_at_little_cost(ppm, rng):
    cells = qpsk(rng, 40)
    found, weights, tags = demodulated(noisy(with_clock_error(modulated(cells), ppm), rng, 17))
    assert mer_db(found[:800], cells[:800]) > 15.5
    assert mer_db(found[:-800], cells[:-800]) > 16.3
    assert 10 * np.log10(weights.mean()) == pytest.approx(17, abs=0.5)
    assert facts(tags, "clock_error")[-1] == pytest.approx(ppm * 1e-6, abs=3e-6)


def test_locks_where_only_the_strongest_codes_work(rng):
    _, _, tags = demodulated(noisy(modulated(qpsk(rng, 60)), rng, 3))
    assert len(facts(tags, "position")) >= 58
    assert sum(facts(tags, "acquired")) == 1


def test_the_weights_show_a_tone_on_one_carrier(rng):
    samples = noisy(modulated(qpsk(rng, 30)), rng, 25)
    samples += 0.01 * np.exp(2j * np.pi * -69 / 256 * np.arange(len(samples)))
    weights = demodulated(samples)[1].reshape(30, 50, 16)[15:].mean(axis=(0, 2))
    assert weights.argmin() == 12
    assert weights[12] < weights[25:].min() / 10


def test_locks_again_at_the_next_pilot_after_dropped_samples(rng):
    cells = qpsk(rng, 12)
    found, _, tags = demodulated(
        np.delete(modulated(cells), range(5 * FRAME + 2000, 5 * FRAME + 3000))
    )
    assert np.flatnonzero(facts(tags, "acquired")).tolist() == [0, 6]
    assert mer_db(found[4800:], cells[4800:]) > 35


def test_a_data_symbol_is_never_taken_for_the_pilot_that_a_gap_has_moved(rng):
    frames = modulated(qpsk(rng, 300)).reshape(300, FRAME)
    cut = [frame[: rng.integers(3500, 4200)] for frame in frames]
    assert facts(demodulated(np.concatenate(cut))[2], "acquired").count(True) >= 298


def test_one_ruined_pilot_costs_no_frame(rng):
    cells = qpsk(rng, 12)
    samples = with_clock_error(modulated(cells), 100)
    samples[5 * FRAME + 10 : 5 * FRAME + 260] = complex_noise(rng, 250, 100)
    assert mer_db(demodulated(samples)[0], cells) > 28


def test_noise_gives_nothing_or_frames_of_weight_0(rng):
    noise = complex_noise(rng, 200 * FRAME + 1000, 1)
    noise[::1000] = np.nan
    assert len(demodulated(noise)[0]) == 0
    _, weights, _ = demodulated(noise, fill_gaps=True)
    assert weights.tolist() == [0] * 200 * 800


def test_the_cells_do_not_depend_on_the_buffers_or_the_level(rng):
    samples = noisy(np.pad(modulated(qpsk(rng, 8)), 3000), rng, 10)
    cells = demodulated(samples)[0]
    assert (demodulated(samples, max_items=333)[0] == cells).all()
    for level in (1e-8, 1e8):
        assert demodulated(level * samples)[0] == pytest.approx(cells, abs=1e-3)


@pytest.mark.parametrize("name", ["rs32-conv", "rs256-conv-28", "rs256-conv-long"])
def test_frames_of_any_size_reach_a_receiver_that_tunes_in_late(name, rng):
    scheme = mlcm.load(name)
    bits = random_bits(rng, 30, scheme.info_bits)
    chain = [mlcm.multilevel_encoder(scheme), mlcm.framer(scheme), mlcm.ofdm_modulator()]
    samples, _ = run(chain, [bits], [np.complex64])
    chain = [mlcm.ofdm_demodulator(), mlcm.deframer(scheme), mlcm.multistage_decoder(scheme)]
    decoded, _ = run(chain, [samples[1000:]], [np.uint8], links=2)
    assert (decoded[-25 * scheme.info_bits :] == bits[5:].ravel()).all()


def test_a_tag_crosses_the_whole_modem(rng):
    chain = [mlcm.ofdm_modulator(), mlcm.ofdm_demodulator()]
    _, tags = run(chain, [qpsk(rng, 5)], [np.complex64], [tag(2400, "mine")])
    assert (2400, "mine", True) in tags


@pytest.mark.parametrize("kind", ["impulse", "one sideband"])
def test_cells_that_are_hit_between_pilots_lose_their_weight(kind, rng):
    cells = mlcm.load("uncoded-qpsk", symbols=8000).encode(rng.integers(0, 2, 16000)).ravel()
    samples = run(mlcm.ofdm_modulator(), [cells], [np.complex64])[0]
    samples += complex_noise(rng, len(samples), 1e-3)
    first = 4590 * 5 + 270 * 7  # data symbol 6 of frame 5
    if kind == "impulse":
        samples[first + 100 : first + 110] += complex_noise(rng, 10, 1.5)
    else:
        samples[first : first + 270] += 0.5 * np.exp(2j * np.pi * 69.4 / 256 * np.arange(270))
    weights = run(mlcm.ofdm_demodulator(), [samples], [np.complex64, np.float32])[1]
    doubted = np.flatnonzero(weights < np.median(weights) / 10)
    assert doubted.tolist() == list(range(4006 + 400 * (kind != "impulse"), 4800, 16))
