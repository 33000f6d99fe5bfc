"""Whatever a DRM station says behind good CRCs, the receiver keeps time, and recovers."""

import functools
import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drm_audio import (
    aac_superframe,
    aac_tone,
    audio_entity,
    packed,
    text_segments,
    with_crc16,
    xhe_superframes,
)
from drm_transmitter import bits_of, bits_of_bytes, broadcast, crc
from fuzz.mutations import costly, spoilt_bytes
from mlcm.files.recordings import Recording
from mlcm.systems.drm import codecs, coding
from mlcm.systems.drm.demodulator import Cells
from mlcm.systems.drm.grid import grid_of
from mlcm.systems.drm.listener import Listener
from mlcm.systems.drm.modes import MODES
from mlcm.systems.drm.multiplex import MultiplexDecoder
from mlcm.systems.drm.player import MOST_SLACK_SECONDS, Player
from mlcm.systems.drm.receiver import Receiver
from mlcm.systems.drm.signalling import Content, InvalidSignalling, read_sdc
from mlcm.systems.drm.station import AudioFrame, Station
from mlcm.systems.drm.superframes import XheSplitter
from support import is_plain, shared

pytestmark = pytest.mark.filterwarnings("error")
needs_faad = pytest.mark.skipif(not codecs.faad(), reason="FAAD2 is not installed")

FRAME = 19200
MAPPINGS = ["64qam", "hmmix", "hmsym", "16qam"]
TONE = aac_superframe([aac_tone(8)] * 10, 150)
TEXTS = st.text(st.characters(codec="utf-8") | st.sampled_from("\x1b\x9b\r\n\0\u202e"), max_size=16)
TEXT_BYTES = TEXTS.map(str.encode) | st.binary(max_size=16)


def entity(kind, nibble, body, next_configuration=False, overstated=0):
    return bytes([len(body) + overstated << 1 | next_configuration, kind << 4 | nibble]) + body


def entities(kind, bodies):
    flags = st.sampled_from([0] * 15 + [1])
    return st.builds(entity, kind, st.integers(0, 1) | st.integers(0, 15), bodies, flags, flags)


LENGTHS = st.sampled_from([0, 0, 1, 3, 5, 20, 150, 150]) | st.integers(0, 4095)
STREAMS = st.tuples(LENGTHS, LENGTHS).map(
    lambda parts: packed(bits_of(*zip(parts, [12, 12], strict=True)))
)
# These are AAC in each mode at each rate, xHE-AAC as Delhi has it, and Dream's Opus.
AUDIO = [bytes([mode << 3 | rate, 0x80]) for mode in (0, 2, 4, 5, 6) for rate in (1, 3)]
AUDIO += [bytes.fromhex("c680e322ea0000"), b"\xc0\0"]
DESCRIPTIONS = st.sampled_from(AUDIO) | spoilt_bytes(AUDIO)
MULTIPLEXES = entities(st.just(0), st.lists(STREAMS, min_size=1, max_size=5).map(b"".join))
SERVICES = entities(st.just(9), DESCRIPTIONS)
OTHERS = entities(st.just(1), TEXT_BYTES) | entities(
    st.just(5) | st.integers(0, 15), st.binary(min_size=1, max_size=4)
)
SDC_BLOCKS = st.builds(
    lambda *lists: b"".join(itertools.chain(*lists)),
    st.lists(MULTIPLEXES, max_size=1),
    st.lists(SERVICES, max_size=2),
    st.lists(OTHERS, max_size=2),
)


def assert_is_fit_to_show(station):
    stats = json.loads(json.dumps(station.stats(), allow_nan=False))
    shown = [*stats["labels"], *(each["text"] for each in stats["texts"])]
    assert all(is_plain(text) and len(text) <= 128 for text in shown)
    assert len(stats["services"]) <= 4 and len(stats["streams"]) <= 4


def played(frames):
    """Returns the sound, after checking that it has kept the stream's time."""
    player, sound, due = Player(), [np.zeros((0, 2))], 0
    for frame in frames:
        sound += player.take(frame)
        due += FRAME * bool(due or player.stats()["decoder"])
        assert abs(sum(map(len, sound)) - due) < (MOST_SLACK_SECONDS + 0.5) * 48000
    whole = np.concatenate([*sound, *player.finish()])
    assert len(whole) > due - 480 and (abs(whole) < 3).all()
    return whole


def ends_in_the_tone(sound):
    last = sound[-FRAME // 2 :, 0]
    pitch = np.argmax(abs(np.fft.rfft(last))) * 48000 / len(last)
    return abs(pitch - 400) < 25 and 0.02 < last.std() < 0.3


@given(st.sampled_from(MAPPINGS), st.lists(SDC_BLOCKS, min_size=1, max_size=3))
def test_descriptions_go_through_the_station_the_multiplex_and_the_player(mapping, blocks):
    station, decoder, frames, rng = Station(), None, [], np.random.default_rng(1)
    for block in blocks:
        try:
            sdc = read_sdc(block, mapping)
            if sdc.multiplex:
                decoder = MultiplexDecoder(sdc.multiplex, mapping, 1000, 1)
        except InvalidSignalling as error:
            assert str(error).isprintable()
            continue
        station.take_sdc(sdc)
        if decoder:
            cells = np.exp(7j * rng.random(1000)).astype(np.complex64)
            whole, streams, _ = decoder.decode(Cells(cells, np.ones(1000, np.float32)))
            assert [*map(len, streams)] == [*map(sum, decoder.multiplex.lengths)]
            assert sum(map(len, streams)) <= len(whole)
            station.take_streams(streams)
            if (service := station.audio_service(None)) is not None:
                frames.append(station.audio_frame(service, streams))
                assert is_plain(station.display(service)["label"] or "")
        assert_is_fit_to_show(station)
    played(frames)


GRID = grid_of(MODES["B"], 3)


@functools.cache
def honest_station():
    samples = broadcast(
        "B", 3, "16qam", [[TONE]] * 12, depth=1, entities=audio_entity(0, 0, "0300")
    )
    return samples.astype(np.complex64)


@st.composite
def false_superframes(draw):
    """Three frames in mode B. Their multiplex is noise, and their signalling passes its CRCs."""
    occupancy = draw(st.just(3) | st.integers(0, 15))
    mappings, numbers = (
        draw(st.integers(0, 15)),
        st.lists(st.integers(0, 7), min_size=3, max_size=3),
    )
    sdc = coding.sdc_scheme("4qam" if mappings & 1 else "16qam", GRID.sdc_cells)
    size = (sdc.info_bits - 20) // 8
    block = bits_of_bytes(with_crc16(b"\0" + draw(SDC_BLOCKS).ljust(size, b"\0")[:size]))[4:]
    frames = np.array([GRID.pilots] * 3)
    frames[0][GRID.sdc] = sdc.encode(np.resize(block, sdc.info_bits))[0]
    for cells, msc, number in zip(
        frames, GRID.msc, draw(st.just([0, 1, 2]) | numbers), strict=True
    ):
        fac = bits_of(
            (number, 3), (occupancy, 4), (mappings, 4), (draw(st.integers(0, 2**53 - 1)), 53)
        )
        cells[GRID.fac] = coding.fac_scheme().encode(fac + crc(fac, 8))[0]
        cells[msc] = np.exp(1j * np.arange(msc.sum()) ** 2)
    spectra = np.zeros((3 * GRID.mode.symbols, GRID.mode.fft_size), complex)
    spectra[:, GRID.subcarriers] = np.concatenate(frames)
    symbols = np.fft.ifft(spectra)
    samples = np.hstack([symbols[:, -GRID.mode.guard :], symbols]).ravel()
    return (0.1 * samples / samples.std()).astype(np.complex64)


@needs_faad
@costly(6)
@given(st.booleans(), st.lists(false_superframes(), min_size=1, max_size=4), st.booleans())
def test_an_honest_station_is_heard_after_any_signalling(began_well, superframes, live):
    parts = [honest_station()[: 6 * FRAME * began_well], *superframes, honest_station()]
    samples, listener = np.concatenate(parts), Listener(48000, live=live)
    sound = np.concatenate([*listener.push(samples), *listener.finish()])
    assert_is_fit_to_show(listener.receiver.station)
    assert listener.receiver.station.stats()["labels"][0] == "Test"
    assert ends_in_the_tone(sound) and len(sound) <= len(samples) + FRAME


@st.composite
def segments(draw):
    """The pieces of a segment of text, whose header may say anything."""
    header = draw(st.binary(min_size=2, max_size=2))
    size = 0 if header[0] & 0x10 else header[0] % 16 + 1
    whole = b"\xff" * 4 + with_crc16(header + draw(TEXT_BYTES).ljust(size)[:size])
    whole = draw(st.just(whole) | spoilt_bytes([whole]))
    return [whole[at : at + 4].ljust(4, b"\0") for at in range(0, len(whole), 4)]


@given(st.lists(segments(), max_size=12), st.integers(0, 1))
def test_text_stays_text_and_the_next_message_is_read(false, toggle):
    station, shown, message = Station(), [], "Grüße aus dem Studio, in drei Segmenten"
    station.show_text = lambda stream, text: shown.append(text)
    station.take_sdc(read_sdc(entity(9, 0, b"\x03\x80"), "16qam"))
    for piece in itertools.chain(*false, *text_segments(message, toggle) * 2):
        station.take_streams([TONE + piece])
    assert_is_fit_to_show(station)
    assert set(shown) == {each["text"] for each in station.stats()["texts"]}
    assert station.display(0)["text"] == shown[-1] == message


@st.composite
def aac_frames(draw):
    """The CRC covers only a frame's start, so it holds whatever follows that."""
    check, body = aac_tone(draw(st.integers(0, 30)), draw(st.integers(0, 255)))
    return check, draw(st.just(body) | spoilt_bytes([body])) + draw(st.binary(max_size=40))


@st.composite
def audio_frames(draw, content):
    if content.kind == "AAC":
        frames = draw(st.lists(aac_frames(), min_size=1, max_size=2))
        count, part_a = 5 if content.rate_index == 1 else 10, draw(st.sampled_from([0, 80]))
        data = aac_superframe((frames * 10)[:count], 700, part_a)
    else:
        frames = draw(st.lists(st.binary(min_size=12, max_size=60), min_size=1, max_size=3))
        data, part_a = next(xhe_superframes([*map(with_crc16, frames)] * 30, 200)), 0
    data = draw(st.just(data) | spoilt_bytes([data])) + bytes(content.text_bytes)
    return AudioFrame(data, content, draw(st.just(part_a) | LENGTHS))


@needs_faad
@given(st.data())
def test_a_tone_is_played_after_any_audio_frames(data):
    frames = []
    for body in data.draw(st.lists(DESCRIPTIONS.filter(lambda body: len(body) > 1), max_size=2)):
        content = read_sdc(entity(9, 0, body), "16qam").contents[0]
        frames += data.draw(st.lists(audio_frames(content) | st.none(), min_size=1, max_size=4))
    good = AudioFrame(TONE, Content("AAC", text_bytes=0, audio=b"\x03\0"), 0)
    assert ends_in_the_tone(played([*frames, good, good, good]))


@functools.cache
def off_the_air(name):
    def deliver(whole, streams):
        frames.append(receiver.station.audio_frame(receiver.station.audio_service(None), streams))

    frames, recording = [], Recording(shared(f"data/drm/{name}"))
    receiver, chunks = Receiver(recording.rate, deliver), recording.chunks()
    while len(frames) < 8:
        receiver.push(next(chunks))
    return frames[:8]


@needs_faad
@pytest.mark.parametrize("name", ["Kuwait.15110.1.12k.iq.au", "Delhi.828.1.12k.iq.au"])
@costly(3)
@given(st.data())
def test_real_audio_frames_with_wrong_bytes_keep_time(name, data):
    frames = off_the_air(name)
    body = data.draw(st.just(frames[0].content.audio) | spoilt_bytes([frames[0].content.audio]))
    content = read_sdc(entity(9, 0, body.ljust(2, b"\0")), "16qam").contents[0]
    spoilt = [data.draw(spoilt_bytes([frame.data])) for frame in frames]
    if frames[0].content.kind == "xHE-AAC":
        splitter = XheSplitter()
        splits = [splitter.split(frame.content.without_text(frame.data)) for frame in frames]
        bodies = [each[:-2] for _, found in splits for each in found]
        for at in data.draw(st.lists(st.integers(0, len(bodies) - 1), max_size=8)):
            bodies[at] = data.draw(spoilt_bytes([bodies[at]])).ljust(40, b"\0")
        packed_again = xhe_superframes([*map(with_crc16, bodies)], 500)
        spoilt = [each + bytes(content.text_bytes) for each in packed_again]
    played([AudioFrame(each, content, frames[0].part_a_bytes) for each in spoilt])
