import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from mlcm.link.frames import Arrival
from mlcm.link.rate_control import MCS_TABLE, RateController
from mlcm.link.reports import Report, Reporter
from support import complex_noise, frame_size, random_bits


def test_each_mcs_carries_more_and_needs_more():
    bits = [mlcm.load(mcs.scheme, rate=mcs.code_rate).info_bits for mcs in MCS_TABLE]
    assert (np.diff(bits) > 0).all() and (np.diff([mcs.snr_db for mcs in MCS_TABLE]) > 0).all()


@pytest.mark.parametrize("mcs", MCS_TABLE[1:], ids=str)
def test_each_mcs_s_code_has_its_waterfall_just_below_the_stated_snr(mcs, rng):
    scheme = mlcm.load(mcs.scheme, rate=mcs.code_rate, symbols=4032)
    bits = random_bits(rng, 10, scheme.info_bits)

    def share_right(snr_db):
        noise_var = 10 ** (-snr_db / 10)
        heard = scheme.encode(bits) + complex_noise(rng, (10, 4032), noise_var)
        return (scheme.decode(heard, noise_var).bits == bits).all(axis=1).mean()

    assert (share_right(mcs.snr_db), share_right(mcs.snr_db - 2.5)) == (1, 0)


def test_a_report_has_the_documented_bytes():
    assert (
        Report(12.34, 300, 5, 65538).pack().hex() == "04d2" + "0000012c" + "0" * 15 + "5" + "0002"
    )
    assert Report.unpack(Report(None, 1, 1, 0).pack() + b"more") == (None, 1, 1, 0)
    assert Report.unpack(bytes(15)) is None


@given(st.lists(st.tuples(st.none() | st.floats(-328, 328), *[st.lists(st.booleans())] * 2)))
def test_any_report_leaves_it_in_the_table(reports):
    controller = RateController(MCS_TABLE, timeout=1, margin_db=0.4)
    for snr_db, *losses in reports:
        controller.take(snr_db, 0, *losses)
    assert controller.mcs(0) in MCS_TABLE


def test_it_follows_the_reports_and_falls_without_them():
    controller = RateController(MCS_TABLE, timeout=1, margin_db=0.4)
    assert controller.mcs(0) == MCS_TABLE[0]
    controller.take(14.5, 5)
    assert controller.mcs(5.9)[:2] == ("ldpc-64qam", "2/3")
    assert controller.mcs(5.9, extra_margin_db=1.5)[:2] == ("ldpc-64qam", "3/5")
    assert controller.mcs(6.1) == MCS_TABLE[0]
    controller.take(None, 7)
    assert controller.mcs(7) == MCS_TABLE[0]


def test_losses_that_the_snr_does_not_explain_make_it_descend_and_stay_down():
    """The channel reports 20 dB, but carries only the mcss that need up to 14."""
    controller, lost = RateController(MCS_TABLE, timeout=1, margin_db=0.4), []
    for step in range(600):
        lost.append(controller.mcs(step / 10).snr_db > 14)
        controller.take(20, step / 10, lost[-1:])
    assert np.mean(lost[40:]) == pytest.approx(0.08, abs=0.02) and controller.mcs(59.9).snr_db > 13


@pytest.mark.parametrize("loss", [0.1, 0.3])
def test_losses_that_the_lowest_scheme_has_too_leave_it_where_it_is(loss, rng):
    controller, chosen = RateController(MCS_TABLE, timeout=1, margin_db=0.4), []
    for step in range(6000):
        controller.take(24, 0, [rng.random() < loss], [rng.random() < loss] * (step % 10 == 0))
        chosen.append(controller.mcs(0).snr_db)
    assert np.mean(np.array(chosen[3000:]) == 22.5) > 0.8


def test_a_reporter_weighs_bursts_by_length_and_forgets():
    def arrival(snr_db, seconds):
        return Arrival(None, frame_size(160, seconds), 0, snr=10 ** (snr_db / 10))

    reporter = Reporter(0.1)
    reporter.measure(arrival(10, "3/100"), 0)
    reporter.measure(arrival(14, "1/100"), 0)
    assert [reporter.count(counter) for counter in (0, 3, 4)] == [0, 2, 0]
    assert reporter.report(9) == (pytest.approx(11), 5, 0b10011, 9)
    reporter.measure(arrival(3, "1/100"), 3)
    assert reporter.count(2**32 - 1) == 2**32 - 6
    assert reporter.report(9) == (pytest.approx(3, abs=0.01), 2**32, 1, 9)
