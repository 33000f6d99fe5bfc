import numpy as np
import pmt
import pytest

from flowgraphs import pdu, stored, through_messages
from gnuradio import blocks, gr, mlcm
from support import complex_noise, random_bits

LDPC = mlcm.load("ldpc-qpsk")  # 800 bits in 800 symbols


def random_bytes(rng, length):
    return rng.integers(0, 256, length, np.uint8)


def symbols_of(payload, rng, noise_var):
    sent = LDPC.encode(np.unpackbits(payload).reshape(-1, 800)).ravel()
    return (sent + complex_noise(rng, sent.shape, noise_var)).astype(np.complex64)


@pytest.mark.parametrize(
    "name", ["rs32-conv", "scmlc2", "ldpc-16qam", "shaped-64qam", "broadcast-16qam", "bcm3"]
)
def test_pdus_of_any_length_come_back_in_any_kind_of_scheme(name, rng):
    scheme = mlcm.load(name)
    payloads = [random_bytes(rng, length) for length in (1500, 1, 0, scheme.info_bits, 77)]
    sent = through_messages(mlcm.pdu_encoder(name), [pdu(each, kept=7) for each in payloads])
    for payload, (facts, symbols) in zip(payloads, sent, strict=True):
        bits = np.unpackbits(payload)
        frames = np.pad(bits, (0, -len(bits) % scheme.info_bits)).reshape(-1, scheme.info_bits)
        assert np.array_equal(symbols, scheme.encode(frames).ravel())
        assert facts == {"kept": 7, "payload_length": len(payload)}

    received = [
        pdu((symbols + complex_noise(rng, symbols.shape, 0.01)).astype(np.complex64), **facts)
        for facts, symbols in sent
    ]
    found = through_messages(mlcm.pdu_decoder(name, 0.01), received)
    assert [each.tolist() for _, each in found] == [each.tolist() for each in payloads]
    assert all(facts["ok"] and facts["kept"] == 7 for facts, _ in found)


def test_without_metadata_the_padding_stays_unless_a_length_is_given(rng):
    bits = random_bits(rng, 1, 803)[0]
    [(_, symbols)] = through_messages(mlcm.pdu_encoder(LDPC, packed=False), [pdu(bits)])

    def decoded(**settings):
        return through_messages(mlcm.pdu_decoder(LDPC, **settings), [pdu(symbols)])[0][1]

    assert np.array_equal(decoded(packed=False), np.pad(bits, (0, 797)))
    assert np.array_equal(decoded(packed=False, length=803), bits)
    assert np.array_equal(decoded(length=101), np.packbits(bits))
    assert np.array_equal(decoded(length=100, soft=True) > 0, bits[:800])


def test_a_pdu_may_bring_its_own_noise_variance_or_weights_or_be_cut_short(rng):
    payload = random_bytes(rng, 200)
    y = symbols_of(payload, rng, 0.4)
    jammed, weights = y.copy(), np.full(1600, 2.5, np.float32)
    jammed[:100], weights[:100] = 30, 0
    messages = [
        pdu(y),
        pdu(y, noise_var=0.4),
        pdu(jammed, noise_var=0.4),
        pdu(jammed, weights=weights),
        pdu(y[:-60], noise_var=0.4),
    ]
    found = through_messages(mlcm.pdu_decoder(LDPC, noise_var=50), messages)
    assert [facts["frames_failed"] for facts, _ in found] == [2, 0, 1, 0, 0]
    assert all(facts["ok"] == np.array_equal(each, payload) for facts, each in found)
    assert not any("weights" in facts for facts, _ in found)


def test_the_setters_act_on_the_next_pdu(rng):
    payload = random_bytes(rng, 100)
    encoder, decoder = mlcm.pdu_encoder("bcm3"), mlcm.pdu_decoder("bcm3", 50)
    encoder.set_scheme(LDPC)
    assert len(through_messages(encoder, [pdu(payload)])[0][1]) == 800
    message = pdu(symbols_of(payload, rng, 0.55))
    decoder.set_scheme(LDPC)
    decoder.set_noise_var(0.55)
    [(facts, found)] = through_messages(decoder, [message])
    assert np.array_equal(found, payload) and facts["iterations"] > 2
    decoder.set_options(ldpc_iterations=1)
    [(facts, _)] = through_messages(decoder, [message])
    assert (facts["ok"], facts["iterations"]) == (False, 1)


def test_a_message_that_cannot_be_used_spoils_only_itself(rng):
    payload = random_bytes(rng, 100)
    y = symbols_of(payload, rng, 0.1)
    strays = [pmt.PMT_NIL, pmt.intern("text"), pmt.cons(pmt.PMT_T, pmt.to_pmt(payload))]
    [(_, symbols)] = through_messages(
        mlcm.pdu_encoder(LDPC), [*strays, pdu(y), pdu(payload)], answers=1
    )
    assert len(symbols) == 800
    wrong = [
        pdu(payload),
        *(pdu(y, payload_length=length) for length in (101, -1, "long")),
        *(pdu(y, noise_var=noise_var) for noise_var in (-1.0, float("nan"), "loud")),
        *(pdu(y, weights=weights) for weights in (np.ones(799, np.float32), 1.0)),
    ]
    messages = [*strays, *wrong, pdu(y, last=True)]
    [(facts, found)] = through_messages(mlcm.pdu_decoder(LDPC), messages, answers=1)
    assert facts["last"] and np.array_equal(found, payload)


def test_the_status_sums_up_and_the_end_of_a_transmission_is_passed_on(rng):
    top, sink, decoder = gr.top_block(), blocks.message_debug(), mlcm.pdu_decoder(LDPC, 0.1)
    for port in ("status", "pdus"):
        top.msg_connect(decoder, port, sink, "store")
    for message in (pdu(symbols_of(random_bytes(rng, 300), rng, 0.1)), pmt.PMT_EOF):
        decoder._post(pmt.intern("pdus"), message)
    status, _, end = stored(top, sink, 3)
    assert pmt.to_python(status)["frames"] == 3 and pmt.is_eof_object(end)


@pytest.mark.parametrize("name", ["rs256-conv-36", "ldpc-qpsk", "tcm-8psk", "uncoded-qpsk"])
def test_a_pdu_that_lacks_most_of_its_last_frame_is_not_ok(name, rng):
    scheme = mlcm.load(name)
    symbols = scheme.encode(rng.integers(0, 2, (2, scheme.info_bits))).ravel()
    short = pdu(symbols[: scheme.symbols + 5])
    [(facts, _)] = through_messages(mlcm.pdu_decoder(scheme), [short])
    assert not facts["ok"] and facts["frames_failed"] == 1
