import json
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from gnuradio import blocks, gr
from mlcm.blocks import usrp, usrp_device
from mlcm.cli import iboc_rx, iboc_tx
from mlcm.radio import sound_card
from support import command, complex_noise
from usrp_stand_in import REAL, Board, check_call, uhd

RADIO = "--usrp type=b200 --freq 915M"


@pytest.fixture(autouse=True)
def board(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(usrp, "STALL_SECONDS", 1.0)
    monkeypatch.setattr(usrp_device, "LOCK_SECONDS", 0.1)
    monkeypatch.setattr(usrp_device, "SETTLE_SECONDS", 0)
    Path("in.bin").write_bytes(rng.bytes(9000))
    return Board().install(monkeypatch.setattr)


def loop_back(board, rng):
    sent = np.pad(np.concatenate(board.sent), (20000, 400000))
    turned = sent * np.exp(2j * np.pi * 1800 / 500e3 * np.arange(len(sent)))
    board.signal = (turned + complex_noise(rng, len(sent), 1e-5)).astype(np.complex64)


def stats():
    return json.loads(Path("stats.json").read_text())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("set_gain", ("high",)), ("set_samp_rate", ()), ("set_antenna", (1, 0)), ("__init__", ("",))],
)
def test_the_stand_in_refuses_what_the_real_binding_would(name, arguments):
    with pytest.raises(TypeError):
        check_call(REAL["sink"], name, arguments, {})


@pytest.mark.parametrize("waveform", ["iboc", "ofdm-512", "single-carrier"])
def test_a_file_crosses_at_the_rate_that_the_device_chose(waveform, board, rng):
    assert command(f"tx --data in.bin --waveform {waveform} {RADIO} --stats stats.json") == 0
    sent = np.concatenate(board.sent)
    assert stats()["usrp_rate"] == board.rate_for(500e3) != 500e3
    assert board.tags == [(0, "tx_sob"), (len(sent) - 1, "tx_eob")]
    assert abs(sent[0]) == 0 == np.abs(sent[-1000:]).max()
    assert np.abs(np.diff(np.abs(sent[:3000]))).max() < 0.001
    assert np.abs(sent).max() < 0.9
    assert (board.calls["set_gain"][0], board.calls["open"][2]) == (0, "")
    transmit_offset = board.calls["set_center_freq"][0].rf_freq - 915e6

    loop_back(board, rng)
    assert command(f"rx --data out.bin --waveform {waveform} {RADIO} --stats stats.json") == 0
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()
    assert abs(stats()["clock_error_ppm"]) < 5
    assert board.calls["set_center_freq"][0].rf_freq - 915e6 < -2e5 < 2e5 < transmit_offset
    assert board.calls["set_bandwidth"][0] >= 1e6


def test_what_is_sent_is_iboc_at_the_devices_rate_by_another_resampler(board):
    board.clock = 180e6
    assert command(f"tx --data in.bin {RADIO} --rate 480k") == 0  # it gets 180 MHz / 376
    slower = resample_poly(np.concatenate(board.sent), 376, 3750)
    slower.astype(np.complex64).tofile("slow.cf32")
    assert command("rx --input slow.cf32 --rate 48k --data out.bin") == 0
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


def test_audio_keeps_its_length_through_overflows(board, rng, capfd):
    assert iboc_tx.main(RADIO.split()) == 0
    loop_back(board, rng)
    board.overflows = {1200000: 7777, 2000000: 250000}
    seconds = f"--seconds={len(board.signal) / 505e3}"
    assert iboc_rx.main([*RADIO.split(), seconds, "--audio=out.wav", "--stats=stats.json"]) == 1
    assert (stats()["overflows"], stats()["samples_lost"]) == (2, 257777)
    assert 6 <= stats()["frames_lost"] <= 10
    assert soundfile.info("out.wav").duration == 5
    assert "2 overflows" in capfd.readouterr().out


def test_a_receiver_that_stalls_ends_with_what_it_has(board, rng, capfd):
    assert command(f"tx --data in.bin {RADIO}") == 0
    board.signal = np.concatenate(board.sent)[:1200000]
    assert command(f"rx --data out.bin {RADIO}") == 1
    assert "stopped sending samples" in capfd.readouterr().err
    found = Path("out.bin").read_bytes()
    assert found == Path("in.bin").read_bytes()[: len(found)] != b""


def test_a_transmitter_that_stalls_is_left(board, capfd):
    board.takes = 100000
    assert command(f"tx --pattern {RADIO}") == 2
    assert "stopped taking samples" in capfd.readouterr().err


def test_the_faults_that_a_transmitter_reports_are_counted(board, capfd):
    board.events = ("underflow", "seq_error", "underflow", "time_error", "burst_ack")
    assert command(f"tx --pattern --seconds 1 {RADIO}") == 1
    assert "2 underflows, 1 sequence errors, 1 time errors" in capfd.readouterr().err


def test_idle_frames_go_out_while_a_pipe_waits(board, rng):
    os.mkfifo("pipe")
    data = Path("in.bin").read_bytes()[:1000]

    def feed():
        with Path("pipe").open("wb", buffering=0) as pipe:
            pipe.write(data[:500])
            while sum(map(len, board.sent)) < 3 * 500e3:
                time.sleep(0.01)
            pipe.write(data[500:])

    threading.Thread(target=feed, daemon=True).start()
    assert command(f"tx --data pipe {RADIO}") == 0
    loop_back(board, rng)
    assert command(f"rx --data out.bin {RADIO}") == 0
    assert Path("out.bin").read_bytes() == data


def test_settings_reach_the_device_and_a_board_without_an_oscillator_gets_no_offset(board):
    board.has_oscillator, board.tuning = False, (-32e6, 32e6)
    extras = "--antenna tx/rx --subdev A:A --clock-source external"
    assert command(f"tx --pattern --seconds 0.1 --usrp= --freq 1.2M {extras}") == 0
    chosen = [board.calls[f"set_{name}"][0] for name in ("antenna", "subdev_spec", "clock_source")]
    assert chosen == ["TX/RX", "A:A", "external"]
    assert board.calls["set_center_freq"][0].rf_freq == 1.2e6


@pytest.mark.parametrize(
    ("arguments", "faults", "message"),
    [
        ("--usrp=", {}, "no default frequency"),
        ("--usrp= --freq 0", {}, "needs a frequency"),
        ("--output a.cf32 --freq 915M", {}, "needs --usrp"),
        ("--usrp= --freq 1M", {}, "tunes from 70 to 6000 MHz"),
        (RADIO, {"really_tunes_to": 900e6}, "went to 900.000000 MHz"),
        (RADIO, {"locks": False}, "does not lock to its oscillator"),
        (f"{RADIO} --clock-source external", {"locks": False}, "the external clock"),
        (f"{RADIO} --gain 90", {}, "from 0 to 76"),
        (f"{RADIO} --antenna J2", {}, "It has: TX/RX, RX2"),
        (f"{RADIO} --rate 20k", {}, "the signal needs"),
        (f"{RADIO} --offset 1k", {}, "for recordings"),
    ],
)
def test_nothing_is_sent_unless_all_is_as_asked(arguments, faults, message, board, capfd):
    vars(board).update(faults)
    assert command(f"tx --pattern {arguments}") == 2
    assert message in capfd.readouterr().err
    assert not board.sent


def test_a_missing_device_is_one_line(monkeypatch, capfd):
    def missing(*arguments):
        raise RuntimeError(
            "LookupError: KeyError: No devices found for ----->\nEmpty Device Address"
        )

    monkeypatch.setattr(uhd, "usrp_source", missing)
    assert command(f"rx {RADIO}") == 2
    [line] = capfd.readouterr().err.splitlines()
    assert "No devices found" in line


class Card(gr.hier_block2):
    def __init__(self):
        super().__init__("card", gr.io_signature(2, 2, 4), gr.io_signature(0, 0, 0))
        self.sides = [blocks.vector_sink_f(), blocks.vector_sink_f()]
        for port, side in enumerate(self.sides):
            self.connect((self, port), side)


@pytest.mark.parametrize("live", [False, True])
def test_the_sound_card_gets_what_the_file_does(live, board, rng, monkeypatch):
    card = Card()
    monkeypatch.setattr(sound_card.audio, "sink", lambda rate, device, blocking: card)
    monkeypatch.setattr(sound_card, "MOST_SECONDS", 100)
    assert iboc_tx.main(RADIO.split() * live) == 0
    if live:
        loop_back(board, rng)
    assert iboc_rx.main([*f"{RADIO} --seconds 7.2".split() * live, "--play", "--audio=o.wav"]) == 0
    heard, written = np.array(card.sides[1].data()), soundfile.read("o.wav")[0][:, 1]
    assert np.sum(heard**2) == pytest.approx(np.sum(written**2), rel=1e-3)


def test_audio_that_piles_up_before_a_slow_card_is_dropped():
    slack = sound_card.Slack()
    for _ in range(100):
        slack.put(np.ones((4800, 2), np.float32))
    slack.stop()
    assert sum(chunk[:, 0].sum() for chunk in slack.chunks()) == 2 * 48000
