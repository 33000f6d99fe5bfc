"""An option that cannot act is refused."""

import pickle

import numpy as np
import pytest

import mlcm
from mlcm import _core
from mlcm.schemes.decoder_options import core_options
from support import transmit

BCH = {"constellation": "bpsk", "symbols": 255, "levels": [{"bch": {"t": 4}}]}
CHANGES = {
    "iterations": 4,
    "turbo_iterations": 1,
    "ldpc_iterations": 2,
    "early_stop": False,
    "stop_llr": 1,
    "max_log": True,
    "scale": 0.3,
    "feedback": "parallel",
    "gmd": True,
}


def outcome(scheme, options, y, noise_var):
    """Decodes in the core, which takes any option."""
    settings = core_options(scheme.structure.decoder_options, options, None)
    weights = np.full((1, 1), 1 / noise_var, np.float32)
    report = _core.Report(False, False, [(str(bit), 1 << bit) for bit in range(32)])
    found = _core.Decoder(scheme.structure.core, settings).decode(y, weights, None, report)
    return found["bits"].tobytes(), np.array([*found["layer_ok"].values()]).tobytes()


@pytest.mark.parametrize(
    ("scheme", "base", "ebn0_db", "taken"),
    [
        ("ldpc-qpsk", {}, 1, "iterations ldpc_iterations early_stop"),
        ("ldpc-16qam", {}, 3, "iterations ldpc_iterations early_stop max_log"),
        (BCH, {}, 5, ""),
        ("uncoded-qpsk", {}, 5, ""),
        ("tcm-8psk", {}, 4, ""),
        ("rs32-conv", {}, 7, "iterations gmd"),
        (
            "rs32-conv",
            {"iterations": 2},
            7,
            "iterations gmd early_stop stop_llr max_log scale feedback",
        ),
        ("iboc-robust", {}, 2.3, "iterations turbo_iterations early_stop stop_llr max_log scale"),
        ("scmlc2", {}, 3.5, "iterations early_stop stop_llr max_log scale feedback"),
    ],
)
def test_an_option_is_refused_only_if_it_would_change_nothing(scheme, base, ebn0_db, taken, rng):
    scheme = mlcm.load(scheme)
    _, y, noise_var = transmit(scheme, rng, 32, ebn0_db)
    usual = outcome(scheme, base, y, noise_var)
    for name, value in CHANGES.items():
        options = base | {name: value}
        if name in taken.split():
            scheme.decoder(**options)
            continue
        with pytest.raises(ValueError, match=f"{name} cannot act on"):
            scheme.decoder(**options)
        assert outcome(scheme, options, y, noise_var) == usual


def test_an_option_at_its_default_asks_for_nothing():
    decoder = mlcm.load(BCH).decoder(gmd=False, iterations=1, scale=1, max_log=None)
    assert decoder.decode(-np.ones(255), 0.1).ok.all()


def test_a_loop_over_the_iterations_may_start_at_one(rng):
    scheme = mlcm.load("rs32-conv")
    _, y, noise_var = transmit(scheme, rng, 1, 20)
    for count in (1, 2):
        decoder = scheme.decoder(iterations=count, early_stop=False, max_log=True)
        assert decoder.decode(y, noise_var).iterations == count


def test_a_sweep_of_several_schemes_gives_each_the_options_that_act_on_it():
    settings = {"max_frames": 64, "workers": 1}
    both = mlcm.ber(["ldpc-qpsk", "uncoded-qpsk"], 3, ldpc_iterations=1, **settings)
    assert (
        both[0]["fer"] == 1 and both[1]["ber"] == mlcm.ber("uncoded-qpsk", 3, **settings)[0]["ber"]
    )
    with pytest.raises(ValueError, match="gmd cannot act on any of these schemes"):
        mlcm.ber(["ldpc-qpsk", "uncoded-qpsk"], 3, gmd=True, **settings)


def test_a_stored_scheme_or_decoder_with_such_an_option_still_opens():
    scheme = mlcm.load(BCH | {"decoder": {"gmd": True}})
    decoder = scheme.decoder()
    decoder._options = {"max_log": True}
    assert pickle.loads(pickle.dumps(decoder)).decode(-np.ones(255), 0.1).ok.all()
