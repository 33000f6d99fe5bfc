from mlcm.link.view import LinkView

GOOD = {"locked": True, "scheme": "bcm3", "recent_snr_db": 12.34, "frequency_offset_hz": -0.2}


def test_the_line_has_what_is_known_and_nothing_else():
    assert LinkView().read({}, 0).line() == "searching"
    stats = GOOD | {"snr_db": 3, "frames": 40, "frames_lost": 2, "ber": 0.00123}
    expected = "locked, bcm3, SNR 12.3 dB, CFO +0 Hz, lost 2 of 40, BER 0.0012"
    assert LinkView().read(stats, 0).line() == expected
    lost = LinkView().read(stats | {"locked": False, "scheme": "a\x1b[2J", "ber": None}, 0)
    assert lost.line() == "searching, a\N{REPLACEMENT CHARACTER}[2J, lost 2 of 40"


def test_the_present_loss_is_that_of_the_last_seconds():
    view, losses = LinkView(), [0, 0, 0, 0, 6, 6, 6, 6, 6]
    readings = [
        view.read(GOOD | {"frames": 10 * second, "frames_lost": lost}, second)
        for second, lost in enumerate(losses)
    ]
    assert [reading.losing for reading in readings] == [False] * 4 + [True] * 3 + [False] * 2
    assert (readings[4].loss, readings[8].loss) == ("6 of 40 (20% now)", "6 of 80")
    assert view.read(GOOD | {"frames": 1, "frames_lost": 0}, 9).state == "locked"  # a new run


def test_a_link_is_silent_once_a_frame_is_overdue():
    for frame_seconds, silent_from in ((0.001, 4), (5, 8)):
        view, stats = LinkView(), GOOD | {"frames": 5, "frame_seconds": frame_seconds}
        states = [view.read(stats, second).state for second in range(10)]
        assert states == ["locked"] * silent_from + ["silent"] * (10 - silent_from)
        assert view.read(stats | {"frames": 6}, 10).state == "locked"
