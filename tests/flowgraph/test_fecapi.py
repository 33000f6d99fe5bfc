"""Our definitions in gr-fec's own blocks, against GNU Radio's coders where it has them."""

import numpy as np
import pytest

from flowgraphs import pdu, run, tag, through_messages
from gnuradio import blocks, digital, dtv, fec, gr, mlcm
from support import random_bits

MODES = [fec.CC_STREAMING, fec.CC_TERMINATED, fec.CC_TRUNCATED, fec.CC_TAILBITING]
K7 = 7, 2, [109, 79]

# Each code with its frame_bits, the information bits of a word, and an N0 at which it works.
CODES = {
    "convolutional": (mlcm.Convolutional("133 171", puncture="101 110"), 96, 96, 0.3),
    "recursive": (mlcm.Convolutional("13 15", feedback="13"), 93, 93, 0.4),
    "turbo": (mlcm.Turbo(200, 600), None, 200, 1.3),
    "5g": (mlcm.LDPC(200, 696), None, 200, 1.4),
    "wifi": (mlcm.LDPC(432, 648, family="wifi"), None, 432, 0.6),
    "polar": (mlcm.Polar(128, 296), None, 128, 0.8),
    "ccsds": (mlcm.ReedSolomon(49, 33, basis="dual"), None, 264, 0.3),
    "bch": (mlcm.BCH(248, 8), None, 184, 0.3),
    "reed-solomon": (mlcm.ReedSolomon(49, 29), None, 232, 0.3),
}


def noisy(code_bits, noise_var, rng):
    sent = 2.0 * np.asarray(code_bits) - 1
    return (sent + rng.normal(0, np.sqrt(noise_var / 2), sent.shape)).astype(np.float32)


def streamed(block, items):
    return run(block, [items], [np.uint8])[0]


def encoded(definition, bits, puncture="11"):
    return streamed(fec.extended_encoder(definition, None, puncture), bits)


def decoded(definition, soft, puncture="11"):
    return streamed(fec.extended_decoder(definition, None, puncpat=puncture), soft)


def tagged(block, packets):
    starts = np.cumsum([0, *map(len, packets)]).tolist()
    tags = [tag(at, "length", len(packet)) for at, packet in zip(starts, packets, strict=False)]
    items, found = run(block, [np.concatenate(packets)], [np.uint8], tags)
    return [items[at : at + length] for at, key, length in found if key == "length"]


def tagged_encoded(definition, packets):
    return tagged(fec.extended_tagged_encoder(definition, "11", "length"), packets)


def tagged_decoded(definition, packets):
    return tagged(fec.extended_tagged_decoder(definition, lentagname="length"), packets)


def asynchronous(block, packets):
    return [items for _, items in through_messages(block, list(map(pdu, packets)), "in", "out")]


def same(these, those):
    return [each.tolist() for each in these] == [each.tolist() for each in those]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "code", [(*K7, 0), (7, 2, [79, -109], 37), (3, 2, [7, 5], 1), (9, 3, [-493, 411, 295], 0)]
)
def test_the_encoder_sends_what_gr_fecs_does_and_the_decoder_undoes_it(code, mode, rng):
    bits = random_bits(rng, 1, 6 * 200)[0]
    sent = encoded(fec.cc_encoder.make(200, *code, mode, True), bits)
    ours = encoded(mlcm.cc_encoder(200, *code, mode, True), bits)
    # gr-fec leaves the padding as it finds it in the buffer.
    used = code[1] * (200 + (code[0] - 1) * (mode == fec.CC_TERMINATED))
    assert np.array_equal(ours.reshape(6, -1)[:, :used], sent.reshape(6, -1)[:, :used])
    found = decoded(mlcm.cc_decoder(200, *code, -1, mode, True), noisy(sent, 0.25, rng))
    assert np.array_equal(found, bits[: 1000 if mode == fec.CC_STREAMING else None])


@pytest.mark.parametrize(
    ("mode", "puncture", "noise_var"),
    [*((mode, "11", 1.25) for mode in MODES), (fec.CC_STREAMING, "110110", 0.66)],
)
def test_the_decoder_makes_no_more_errors_than_gr_fecs(mode, puncture, noise_var, rng):
    bits = random_bits(rng, 1, 384 * 300)[0]
    sent = encoded(fec.cc_encoder.make(384, *K7, 0, mode), bits, puncture)
    soft, arguments = noisy(sent, noise_var, rng), (384, *K7, 0, -1, mode)
    ours = decoded(mlcm.cc_decoder(*arguments, soft_bytes=puncture != "11"), soft, puncture)
    theirs = decoded(fec.cc_decoder.make(*arguments), soft, puncture)
    assert len(ours) >= len(bits) - 2 * 384
    errors = [np.count_nonzero(each[: len(ours)] != bits[: len(ours)]) for each in (ours, theirs)]
    assert 100 < errors[0] <= errors[1]


@pytest.mark.parametrize("frame_bits", [1, 5, 80])
def test_a_stream_is_joined_anywhere_and_cut_into_any_frames(frame_bits, rng):
    bits = random_bits(rng, 1, 2048)[0]
    soft = noisy(encoded(fec.cc_encoder.make(2048, *K7), bits), 0.4, rng)
    found = decoded(mlcm.cc_decoder(frame_bits, *K7), soft[2 * 333 :])
    assert len(found) > 1500 and np.array_equal(found, bits[333 : 333 + len(found)])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("padded", [False, True])
def test_tagged_packets_of_any_length_come_back_as_long_as_they_were(mode, padded, rng):
    packets = [random_bits(rng, 1, length)[0] for length in (400, 33, 1001, 64, 12)]
    sent = tagged_encoded(fec.cc_encoder.make(12000, *K7, 0, mode, padded), packets)
    ours = tagged_encoded(mlcm.cc_encoder(100, *K7, 0, mode, padded), packets)
    assert same(ours, sent) if not padded else list(map(len, ours)) == list(map(len, sent))
    soft = [noisy(each, 0.1, rng) for each in sent]
    assert same(tagged_decoded(mlcm.cc_decoder(100, *K7, 0, -1, mode, padded), soft), packets)


@pytest.mark.parametrize("mode", MODES[1:])
@pytest.mark.parametrize("code", [K7, (7, 3, [109, 79, 83])])
def test_pdus_of_bits_come_back_as_long_as_they_were(code, mode, rng):
    packets = [random_bits(rng, 1, length)[0] for length in (400, 33, 1001, 7)]
    sent = asynchronous(fec.async_encoder(fec.cc_encoder.make(2000, *code, 0, mode)), packets)
    assert same(asynchronous(fec.async_encoder(mlcm.cc_encoder(9, *code, 0, mode)), packets), sent)
    decoder = fec.async_decoder(mlcm.cc_decoder(9, *code, 0, -1, mode))
    assert same(asynchronous(decoder, [noisy(each, 0.1, rng) for each in sent]), packets)


@pytest.mark.parametrize("mode", MODES[1:])
def test_packed_pdus_come_back_though_their_tail_was_cut_to_whole_bytes(mode, rng):
    packets = [np.frombuffer(rng.bytes(length), np.uint8) for length in (50, 3, 200, *[9] * 9)]
    encoder = fec.async_encoder(fec.cc_encoder.make(2000, *K7, 0, mode), True, False, False)
    soft = [noisy(np.unpackbits(each), 0.1, rng) for each in asynchronous(encoder, packets)]
    ours, theirs = (
        asynchronous(fec.async_decoder(make(2000, *K7, 0, -1, mode), True, False), soft)
        for make in (mlcm.cc_decoder, fec.cc_decoder.make)
    )
    if len(theirs[0]) < len(packets[0]):
        pytest.skip("this release's block loses the last byte, whatever the definition")
    assert same(ours, packets)


@pytest.mark.parametrize("name", CODES)
def test_each_code_corrects_errors_in_all_three_kinds_of_block(name, rng):
    code, frame_bits, word_bits, noise_var = CODES[name]
    packets = [random_bits(rng, 1, words * word_bits)[0] for words in (1, 3, 2, 7, 1)]
    bits = np.concatenate(packets)

    def encoder():
        return mlcm.fec_encoder(code, frame_bits)

    def decoder():
        return mlcm.fec_decoder(code, frame_bits, noise_var=noise_var)

    sent = tagged_encoded(encoder(), packets)
    assert same(asynchronous(fec.async_encoder(encoder()), packets), sent)
    assert np.array_equal(encoded(encoder(), bits), np.concatenate(sent))
    if name != "reed-solomon":  # which takes symbols
        assert np.array_equal(
            code.encode(bits.reshape(-1, word_bits)).ravel(), np.concatenate(sent)
        )

    soft = [noisy(each, noise_var, rng) for each in sent]
    assert ((np.concatenate(soft) > 0) != np.concatenate(sent)).sum() > 5
    assert np.array_equal(decoded(decoder(), np.concatenate(soft)), bits)
    assert same(tagged_decoded(decoder(), soft), packets)
    assert same(asynchronous(fec.async_decoder(decoder()), soft), packets)
    if word_bits % 8 == 0:
        found = asynchronous(fec.async_decoder(decoder(), True, False), soft)
        assert same(found, list(map(np.packbits, packets)))


@pytest.mark.parametrize("threading", ["capillary", "ordinary"])
def test_a_list_of_definitions_shares_the_frames(threading, rng):
    code, bits = CODES["5g"][0], random_bits(rng, 16, 200)
    decoders = [mlcm.fec_decoder(code, 400, noise_var=1) for _ in range(2)]
    soft = noisy(code.encode(bits), 1, rng)
    assert np.array_equal(streamed(fec.extended_decoder(decoders, threading), soft), bits.ravel())


def test_reed_solomon_words_are_those_of_gnu_radios_dvb_encoder(rng):
    data, code = np.frombuffer(rng.bytes(8 * 188), np.uint8), mlcm.ReedSolomon(204, 188, 8, 0)
    peer = dtv.dvbt_reed_solomon_enc(2, 8, 0x11D, 255, 239, 8, 51, 8)
    chain = [blocks.stream_to_vector(1, 8 * 188), peer, blocks.vector_to_stream(1, 8 * 204)]
    sent, bits = np.unpackbits(streamed(chain, data)), np.unpackbits(data)
    assert np.array_equal(encoded(mlcm.fec_encoder(code), bits), sent)
    assert np.array_equal(decoded(mlcm.fec_decoder(code), noisy(sent, 0.2, rng)), bits)


def test_bch_and_ldpc_words_are_those_of_gnu_radios_dvb_s2_encoders(rng):
    settings = dtv.STANDARD_DVBS2, dtv.FECFRAME_NORMAL, dtv.C1_2
    peers = [dtv.dvb_bch_bb(*settings), dtv.dvb_ldpc_bb(*settings, dtv.MOD_OTHER)]
    codes = mlcm.BCH(32400, 12, 16), mlcm.LDPC(32400, 64800, family="dvbs2")
    bits = random_bits(rng, 1, 2 * 32208)[0]
    sent = streamed(peers, bits)
    encoders = [fec.extended_encoder(mlcm.fec_encoder(code), None, "11") for code in codes]
    assert np.array_equal(streamed(encoders, bits), sent)
    inner = decoded(mlcm.fec_decoder(codes[1], noise_var=1.3), noisy(sent, 1.3, rng))
    assert np.array_equal(decoded(mlcm.fec_decoder(codes[0]), noisy(inner, 0.13, rng)), bits)


def test_the_setters_reach_the_decoder_and_pdus_report_its_iterations(rng):
    code, bits = CODES["wifi"][0], random_bits(rng, 1, 432)[0]
    soft, definition = pdu(noisy(code.encode(bits)[0], 0.65, rng)), mlcm.fec_decoder(code)

    def outcome():
        [(facts, found)] = through_messages(fec.async_decoder(definition), [soft], "in", "out")
        return np.array_equal(found, bits), facts["iterations"]

    assert outcome()[0]
    definition.set_noise_var(4)
    assert outcome() == (False, 50)  # symbols taken for LLRs are far too faint
    definition.set_noise_var(0.65)
    right, iterations = outcome()
    assert right and 1 < iterations < 50
    definition.set_iterations(1)
    assert outcome() == (False, 1)


def test_a_packet_that_is_not_whole_words_spoils_only_itself(rng):
    code, bits = CODES["5g"][0], random_bits(rng, 1, 200)[0]
    sent = tagged_encoded(mlcm.fec_encoder(code), [bits, bits[:150], bits])
    assert same(sent, [code.encode(bits)[0]] * 2)
    soft = noisy(sent[0], 0.1, rng)
    packets = [soft, soft[:348], np.tile(soft, 2)[:1044], soft]
    assert same(tagged_decoded(mlcm.fec_decoder(code), packets), [bits, bits])
    found = asynchronous(fec.async_decoder(mlcm.fec_decoder(code)), packets)
    assert same(found, [bits, bits[:0], bits[:0], bits])
    # Some releases make a packed PDU before they tell its size. It must then not be all zeros.
    found = asynchronous(fec.async_decoder(mlcm.fec_decoder(code), True, False), packets)
    assert same(found[::3], [np.packbits(bits)] * 2)
    assert all(len(each) == 0 or each.any() for each in found[1:3])


@pytest.mark.parametrize("mode", [*MODES, "words"])
def test_blocks_that_share_their_definitions_do_not_disturb_each_other(mode, rng):
    if mode == "words":
        encoder, decoder = mlcm.fec_encoder(CODES["5g"][0]), mlcm.fec_decoder(CODES["5g"][0])
    else:
        encoder, decoder = (
            mlcm.cc_encoder(200, *K7, 0, mode),
            mlcm.cc_decoder(200, *K7, 0, -1, mode),
        )
    top, streams = gr.top_block(), random_bits(rng, 3, 200 * 500)
    sinks = [blocks.vector_sink_b() for _ in streams]
    fec.extended_tagged_decoder(decoder, lentagname="length")  # it sets a size of its own
    for bits, sink in zip(streams, sinks, strict=True):
        top.connect(
            blocks.vector_source_b(bits.tolist()),
            fec.extended_encoder(encoder, None, "11"),
            digital.chunks_to_symbols_bf([-1, 1]),
            fec.extended_decoder(decoder, None),
            sink,
        )
    top.run()
    for bits, sink in zip(streams, sinks, strict=True):
        assert sink.data() == bits[: -200 if mode == fec.CC_STREAMING else None].tolist()


def test_a_stream_encoder_keeps_its_register_when_its_block_gets_a_new_thread(rng):
    bits, definition = random_bits(rng, 2, 400), mlcm.cc_encoder(200, *K7)
    halves = np.concatenate([encoded(definition, half) for half in bits])
    assert np.array_equal(halves, encoded(fec.cc_encoder.make(200, *K7), bits))


def test_a_size_set_by_hand_is_the_number_of_information_bits():
    definition = mlcm.cc_decoder(2048, *K7, 0, -1, fec.CC_TERMINATED)
    assert definition.set_frame_size(100)
    assert (definition.get_input_size(), definition.get_output_size()) == (212, 100)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: mlcm.fec_encoder("turbo"), "code must be an mlcm.Turbo"),
        (lambda: mlcm.fec_encoder(mlcm.Convolutional("7 5")), "Give frame_bits"),
        (lambda: mlcm.fec_decoder(mlcm.BCH(7, 1), 6), "a multiple of the 4 bits"),
        (lambda: mlcm.fec_decoder(mlcm.BCH(7, 1), noise_var=-1), "noise_var must be"),
        (lambda: mlcm.fec_decoder(mlcm.BCH(7, 1), iterations=0), "iterations must be"),
        (lambda: mlcm.fec_decoder(mlcm.BCH(7, 1), iterations=5), "iterations cannot act"),
        (lambda: mlcm.fec_decoder(mlcm.BCH(7, 1), gmd=True), "gmd cannot act"),
        (lambda: mlcm.fec_decoder(mlcm.LDPC(40, 80), max_log=True), "max_log cannot act"),
        (lambda: mlcm.cc_encoder(0, *K7), "frame_size must be"),
        (lambda: mlcm.cc_encoder(8, 10, 2, [1, 3]), "k must be"),
        (lambda: mlcm.cc_encoder(8, 7, 3, [109, 79]), "a list of 3 numbers"),
        (lambda: mlcm.cc_encoder(8, 7, 2, [133, 171]), "polys, with k = 7"),
        (lambda: mlcm.cc_encoder(8, 7, 2, [108, 78]), "must be odd"),
        (lambda: mlcm.cc_encoder(8, 7, 2, [109, 0]), "must not be 0"),
        (lambda: mlcm.cc_encoder(8, *K7, 64), "start_state"),
        (lambda: mlcm.cc_decoder(8, *K7, 0, -1, "streaming"), "mode must be"),
        (lambda: mlcm.cc_decoder(8, *K7, 0, 5, fec.CC_TERMINATED), "end_state must be 0 or -1"),
    ],
)
def test_a_wrong_argument_is_named(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()
