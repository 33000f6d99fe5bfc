"""Status 0 means that everything arrived, whatever was done to the recording."""

import functools
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from mlcm.cli import iboc_rx, iboc_tx
from mlcm.cli.main import main
from support import IBOC_RATE, command, complex_noise, iboc_channel

RATES = {"iboc": IBOC_RATE, "ofdm-512": 250e3, "single-carrier": 250e3}
IBOC_FRAME, IBOC_PAYLOAD = 4590, 386


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def content(size):
    return bytes(np.random.default_rng(size).integers(1, 256, size, np.uint8))


@functools.cache
def on_the_air(size, arguments=""):
    Path("in.bin").write_bytes(content(size))
    assert command(f"tx --data in.bin --output sent.cf32 {arguments}") == 0
    return np.fromfile("sent.cf32", np.complex64)


def heard(pieces, arguments="", folder=Path()):
    """The exit status, the output and the counts."""
    air, out, stats = (folder / name for name in ("air.cf32", "out.bin", "stats.json"))
    np.concatenate(pieces).astype(np.complex64).tofile(air)
    out.write_bytes(b"")
    status = main(["rx", f"--input={air}", f"--data={out}", f"--stats={stats}", *arguments.split()])
    return status, out.read_bytes(), json.loads(stats.read_text())


def silence(seconds):
    return np.zeros(round(seconds * IBOC_RATE))


def tone(length, cycles_a_sample):
    return np.exp(2j * np.pi * cycles_a_sample * np.arange(length))


@pytest.mark.parametrize("pause", [0, 1.3])
@pytest.mark.parametrize("scheme", ["rs256-conv-36", "iboc-robust", "turbo-32qam"])
def test_a_second_transmission_is_received_in_whichever_scheme(scheme, pause):
    pieces = [on_the_air(3000), silence(pause), on_the_air(2000, f"--scheme {scheme}")]
    assert heard(pieces)[:2] == (0, content(3000) + content(2000))


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("fault", ["too weak", "another scheme"])
def test_a_transmission_that_does_not_decode_is_reported(fault, first, rng, capfd):
    other = on_the_air(2000, "--scheme bcm3" * (fault == "another scheme"))
    other = iboc_channel(other, rng, 64 if fault == "too weak" else 90)
    pieces = [on_the_air(3000), silence(1), other]
    status, output, stats = heard(pieces[::-1] if first else pieces)
    assert (status, output) == (1, content(3000))
    assert stats["stray_frames"] >= 8 and stats["frames_lost"] >= 8
    assert "another transmission" in capfd.readouterr().err


def test_weak_bursts_get_no_advice_that_their_headers_rule_out(rng, capfd):
    sent = on_the_air(3000, "--waveform packet-64")
    assert heard([sent + complex_noise(rng, len(sent), 0.02)], "--waveform packet-64")[0] == 1
    complaint = capfd.readouterr().err
    assert "too weak" in complaint
    assert "--scheme" not in complaint and "--swap-iq" not in complaint


def test_noise_around_a_transmission_is_no_loss(rng):
    padded = np.pad(on_the_air(3000), 500000)
    assert heard([iboc_channel(padded, rng, 80)])[:2] == (0, content(3000))


@pytest.mark.parametrize("pause", [20, 200 * IBOC_FRAME / IBOC_RATE], ids=["any", "whole frames"])
def test_the_head_of_one_file_is_never_joined_to_the_tail_of_another(pause):
    cut = 2048 + 13 * IBOC_FRAME
    pieces = [on_the_air(9000)[:cut], silence(pause), on_the_air(9001)[cut + IBOC_FRAME :]]
    status, output, stats = heard(pieces)
    assert (status, stats["streams_cut_short"], len(stats["data_parts"])) == (1, 1, 2)
    assert output.startswith(content(9000)[: 8 * IBOC_PAYLOAD])
    assert output.endswith(content(9001)[13 * IBOC_PAYLOAD :])


def test_a_long_fade_does_not_split_a_transmission():
    samples = on_the_air(30000).copy()
    samples[10 * IBOC_FRAME : 70 * IBOC_FRAME] = 0
    status, output, stats = heard([samples])
    [(offset, length)] = stats["data_gaps"]
    assert (status, stats["streams_cut_short"]) == (1, 0)
    assert output == content(30000)[:offset] + bytes(length) + content(30000)[offset + length :]


def test_a_stop_in_mid_frame_is_no_error(capfd):
    for waveform in RATES:
        assert command(f"tx --pattern --seconds 3 --waveform {waveform} --output a.sigmf-data") == 0
        for seconds in (2, 2.013):
            capfd.readouterr()
            assert command(f"rx --pattern --seconds {seconds} --input a.sigmf-data --json") == 0
            stats = json.loads(capfd.readouterr().out)
            assert (stats["fer"], stats["ber"]) == (0, 0) and stats["frames"] > 15


SIZES = {"iboc": (4000, 5300), "ofdm-512": (40000, 53000), "single-carrier": (20000, 27000)}
shares = st.integers(0, 997).map(lambda n: n / 997)
stretches = st.tuples(st.sampled_from([0, 1, None]), shares, shares) | st.sampled_from(
    [(0, 0, 1), (1, 0, 1)]
)


@pytest.mark.parametrize("waveform", RATES)
@settings(max_examples=settings().max_examples // 3)
@given(edit=st.lists(stretches, min_size=1, max_size=5))
def test_any_cutting_repeating_reordering_and_joining(waveform, edit):
    files = [content(size) for size in SIZES[waveform]]
    recordings = [on_the_air(len(file), f"--waveform {waveform}") for file in files]
    pieces = [np.zeros(1)]
    for source, *ends in edit:
        samples = 0 * recordings[0] if source is None else recordings[source]
        pieces.append(samples[slice(*(round(end * len(samples)) for end in sorted(ends)))])
    with tempfile.TemporaryDirectory() as folder:
        arguments = f"--waveform {waveform} --scheme rs256-conv-36"
        status, output, stats = heard(pieces, arguments, Path(folder))

    got = np.frombuffer(output, np.uint8)
    claimed = np.ones(len(got), bool)
    for offset, length in stats["data_gaps"]:
        claimed[offset : offset + length] = False
    assert (claimed == (got != 0)).all()
    ends = [offset for offset, _ in stats["data_parts"][1:]] + [len(got)]
    for (first, place), end in zip(stats["data_parts"], ends, strict=False):
        part, good = got[first:end], claimed[first:end]
        originals = [np.frombuffer(file, np.uint8)[place : place + len(part)] for file in files]
        assert any(len(o) == len(part) and (o == part)[good].all() for o in originals)
        assert status == 1 or part.tobytes() in files
    assert status in (0, 1)
    assert status == 1 or all(files[s] in output for s, *e in edit if s is not None and e == [0, 1])
    bytes_a_second = max(len(f) / len(r) for f, r in zip(files, recordings, strict=True)) * 2
    assert len(output) <= bytes_a_second * (sum(map(len, pieces)) + 10 * RATES[waveform]) + 53000


def test_the_order_of_a_recording_s_blocks_does_not_matter():
    samples = on_the_air(200000)
    blocks = np.split(samples, range(65536, len(samples), 65536))
    swapped = [blocks[min(n ^ 1, len(blocks) - 1)] for n in range(len(blocks))]
    assert heard(swapped)[:2] == (0, content(200000))


def test_audio_from_a_shuffled_recording_is_no_longer_than_the_recording_allows():
    soundfile.write("in.wav", 0.3 * np.sin(np.arange(30 * 8000) * 0.3), 8000)
    assert iboc_tx.main(["--audio=in.wav", "--output=sent.cf32"]) == 0
    blocks = np.array_split(np.fromfile("sent.cf32", np.complex64), 30)
    np.concatenate([blocks[n] for n in (0, 28, 1, 27, 2, 26, 3, 25)]).tofile("air.cf32")
    assert iboc_rx.main(["--input=air.cf32", "--audio=out.wav"]) == 1
    assert 6 < soundfile.info("out.wav").duration < 8.3 + 10.5


@pytest.mark.parametrize("offset_hz", [-5000, 400, 5000])
@pytest.mark.parametrize("spur_hz", [0, 1500])
def test_iboc_is_received_beside_a_spur_above_its_carrier(offset_hz, spur_hz, rng):
    samples = iboc_channel(on_the_air(3000), rng, 80, offset_hz)
    status, output, stats = heard([samples + 0.5 * tone(len(samples), spur_hz / IBOC_RATE)])
    assert (status, output) == (0, content(3000))
    assert stats["frequency_offset_hz"] == pytest.approx(offset_hz, abs=3)


@pytest.mark.parametrize(
    ("waveform", "rate", "offset"),
    [("iboc", 96e3, 12345), ("ofdm-512", 1e6, 61234), ("single-carrier", 1e6, -40321)],
)
def test_dc_within_a_signal_that_is_off_the_centre_costs_nothing(waveform, rate, offset, rng):
    place = f"--waveform {waveform} --rate {rate} --offset {offset}"
    samples = on_the_air(SIZES[waveform][0], place)
    noise = complex_noise(rng, len(samples), 1e-6)
    assert heard([samples + 0.04j + noise], place)[:2] == (0, content(SIZES[waveform][0]))


def test_a_dc_blocker_that_took_the_carrier_is_named(rng, capfd):
    pole = 1 - 2 * np.pi * 8 / IBOC_RATE
    blocked = signal.lfilter([1, -1], [1, -pole], iboc_channel(on_the_air(9000), rng, 80))
    assert heard([blocked])[0] == 1
    assert "DC blocker" in capfd.readouterr().err
    assert heard([complex_noise(rng, len(blocked), 0.01)])[0] == 1
    assert "no signal found" in capfd.readouterr().err
