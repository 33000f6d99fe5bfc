"""The demodulators behind real oscillators, gain controls and echoes.

The channels are written out here, so they share nothing with `mlcm channel`.
"""

import numpy as np
import pytest

from flowgraphs import run
from gnuradio import mlcm
from support import complex_noise, random_bits

SCHEME = mlcm.load("rs256-conv-36")
CELL_ENERGIES = {"iboc": 0.25**2 * 0.27, "ofdm-512": 0.05, "single-carrier": 0.08}
QUIET, OFDM_SYMBOL, OFDM_FRAME = 2048, 704, 17 * 704


def drift(hz_a_second):
    return lambda samples, seconds, rng: samples * np.exp(1j * np.pi * hz_a_second * seconds**2)


def linewidth(hz):
    def impair(samples, seconds, rng):
        steps = rng.normal(0, np.sqrt(2 * np.pi * hz * seconds[1]), len(samples))
        return samples * np.exp(1j * np.cumsum(steps))

    return impair


def gain_step(at, db):
    return lambda samples, seconds, rng: np.r_[samples[:at], samples[at:] * 10 ** (db / 20)]


def echo(delay, gain):
    """The delay is in samples, and the gain may be a function of time."""

    def impair(samples, seconds, rng):
        late = np.r_[np.zeros(delay), samples[:-delay]]
        return samples + (gain(seconds) if callable(gain) else gain) * late

    return impair


def offset(hz):
    return lambda samples, seconds, rng: samples * np.exp(2j * np.pi * hz * seconds)


def tone(hz, size):
    return lambda samples, seconds, rng: samples + size * np.exp(2j * np.pi * hz * seconds)


def received(name, sent, faults, rng, esn0_db=25, scheme=SCHEME):
    waveform = mlcm.Waveform(name)
    samples = waveform.modulate(scheme, sent)
    for fault in faults:
        samples = fault(samples, np.arange(len(samples)) / waveform.sample_rate, rng)
    noise = complex_noise(rng, len(samples), CELL_ENERGIES[name] / 10 ** (esn0_db / 10))
    cells, weights = waveform.demodulate(scheme, samples + noise)
    assert len(cells) >= len(sent)
    return cells[: len(sent)], weights[: len(sent)]


def frames_lost(name, faults, rng, frames=120, scheme=SCHEME):
    bits = random_bits(rng, frames, scheme.info_bits)
    cells, weights = received(name, scheme.encode(bits), faults, rng, scheme=scheme)
    return (scheme.decode(cells, 1 / np.maximum(weights, 1e-9)).bits != bits).any(axis=1).sum()


def mer_db(name, sent, faults, rng, esn0_db=25):
    """Returns the modulation error ratio, without the last frames, which no preamble follows."""
    cells, _ = received(name, sent, faults, rng, esn0_db)
    return -10 * np.log10(np.mean(np.abs(cells - sent)[:-10] ** 2))


def cells_of(points, rng, frames=80):
    points = np.asarray(points) / np.sqrt(np.mean(np.abs(points) ** 2))
    return rng.choice(points, (frames, SCHEME.symbols))


def square(side):
    return [complex(i, q) for i in range(1 - side, side, 2) for q in range(1 - side, side, 2)]


@pytest.mark.parametrize("name", CELL_ENERGIES)
@pytest.mark.parametrize(
    "fault", [drift(200), drift(-200), linewidth(1)], ids=["up", "down", "1Hz"]
)
def test_an_oscillator_costs_no_frame(name, fault, rng):
    assert frames_lost(name, [fault], rng, 40 if name == "iboc" else 200) == 0


@pytest.mark.parametrize("db", [-3, 3])
@pytest.mark.parametrize("symbol", [0.5, 1.5, 8, 16.5])
def test_a_gain_step_spoils_no_other_symbol_than_its_own(symbol, db, rng):
    sent = cells_of(square(4), rng, 50)
    step = gain_step(QUIET + 2 * OFDM_FRAME + round(symbol * OFDM_SYMBOL), db)
    cells, _ = received("ofdm-512", sent, [step], rng, 30)
    errors = np.abs(cells - sent).reshape(5, -1)[:, : 15 * 512].reshape(-1, 512) ** 2
    assert np.sort(errors.mean(axis=1))[-2] < 10**-2.4


@pytest.mark.parametrize(
    "points", [square(2), np.exp(0.25j * np.pi * np.arange(8)), square(4), square(16), [1, -1]]
)
def test_the_common_phase_is_found_in_any_usual_constellation(points, rng):
    # An unfollowed phase leaves about 13 dB, and one taken as constant within each symbol 22.
    assert mer_db("ofdm-512", cells_of(points, rng), [linewidth(1)], rng) > 22.3


def test_the_prefixes_alone_follow_cells_that_show_no_phase(rng):
    assert mer_db("ofdm-512", complex_noise(rng, (80, 800), 1), [linewidth(1)], rng) > 18.5


def test_a_rotated_constellation_is_not_turned_back(rng):
    sent = cells_of(square(4), rng) * np.exp(0.1j)
    assert mer_db("ofdm-512", sent, [linewidth(0.02)], rng) > 23.5


def test_silent_symbols_do_not_turn_their_neighbours(rng):
    sent = cells_of(square(4), rng) * rng.integers(0, 2, (80, 1))
    assert mer_db("ofdm-512", sent, [], rng) > 24.3


@pytest.mark.parametrize("sizes", [[1.3], [0.7], [0.6, 1, 1.4]])
def test_the_cells_own_power_is_not_taken_for_a_gain(sizes, rng):
    def swell(samples, seconds, rng):
        return samples * (1 + 2 * seconds)

    sent = cells_of(square(2), rng) * rng.choice(sizes, (80, 1))
    assert mer_db("ofdm-512", sent, [swell], rng) > 25


@pytest.mark.parametrize("name", CELL_ENERGIES)
@pytest.mark.parametrize("esn0_db", [5, 16])
def test_white_noise_is_not_followed(name, esn0_db, rng):
    # Estimating the gains from known symbols costs this much.
    loss = 0.25 if name == "single-carrier" else 0.7
    assert mer_db(name, cells_of(square(2), rng), [], rng, esn0_db) > esn0_db - loss


@pytest.mark.parametrize("degrees", range(0, 360, 60))
def test_the_equaliser_removes_an_echo_from_the_first_frame_on(degrees, rng):
    faults = [echo(2, 10**-0.5 * np.exp(1j * np.radians(degrees))), drift(200), linewidth(1)]
    assert frames_lost("single-carrier", [*faults, gain_step(50_000, -3)], rng, 50) == 0


@pytest.mark.parametrize(
    "faults",
    [
        [echo(1, -0.4)],
        [echo(3, 0.3j), echo(10, 0.2)],
        [echo(2, lambda seconds: 0.3 * np.exp(2j * np.pi * seconds))],
        [echo(2, 0.4j), offset(1830), tone(0, 0.03), tone(1830, 0.03)],
    ],
    ids=["half a symbol", "two", "moving", "with spurs"],
)
def test_other_echoes_leave_little(faults, rng):
    assert mer_db("single-carrier", cells_of(square(4), rng), faults, rng) > 20


def test_an_echo_that_comes_and_goes_costs_only_those_frames(rng):
    passing = echo(2, lambda seconds: 0.3 * (np.abs(seconds - 0.4) < 0.2))
    assert frames_lost("single-carrier", [passing], rng, 100) <= 4


@pytest.mark.parametrize(("name", "hz"), [("ofdm-512", 31e3), ("single-carrier", 50e3)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_signal_is_found_at_the_end_of_the_search(name, hz, sign, rng):
    assert mer_db(name, cells_of(square(2), rng, 40), [offset(sign * hz)], rng, 4) > 3


@pytest.mark.parametrize("hz", [105e3, -115e3, 124.1e3])
def test_a_tone_beside_the_band_does_not_mislead_the_prefixes(hz, rng):
    scheme = mlcm.load("broadcast-16qam")
    assert frames_lost("ofdm-512", [offset(900), tone(hz, 0.2)], rng, 96, scheme) == 0


@pytest.mark.parametrize("hz", [100, -300])
def test_a_line_beside_the_am_carrier_is_not_taken_for_phase_noise(hz, rng):
    assert frames_lost("iboc", [linewidth(1), tone(hz, 0.25 * 10**-0.75)], rng, 30) == 0


@pytest.mark.parametrize("name", ["ofdm-512", "single-carrier"])
def test_buffers_change_nothing_while_all_is_followed(name, rng):
    samples = mlcm.Waveform(name).modulate(SCHEME, cells_of(square(4), rng, 40))
    for fault in linewidth(1), echo(2, 0.3j), gain_step(20_000, 3):
        samples = fault(samples, np.arange(len(samples)) / 250e3, rng)
    samples = (samples + complex_noise(rng, len(samples), 1e-4)).astype(np.complex64)

    def cells(**settings):
        ofdm = name == "ofdm-512"
        block = mlcm.ofdm_demodulator(name) if ofdm else mlcm.single_carrier_demodulator()
        return run(block, [samples], [np.complex64], **settings)[0]

    assert len(cells()) >= 40 * SCHEME.symbols
    np.testing.assert_array_equal(cells(max_items=97), cells())


@pytest.mark.parametrize("name", CELL_ENERGIES)
@pytest.mark.parametrize("db", [-400, -60, 60])
def test_a_dropout_or_a_surge_leaves_cells_and_weights_finite(name, db, rng):
    waveform = mlcm.Waveform(name)
    samples = waveform.modulate(SCHEME, cells_of(square(4), rng, 40))
    samples = linewidth(1)(samples, np.arange(len(samples)) / waveform.sample_rate, rng)
    samples[18_000:31_000] *= 10 ** (db / 20)
    cells, weights = waveform.demodulate(SCHEME, samples)
    assert len(cells) and np.isfinite(cells).all() and np.isfinite(weights).all()
