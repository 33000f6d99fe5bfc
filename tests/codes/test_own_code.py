"""A code written in Python, against the core's own codes."""

import gc
import pickle
import runpy
import weakref

import numpy as np
import pytest

import mlcm
from support import ROOT, random_bits, transmit


class Wrapped(mlcm.Code):
    """Is a convolutional code of the core, by way of Python."""

    def __init__(self, info_bits, polys="7 5", **settings):
        super().__init__(info_bits, 2 * info_bits + 4)
        self.inner = mlcm.Convolutional(polys, **settings)

    def encode(self, bits):
        return self.inner.encode(bits)

    def decode(self, llrs):
        return self.inner.decode(llrs)

    def extrinsics(self, llrs, priors):
        return self.inner.extrinsics(llrs, priors)


class Parity(mlcm.Code):
    """Detects an error, and corrects none."""

    def encode(self, bits):
        return np.c_[bits, bits.sum(axis=1) % 2]

    def decode(self, llrs):
        return llrs[:, :-1] > 0, (llrs > 0).sum(axis=1) % 2 == 0


class OwnFault(Exception):
    pass


class Faulty(Parity):
    def decode(self, llrs):
        raise OwnFault("of my own")


def on_8psk(*levels, **more):
    return {"constellation": "psk8-partitioned", "symbols": 100, "levels": [*levels], **more}


CONV = {"conv": {"polys": "7 5"}}
RECURSIVE = {"conv": {"polys": "7 5", "feedback": "7"}}
MIXED = {"interleave": {"seed": 1}}


@pytest.mark.parametrize("frames", [1, 70])
@pytest.mark.parametrize(
    ("own", "built_in", "options"),
    [
        (on_8psk(Wrapped(48), CONV, "uncoded"), on_8psk(CONV, CONV, "uncoded"), {}),
        (
            on_8psk(CONV, [Wrapped(48), MIXED], "uncoded"),
            on_8psk(CONV, [CONV, MIXED], "uncoded"),
            {"iterations": 3},
        ),
        (
            on_8psk(Wrapped(48, feedback="7"), "uncoded", "uncoded", outer=[Wrapped(122), MIXED]),
            on_8psk(RECURSIVE, "uncoded", "uncoded", outer=[CONV, MIXED]),
            {"iterations": 4, "threads": 2, "early_stop": False},
        ),
    ],
    ids=["one pass", "iterated", "outer"],
)
def test_it_decodes_as_the_same_code_of_the_core_does(own, built_in, options, frames, rng):
    own, built_in = mlcm.load(own), mlcm.load(built_in)
    bits, y, noise_var = transmit(built_in, rng, frames, 3.5 if "threads" in options else 6)
    assert (own.encode(bits) == built_in.encode(bits)).all()
    ours, theirs = (each.decoder(**options).decode(y, noise_var).bits for each in (own, built_in))
    # In one pass the core's Viterbi decoder is given max-log LLRs, and a code in Python exact ones.
    assert (ours != theirs).any(axis=1).sum() <= (0 if options else 8)
    assert frames == 1 or 0 < (ours != bits).mean() < 0.2


@pytest.mark.parametrize("iterations", [1, 2])
def test_words_repeat_to_fill_a_level_and_one_failure_fails_the_frame(iterations, rng):
    scheme = mlcm.load({"constellation": "bpsk", "symbols": 20, "levels": [Parity(4, 5)]})
    bits = random_bits(rng, 3, 16)
    sent = scheme.encode(bits)
    assert ((sent.real > 0).reshape(-1, 5).sum(axis=1) % 2 == 0).all()
    sent[1, 14] *= -1
    found = scheme.decoder(iterations=iterations).decode(sent, 0.1)
    assert (found.bits == bits).all() and found.ok.tolist() == [True, False, True]
    assert "4 x Parity(5, 4)" in repr(scheme)


@pytest.mark.parametrize("verdict", [[-1], [1], [0.5], ["no"]])
def test_a_verdict_that_is_not_boolean_is_refused(verdict):
    class Counting(Parity):
        def decode(self, llrs):
            return llrs[:, :-1] > 0, verdict

    scheme = mlcm.load({"constellation": "bpsk", "symbols": 5, "levels": [Counting(4, 5)]})
    with pytest.raises(ValueError, match="must say True or False"):
        scheme.decode(np.ones(5), 0.1)


def test_the_verdict_of_decode_counts_beside_extrinsics():
    class Soft(Parity):
        def extrinsics(self, llrs, priors):
            return llrs[:, :-1], 0 * llrs

    scheme = mlcm.load({"constellation": "bpsk", "symbols": 5, "levels": [Soft(4, 5)]})
    found = scheme.decoder(iterations=2).decode([[1, 1, 1, 1, -1], [1, 1, 1, 1, 1]], 0.01)
    assert found.ok.tolist() == [True, False]


@pytest.mark.parametrize("threads", [1, 2])
def test_an_exception_arrives_as_itself(threads):
    scheme = mlcm.load(on_8psk(Faulty(4, 5), "uncoded", "uncoded"))
    with pytest.raises(OwnFault, match="of my own"):
        scheme.decoder(threads=threads).decode(np.ones((80, 100)), 1)
    with pytest.raises(OwnFault, match="of my own"):
        mlcm.ber(scheme, 5, workers=threads)


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("encode", np.zeros((1, 4)), r"Odd.encode must have the shape \(20, 5\)"),
        ("encode", np.full((20, 5), 2), "Odd.encode"),
        ("decode", None, "Odd.decode"),
        ("decode", (np.zeros((20, 4)), [True]), r"ok must have the shape \(20,\)"),
        ("extrinsics", np.zeros((20, 4)), "a pair"),
        ("extrinsics", (np.zeros((20, 4)), np.zeros((20, 4))), r"the shape \(20, 5\)"),
    ],
)
def test_a_wrong_result_is_named(method, result, message):
    odd = type("Odd", (Parity,), {method: lambda *arguments: result})
    scheme = mlcm.load(on_8psk(odd(4, 5), "uncoded", "uncoded"))
    with pytest.raises(ValueError, match=message):
        scheme.decoder(iterations=2).decode(scheme.encode(np.zeros(scheme.info_bits)), 1)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (Parity(6, 7), "whole words fit"),
        (Parity, "is a class"),
        (type("Bare", (Parity,), {"__init__": lambda self: None})(), "must call super"),
    ],
)
def test_a_code_that_cannot_serve_is_refused(code, message):
    with pytest.raises(ValueError, match=message):
        mlcm.load(on_8psk(code, "uncoded", "uncoded"))


def test_a_scheme_file_never_runs_code(tmp_path):
    level = f"!!python/object/apply:os.mkdir [{tmp_path}/ran]"
    (tmp_path / "s.yml").write_text(f"constellation: bpsk\nsymbols: 8\nlevels:\n  - {level}\n")
    with pytest.raises(ValueError, match=r"s\.yml"):
        mlcm.load(tmp_path / "s.yml")
    assert not (tmp_path / "ran").exists()


def test_a_scheme_keeps_its_own_copy_pickles_and_lets_it_go():
    code = Parity(4, 5)
    scheme = mlcm.load(on_8psk(code, "uncoded", "uncoded"))
    code.code_bits = 7
    ones = np.ones(scheme.info_bits)
    assert (pickle.loads(pickle.dumps(scheme)).encode(ones) == scheme.encode(ones)).all()
    kept = weakref.ref(scheme.structure.content["levels"][0])
    del scheme
    gc.collect()
    assert kept() is None


def test_a_saved_sweep_notices_that_the_decoder_was_edited(tmp_path):
    def sweep(decode):
        scheme = on_8psk(type("Mine", (Parity,), {"decode": decode})(4, 5), "uncoded", "uncoded")
        return mlcm.ber(scheme, 20, max_frames=16, save=tmp_path / "saved.json")[0]["bit_errors"]

    assert sweep(Parity.decode) == 0 < sweep(lambda self, llrs: llrs[:, :-1] < 0)


def test_the_tutorial_is_short_and_its_code_gains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial = ROOT / "examples/own_code.py"
    assert len(tutorial.read_text().splitlines()) < 40
    assert tutorial.read_text().split("\n\n", 1)[1] in (ROOT / "docs/workbench.md").read_text()
    last = runpy.run_path(str(tutorial))["sweep"][4]
    # Uncoded QPSK, which carries a little less, has a BER of 7.7e-4 at 7 dB.
    assert (last["ebn0_db"], last["ber"] < 7.7e-4 / 3) == (7, True)
    assert (tmp_path / "own-code.png").stat().st_size > 10000


def test_an_encoder_may_change_the_bits_that_it_is_given(rng):
    class InPlace(Parity):
        def encode(self, bits):
            words = super().encode(bits)
            bits ^= 1
            return words

    scheme = mlcm.load(on_8psk(InPlace(9, 10), "uncoded", "uncoded"))
    bits = rng.integers(0, 2, (3, scheme.info_bits))
    assert (scheme.decoder(iterations=2).decode(scheme.encode(bits), 0.01).bits == bits).all()
