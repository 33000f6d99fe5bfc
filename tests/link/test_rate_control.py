from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from mlcm.link.arrivals import Arrival
from mlcm.link.frames import FrameFormat
from mlcm.link.rate_control import MCS_TABLE, RateController, Report, SnrReporter
from mlcm.link.timing import Link
from support import complex_noise, random_bits


def test_each_rung_carries_more_and_needs_more():
    bits = [mlcm.load(rung.scheme, rate=rung.code_rate).info_bits for rung in MCS_TABLE]
    assert (np.diff(bits) > 0).all() and (np.diff([rung.snr_db for rung in MCS_TABLE]) > 0).all()


@pytest.mark.parametrize("rung", MCS_TABLE[1:], ids=str)
def test_a_rungs_code_has_its_waterfall_just_below_the_stated_snr(rung, rng):
    scheme = mlcm.load(rung.scheme, rate=rung.code_rate, symbols=4032)
    bits = random_bits(rng, 10, scheme.info_bits)

    def share_right(snr_db):
        noise_var = 10 ** (-snr_db / 10)
        heard = scheme.encode(bits) + complex_noise(rng, (10, 4032), noise_var)
        return (scheme.decode(heard, noise_var).bits == bits).all(axis=1).mean()

    assert (share_right(rung.snr_db), share_right(rung.snr_db - 2.5)) == (1, 0)


def test_a_report_has_the_documented_bytes():
    assert Report(12.34, 300, 2).pack().hex() == "04d2012c0002"
    assert Report(None, 70000, 0).pack().hex() == "8000ffff0000"
    assert Report.unpack(bytes.fromhex("ff9c00010000ffff")) == Report(-1, 1, 0)


@given(st.lists(st.binary(max_size=9), max_size=30))
def test_any_report_leaves_it_on_the_ladder(payloads):
    climber = RateController(0.1)
    for report in filter(None, map(Report.unpack, payloads)):
        climber.take(report, 0)
    assert climber.rung(0) in MCS_TABLE


def test_it_follows_the_reports_and_falls_without_them():
    climber = RateController(0.1)
    assert climber.rung(0) == MCS_TABLE[0]
    climber.take(Report(14.5, 10, 0), 5)
    assert climber.rung(5.9)[:2] == ("ldpc-64qam", "2/3")
    assert climber.rung(5.9, waiting_bytes=60)[:2] == ("ldpc-64qam", "3/5")
    assert climber.rung(6.1) == MCS_TABLE[0]
    climber.take(Report(None, 0, 0), 7)
    assert climber.rung(7) == MCS_TABLE[0]


def test_losses_that_the_snr_does_not_explain_make_it_descend_and_stay_down():
    """The channel reports 20 dB, but carries only the rungs that need up to 14."""
    climber, lost = RateController(0.1), []
    for step in range(600):
        lost.append(6 * (climber.rung(step / 10).snr_db > 14))
        climber.take(Report(20, 6 - lost[-1], lost[-1]), step / 10)
    assert sum(lost[20:]) < 0.04 * 6 * 580 and climber.rung(59.9).snr_db > 11


def test_a_listener_weighs_bursts_by_length_and_forgets():
    def arrival(snr_db, seconds):
        return Arrival(None, Link(FrameFormat(160), Fraction(seconds)), 0, snr=10 ** (snr_db / 10))

    listener = SnrReporter(0.1)
    listener.hear(arrival(10, "3/100"), 1, 0, 0)
    listener.hear(arrival(14, "1/100"), 4, 2, 0)
    assert listener.report(0) == (pytest.approx(11), 4, 2)
    assert listener.report(2) == (None, 0, 0)
    listener.hear(arrival(3, "1/100"), 5, 2, 3)
    assert listener.report(3) == (pytest.approx(3, abs=0.01), 1, 0)
