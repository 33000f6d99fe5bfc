"""Measures how much SNR packet-64 needs. Use scripts/bench packets."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import peers
from bursts import POWER, Carrier, Channel, Trial
from gnuradio import blocks, digital, gr, mlcm
from mlcm.link.rate_control import MCS_TABLE, Mcs
from support import BurstModem, complex_noise, with_clock_error

STEP_DB = 0.1
MODEM = BurstModem("packet-64")

CHANNELS = {
    "white noise": (Channel(), 4.0),
    "echo of 8 samples at -3 dB": (Channel(echo=8), 5.0),
    "Rayleigh, 100 Hz": (Channel(doppler=100), 9.0),
    "Rayleigh, 500 Hz": (Channel(doppler=500), 7.5),
    "DC at -10 dB": (Channel(dc=0.1), 4.0),
    "a gain step of 3 dB": (Channel(gain_step_db=3), 4.0),
    "linewidth 10 Hz": (Channel(linewidth=10), 4.0),
}

CARRIERS = {
    "none": [],
    **{f"one at {db} dB": [Carrier(db)] for db in (-10, 0, 10, 20, 30)},
    "two at 0 dB": [Carrier(), Carrier()],
    "one at 0 dB that drifts 100 kHz/s": [Carrier(drift=1e5)],
    **{f"one at {db} dB, keyed every 3 ms": [Carrier(db, keying=3000)] for db in (0, 10)},
}


def headers(trials: int) -> Iterator[str]:
    """Counts the headers that are lost, with any CFO within 125 kHz and a clock 100 ppm off."""
    rng = np.random.default_rng(1)
    sent = MODEM.modulate(1, np.ones(42))
    for name in ("white noise", "echo of 8 samples at -3 dB", "Rayleigh, 100 Hz"):
        lost = dict.fromkeys([-1, 0, 0.5, 1, 2, 4, 6, 8, 40], 0)
        for _ in range(trials):
            # The clock's error puts the burst at any fraction of a sample.
            skipped = rng.integers(10000)
            late = with_clock_error(np.pad(sent, [skipped, 20]), rng.choice([-100, 100]))
            trial = Trial(late[max(skipped - 20, 0) :], CHANNELS[name][0], rng)
            for snr_db in lost:
                found = MODEM.demodulate(trial.samples(snr_db))
                lost[snr_db] += [(each.scheme, len(each.cells)) for each in found] != [(1, 42)]
        yield f"{name}: " + ", ".join(f"{db} dB {n / trials:.2%}" for db, n in lost.items())


def least_snr(arrives: Callable[[float], bool], lowest: float) -> float:
    """Bisects for the SNR from which one burst arrives. Most do at `lowest` already."""
    if arrives(lowest):
        return lowest
    low, high = lowest, lowest + 1.6
    while not arrives(high) and high < 40:
        low, high = high, high + 1.6
    while high - low > STEP_DB / 2:
        middle = (low + high) / 2
        low, high = (low, middle) if arrives(middle) else (middle, high)
    return high


def estimation(trials: int) -> Iterator[str]:
    """Finds the SNR for 1% of frames lost, here and in a receiver that knows the channel."""
    scheme = mlcm.load("ldpc-16qam", symbols=4032)
    bits = np.random.default_rng(1).integers(0, 2, scheme.info_bits)
    sent = MODEM.modulate(1, scheme.encode(bits)[0])

    def decodes(*received: Any) -> bool:
        return bool((scheme.decode(*received).bits == bits).all())

    def needs(trial: Trial, lowest: float) -> tuple[float, float]:
        def ours(snr_db: float) -> bool:
            found = MODEM.demodulate(trial.samples(snr_db))
            return any(decodes(each.cells, 1 / each.weights) for each in found)

        def knowing(snr_db: float) -> bool:
            cells, gains, noise_var = trial.known(snr_db, scheme.symbols)
            return decodes(cells, noise_var, gains)

        return least_snr(ours, lowest + 0.8), least_snr(knowing, lowest + 0.5)

    for name, (channel, lowest) in CHANNELS.items():
        rng = np.random.default_rng(1)
        found = [needs(Trial(sent, channel, rng), lowest) for _ in range(trials)]
        ours, knowing = np.quantile(found, 0.99, axis=0)
        yield f"{name}: {ours:.2f} dB against {knowing:.2f}, a loss of {ours - knowing:.2f}"


def _received(clean: Any, snr_db: float, rng: np.random.Generator) -> list[mlcm.Packet]:
    receiver = mlcm.LinkReceiver("packet-64")
    noise = complex_noise(rng, len(clean), POWER * 10 ** (-snr_db / 10))
    return receiver.push(clean + noise) + receiver.finish()


def _with_any_cfo(samples: Any, rng: np.random.Generator) -> Any:
    return samples * np.exp(2j * np.pi * rng.uniform(-0.125, 0.125) * np.arange(len(samples)))


def carriers(trials: int) -> Iterator[str]:
    """Counts the 400-byte packets that are lost beside carriers anywhere in the band."""
    for name, interferers in CARRIERS.items():
        rng, figures = np.random.default_rng(1), []
        for scheme, snr_db in [("ldpc-qpsk", 3), ("ldpc-qpsk", 25), ("ldpc-64qam", 25)]:
            transmitter, lost = mlcm.LinkTransmitter("packet-64", scheme), 0
            for _ in range(trials):
                sent = np.pad(transmitter.send(data := rng.bytes(400)), [2000, 200])
                heard = sent + sum(each.samples(rng, len(sent)) for each in interferers)
                packets = _received(_with_any_cfo(heard, rng), snr_db, rng)
                lost += [packet.data for packet in packets] != [data]
            figures.append(f"{scheme} at {snr_db} dB {lost / trials:.2%}")
        yield f"{name}: {', '.join(figures)}"


def near_far(trials: int) -> Iterator[str]:
    """Counts the packets at 25 dB that are lost after one 50 dB stronger, with DC at 10 dB."""
    rng, transmitter = np.random.default_rng(1), mlcm.LinkTransmitter("packet-64", "ldpc-qpsk")
    for gap in (0, 200, 2000):
        reported = []
        for _ in range(trials):
            strong = _with_any_cfo(transmitter.send(rng.bytes(400)), rng) * 10 ** (50 / 20)
            weak = _with_any_cfo(transmitter.send(data := rng.bytes(100)), rng)
            heard = np.r_[np.zeros(rng.integers(5000)), strong, np.zeros(gap), weak]
            packets = _received(heard + np.sqrt(10 * POWER), 25, rng)
            reported += [packet.snr_db for packet in packets if packet.data == data]
        low, middle = np.quantile(reported, [0.01, 0.5])
        yield (
            f"{gap} us later: {1 - len(reported) / trials:.2%} lost, "
            f"Es/N0 {middle:.1f} dB, and 1% below {low:.1f}"
        )


def shoulders(trials: int) -> Iterator[str]:
    """Compares the highest density beyond 0.45 of the sample rate with the mean in the band."""
    from scipy.signal import welch

    cells = complex_noise(np.random.default_rng(1), (trials, 420), 1)
    samples = np.concatenate([np.pad(MODEM.modulate(1, row), 40) for row in cells])
    frequencies, density = welch(samples, nperseg=512, detrend=False, return_onesided=False)
    ratio = density[abs(frequencies) > 0.45].max() / density[abs(frequencies) < 0.375].mean()
    yield f"{10 * np.log10(ratio):.1f} dB"


def false_headers(trials: int) -> Iterator[str]:
    """Counts the bursts found in noise, DC and a tone. 3600 trials are an hour of each."""
    rng, times = np.random.default_rng(1), np.arange(10**6)
    steady: dict[str, Any] = {
        "noise": 0,
        "DC": 3,
        "a tone": 3 * np.exp(0.77j * times).astype(np.complex64),
    }
    found = dict.fromkeys(steady, 0)
    for _ in range(trials):
        noise = rng.standard_normal(2 * len(times), np.float32).view(np.complex64)
        for name, added in steady.items():
            found[name] += len(MODEM.demodulate(noise + added))
    yield f"in {trials} s of each: {found}"


def threshold(loss_at: Callable[[float], float], wanted: float, start: float, step: float) -> float:
    """Raises the SNR until so few are lost, and interpolates within the last step."""
    snr_db, before = start, loss_at(start)
    if before <= wanted:
        raise SystemExit(f"too few are lost at {start} dB already")
    while (loss := loss_at(snr_db := snr_db + step)) > wanted:
        before = loss
    return snr_db - step * (wanted - loss) / (before - loss)


def stock_ofdm(trials: int) -> Iterator[str]:
    """Finds the SNR at which 10% of 100-byte packets are lost, here and in GNU Radio's OFDM."""
    rng, count = np.random.default_rng(1), min(trials, 1000)
    packets = rng.integers(0, 256, (count, 100), np.uint8)

    def spaced(rows: list[Any]) -> Callable[[float], Any]:
        """Returns the bursts in noise, with silence between them."""
        power = np.mean([np.mean(abs(np.trim_zeros(row)) ** 2) for row in rows])
        clean = np.concatenate([*(np.pad(row, [0, 500]) for row in rows), np.zeros(5000)])
        clean = np.pad(clean, [1000, 0])
        noise = complex_noise(rng, len(clean), power)
        return lambda snr_db: (clean + noise * 10 ** (-snr_db / 20)).astype(np.complex64)

    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(packets.ravel().tolist()),
        blocks.stream_to_tagged_stream(1, 1, 100, "packet_len"),
        digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2),
        sink,
    )
    top.run()
    starts = sorted(tag.offset for tag in sink.tags() if str(tag.key) == "packet_len")
    stock = spaced(np.split(np.array(sink.data(), np.complex64), starts[1:])[:count])

    def stock_loss(snr_db: float) -> float:
        receiver = digital.ofdm_rx(packet_length_tag_key="packet_len", bps_payload=2)
        return 1 - len(peers.through([receiver], stock(snr_db))()) / packets.size

    transmitter = mlcm.LinkTransmitter("packet-64")
    own = spaced([transmitter.send(packet) for packet in packets])

    def own_loss(snr_db: float) -> float:
        receiver = mlcm.receiver(waveform="packet-64")
        peers.through([receiver], own(snr_db))()
        return 1 - receiver.stats()["packets"] / count

    ours, theirs = threshold(own_loss, 0.1, 4, 0.25), threshold(stock_loss, 0.1, 14, 0.5)
    yield f"{ours:.1f} dB in rate-1/2 16QAM against {theirs:.1f} in QPSK: {theirs - ours:.1f} less"


def short_packets(trials: int) -> Iterator[str]:
    """Finds the SNR at which 1% of short packets are lost, in LDPC and in polar codes."""
    for points, size, lowest in [
        ("qpsk", 8, -1),
        ("qpsk", 32, -1),
        ("16qam", 32, 4),
        ("64qam", 32, 7),
    ]:
        for name in ("white noise", "echo of 8 samples at -3 dB", "Rayleigh, 100 Hz"):
            ldpc, polar = (
                _packet_threshold(f"{code}-{points}", size, CHANNELS[name][0], lowest, trials)
                for code in ("ldpc", "polar")
            )
            yield f"{size} bytes in {points}, {name}: LDPC {ldpc:.2f} dB, polar {polar:.2f}"


def _packet_threshold(scheme: str, size: int, channel: Channel, lowest: float, count: int) -> float:
    """Tries each burst again at a higher SNR until it arrives."""
    rng, receiver = np.random.default_rng(1), mlcm.LinkReceiver("packet-64")
    sent = mlcm.LinkTransmitter("packet-64", scheme, seed=1).send(rng.bytes(size))
    lost = [Trial(sent, channel, rng) for _ in range(count)]

    def arrives(trial: Trial, snr_db: float) -> bool:
        receiver.reset()
        return bool(receiver.push(trial.samples(snr_db)) + receiver.finish())

    def loss_at(snr_db: float) -> float:
        lost[:] = [trial for trial in lost if not arrives(trial, snr_db)]
        return len(lost) / count

    return threshold(loss_at, 0.01, lowest + 4 * bool(channel.doppler), 0.25)


def mcs_table(trials: int) -> Iterator[str]:
    """Finds the Es/N0, as the receiver reports it, at which an MCS loses 1% of full bursts."""
    for mcs in MCS_TABLE:
        needed = _reported_threshold(mcs, min(trials, 500))
        yield f"{mcs.scheme} {mcs.code_rate}: {needed:.1f} dB (the table has {mcs.snr_db})"


def _reported_threshold(mcs: Mcs, count: int) -> float:
    rng = np.random.default_rng(1)
    scheme = mlcm.load(mcs.scheme, rate=mcs.code_rate, symbols=4032)
    bits = rng.integers(0, 2, scheme.info_bits)
    sent = MODEM.modulate(1, scheme.encode(bits)[0])
    trials, surplus_db = [Trial(sent, Channel(), rng) for _ in range(count)], []

    def loss_at(snr_db: float) -> float:
        found = [burst for trial in trials for burst in MODEM.demodulate(trial.samples(snr_db))]
        surplus_db.append(np.mean([10 * np.log10(burst.snr) for burst in found]) - snr_db)
        right = sum((scheme.decode(b.cells, 1 / b.weights).bits == bits).all() for b in found)
        return 1 - right / count

    return threshold(loss_at, 0.01, mcs.snr_db - 3, 0.2) + surplus_db[-1]


FIGURES = [
    headers,
    estimation,
    carriers,
    near_far,
    shoulders,
    false_headers,
    stock_ofdm,
    short_packets,
    mcs_table,
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help=", ".join(figure.__name__ for figure in FIGURES))
    parser.add_argument("--trials", type=int, default=2000)
    options = parser.parse_args()
    for figure in FIGURES:
        if figure.__name__ in options.words or not options.words:
            print(figure.__doc__)
            for line in figure(options.trials):
                print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
