"""Sweeps whose frames travel as samples."""

import json

import pytest

import mlcm
from oracles import q_function
from support import command

WAVEFORMS = ["iboc", "ofdm-512", "single-carrier"]


def point(waveform, ebn0_db, scheme="uncoded-qpsk", **settings):
    settings = {"max_frames": 128, "frame_errors": 10**6, "workers": 1} | settings
    [found] = mlcm.ber(scheme, ebn0_db, waveform=waveform, **settings)
    return found


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("impairments", [{}, {"freq_offset": 900, "clock_ppm": -80}])
def test_qpsk_is_within_a_decibel_of_the_formula_and_no_better(waveform, impairments):
    ideal, less = (
        q_function((2 * 10 ** (db / 10)) ** 0.5) for db in (6.15, 5)
    )  # counts scatter by 0.1 dB
    assert ideal < point(waveform, 6, impairments=impairments)["ber"] < less


def test_in_bursts_it_measures_the_code_word_that_a_transmitter_sends():
    def bits_a_frame(scheme):
        found = point("packet-64", 9, scheme, max_frames=8)
        assert found["fer"] == 0
        return found["bits"] // found["frames"]

    # A full burst has 4032 cells, and its frame has 12 bytes beside the 996 of a file.
    assert bits_a_frame("ldpc-16qam") == 8 * (996 + 12)
    assert bits_a_frame(mlcm.load("ldpc-16qam", symbols=800)) == 1600


def test_an_echo_beyond_the_equaliser_harms_the_single_carrier():
    echo = {"echo": [(200, -2)]}
    assert point("ofdm-512", 18, impairments={"echo": [(40, -4)]})["ber"] == 0
    assert point("single-carrier", 18, impairments=echo)["ber"] > 0.01


def test_frames_that_the_receiver_never_finds_count_as_wrong():
    found = point("ofdm-512", 20, impairments={"freq_offset": 60e3})
    assert (found["frames"], found["fer"]) == (128, 1)


def test_counts_repeat_on_any_workers_and_are_saved_apart_from_those_of_symbols(tmp_path):
    fading, save = {"fading": (5, 3), "impulses": 20}, tmp_path / "sweep.json"
    settings = {"scheme": "bcm3", "max_frames": 9000, "impairments": fading}
    alone = point("single-carrier", 8, save=save, **settings)
    assert alone["bit_errors"] == point("single-carrier", 8, workers=2, **settings)["bit_errors"]
    assert alone["channel"] == "single-carrier fading 5:3 impulses 20"
    assert point(None, 8, "bcm3", max_frames=9000, save=save)["ber"] < alone["ber"]


def test_the_command_takes_the_options_of_mlcm_channel(capsys):
    faults = "--echo 40:-6:90 --echo 8:-20 --interferer 120k:-25 --impulses 1:0.1"
    assert command(f"ber scmlc2 --waveform ofdm-512 --ebn0 9 --max-frames 64 {faults} --json") == 0
    [found] = json.loads(capsys.readouterr().out)
    assert found["channel"] == "ofdm-512 echo 40:-6:90 8:-20 impulses 1:0.1 interferer 120000:-25"
    assert found["fer"] < 0.1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"waveform": None, "impairments": {"freq_offset": 1}}, "need a waveform"),
        ({"channel": "rayleigh"}, "is of symbols"),
        ({"impairments": {"echoes": [(1, 2)]}}, "Did you mean echo"),
        ({"impairments": {"echo": (40, -6)}}, "each echo must be 2 to 3 numbers"),
        ({"impairments": {"freq_offset": 1e6}}, "freq-offset must be"),
        ({"impairments": {"fading": float("nan")}}, "Doppler rate must be"),
        ({"impairments": {"linewidth": -1}}, "linewidth must be"),
        ({"impairments": {"drift": 1e300}}, "drift must be"),
        ({"impairments": {"gain_step": (3, 0)}}, "interval must be"),
        ({"impairments": {"gain_step": (3, 1, 1)}}, "gain_step must be 1 to 2 numbers"),
        ({"impairments": "echo"}, "must be a dict"),
        ({"energy": "own"}, "one noise"),
    ],
)
def test_refuses_what_does_not_fit(settings, message):
    with pytest.raises(ValueError, match=message):
        mlcm.ber("bcm3", 5, **{"waveform": "iboc"} | settings)
