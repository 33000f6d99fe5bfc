"""A sweep that stops on one layer, and keeps the frames that failed."""

import numpy as np
import pytest

import mlcm
from support import command

LAYERED = {
    "constellation": "qpsk",
    "symbols": 100,
    "levels": [{"conv": {"polys": "7 5"}, "layer": "coded"}, {"uncoded": {}, "layer": "bare"}],
}


def test_a_point_and_its_curve_can_end_on_the_errors_of_one_layer():
    [whole] = mlcm.ber(LAYERED, 2.5, frame_errors=30)
    first, second = mlcm.ber(
        [LAYERED, "uncoded-bpsk"], [2.5, 3], frame_errors=30, stop_on="coded", min_ber=1e-3
    )[:2]
    assert whole["layers"]["coded"]["frame_errors"] < 30 <= first["layers"]["coded"]["frame_errors"]
    assert first["ber"] > 1e-3 and (second["scheme"], second["ebn0_db"]) == ("uncoded-bpsk", 2.5)
    with pytest.raises(ValueError, match="Did you mean coded"):
        mlcm.ber(LAYERED, 2.5, stop_on="codes")


@pytest.mark.parametrize(
    ("name", "ebn0_db", "settings"),
    [
        ("polar-qpsk", 2.2, {"max_frames": 5000}),
        ("bcm2", 12, {"channel": "rayleigh", "max_frames": 300}),
        ("polar-16qam", 3.5, {"waveform": "packet-64", "max_frames": 40}),
    ],
)
def test_the_frames_kept_are_those_counted_and_fail_again(name, ebn0_db, settings):
    scheme = mlcm.load(name, **({"symbols": 128} if "polar" in name else {}))
    [point] = mlcm.ber(scheme, ebn0_db, frame_errors=10**6, keep_failed=10**6, **settings)
    failed = point["failed"]
    assert 0 < len(failed["bits"]) == point["frame_errors"] < point["frames"]
    again = scheme.decode(failed["y"], failed["noise_var"], failed["gains"])
    assert (again.bits == failed["decoded"]).all()
    if name != "bcm2":
        assert (failed["bits"] != again.bits).sum() == point["bit_errors"]


def test_a_saved_point_gives_the_same_frames_of_the_layer_on_any_workers(tmp_path):
    settings = {
        "stop_on": "coded",
        "frame_errors": 8,
        "keep_failed": 5,
        "save": tmp_path / "s.json",
    }
    [fresh], [saved] = (mlcm.ber(LAYERED, 2.5, workers=count, **settings) for count in (1, 3))
    failed = fresh["failed"]
    assert (failed["bits"] != failed["decoded"])[:, :48].any(axis=1).tolist() == [True] * 5
    assert all((saved["failed"][name] == array).all() for name, array in failed.items())


@pytest.mark.parametrize(("name", "ebn0_db"), [("polar-qpsk", 1.5), ("bcm2", 7)])
def test_a_point_that_goes_on_past_a_frame_cap_keeps_the_frames_it_counted(name, ebn0_db, tmp_path):
    settings = {"frame_errors": 10**6, "keep_failed": 10**6, "save": tmp_path / "s.json"}
    earlier = []
    for cap in 100, 700, 1500, 1500:
        [point] = mlcm.ber(name, ebn0_db, max_frames=cap, **settings)
        kept = point["failed"]["y"].tolist()
        assert 0 < len(kept) == point["frame_errors"] and kept[: len(earlier)] == earlier
        earlier = kept


def test_the_command_writes_each_points_frames(tmp_path, capsys):
    options = f"--frame-errors 7 --max-frames 64 --stop-on data --keep-failed {tmp_path}/f.npz"
    assert command(f"ber tcm-8psk --ebn0 2,12 --json {options}") == 0
    with np.load(tmp_path / "f.npz") as kept:
        assert (kept["y_0"].shape, len(kept["y_1"]), kept["ebn0_db_1"]) == ((7, 512), 0, 12)
