"""What is timed against what."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import idle
import ldpc
import mlcm
import polar
import rivals
import satellite_sides
import sides
from gnuradio import fec
from sides import Side, whole_decoder

# By preset: an Eb/N0 at which it works, and the frames for a call.
WORKING_POINTS = {
    "rs256-conv-28": (10, 256),
    "scmlc2": (4, 512),
    "broadcast-16qam": (4, 2048),
    "bcm3": (10, 16384),
    "hierarchical-10": (7.5, 32),
    "turbo-32qam": (8, 64),
    "shaped-64qam": (7.2, 64),
}

# LDPC codes that the peers decode too: the family, k, n, Eb/N0 and frames.
WIFI, DVB_S2 = ("wifi", 972, 1944, 2.5, 8), ("dvbs2", 32400, 64800, 1.5, 1)

# Schemes that no preset shares a constellation or a code with, by the preset of a like shape.
OWN_SCHEMES = {
    "rs256-conv-28": {
        "constellation": "psk32-partitioned",
        "symbols": 768,
        "levels": [
            [{"rs": {"n": 48, "k": 26}}, {"conv": {"polys": "5 7", "ending": "tail-biting"}}],
            {"rs": {"n": 96, "k": 70}},
            {"rs": {"n": 96, "k": 94}},
            {"uncoded": {}, "width": 2},
        ],
    },
    "broadcast-16qam": {
        "constellation": "psk16-gray",
        "symbols": 600,
        "trellis": {"polys": ["117 127 155 171"]},
        "interleave": {"period": 4},
    },
}


@dataclass(frozen=True)
class Contest:
    name: str
    peer: str
    goal: float | None
    make: Callable[[], tuple[Side, Side]]
    # Where the two do different work, ours is held to this error rate and not to the peer's.
    error_limit: float | None = None
    cores: int = 1
    # The share of the goal that holds where vectors are narrower than AVX-512's.
    narrow_share: float = 1


def working(name: str) -> Side:
    return whole_decoder(name, *WORKING_POINTS[name])


def against_cc_decoder(name: str, goal: float | None, error_limit: float) -> Contest:
    label = f"{name}, {WORKING_POINTS[name][0]} dB"
    return Contest(
        label, "gr-fec cc_decoder", goal, lambda: (working(name), sides.viterbi()[1]), error_limit
    )


def one_frame(name: str, ebn0_db: float, goal: float | None, python: bool = False) -> Contest:
    def make() -> tuple[Side, Side]:
        work = name, ebn0_db, 64
        ours = sides.singly_from_python(*work) if python else sides.in_calls(*work, 1)
        return ours, sides.viterbi()[1]

    label = f"one frame{' from Python' * python}: {name}, {ebn0_db} dB"
    return Contest(label, "gr-fec cc_decoder", goal, make, 6e-4)


def at_threshold(name: str, ebn0_db: float, goal: float | None, frames: int) -> Contest:
    """One frame in a hundred may fail here, and in a shaped one that spoils 40% of the bits."""
    return Contest(
        f"one frame, LDPC: {name}, {ebn0_db} dB",
        "gr-fec cc_decoder",
        goal,
        lambda: (sides.in_calls(name, ebn0_db, frames, 1), sides.viterbi()[1]),
        0.4 * max(0.01, 1 / frames),
    )


def polar_at_threshold(name: str, bits: int, symbols: int, ebn0_db: float) -> Contest:
    """One frame in a thousand fails here, with a list of up to 32."""
    scheme = mlcm.load(name, bits=bits, symbols=symbols)
    return Contest(
        f"one frame, polar: {name}, {bits} bits, {ebn0_db} dB",
        "gr-fec cc_decoder",
        0.3,
        lambda: (sides.in_calls(scheme, ebn0_db, 4096, 1, list_size=32), sides.viterbi()[1]),
        1e-3,
    )


def few_frames(name: str, frames_a_call: int) -> Contest:
    """The goal is 1, less the scatter between two timings of the same work."""
    work = name, WORKING_POINTS[name][0], 4 * frames_a_call
    return Contest(
        f"{frames_a_call} frames a call: {name}",
        "one frame a call",
        0.95,
        lambda: (sides.in_calls(*work, frames_a_call), sides.in_calls(*work, 1)),
    )


def encoder(name: str) -> Contest:
    frames = WORKING_POINTS[name][1]
    return Contest(
        f"{name} encoder",
        "its decoder",
        1,
        lambda: (sides.whole_encoder(name, frames), working(name)),
    )


def block(name: str) -> Contest:
    """Returns enough frames that the flowgraph's start does not show."""
    ebn0_db, frames = WORKING_POINTS[name]
    work = name, ebn0_db, frames * 16
    return Contest(
        f"{name} as a block",
        "outside a flowgraph",
        0.8,
        lambda: (sides.as_a_block(*work), whole_decoder(*work)),
    )


def own_scheme(name: str, content: dict[str, Any], ebn0_db: float) -> Contest:
    frames = WORKING_POINTS[name][1]
    return Contest(
        f"own scheme like {name}",
        "the preset",
        0.8,
        lambda: (whole_decoder(content, ebn0_db, frames), working(name)),
        6e-4,
    )


def reed_solomon(
    n: int, k: int, errors: int, goal: float, bits: int = 8, erased: int = 0
) -> Contest:
    label = f"RS({n}, {k}), {errors} errors" + (f", {erased} erasures" if erased else "")
    return Contest(
        label, "libfec", goal, functools.partial(sides.reed_solomon, n, k, errors, bits, erased)
    )


def against_rivals(work: rivals.Work) -> Contest:
    return Contest(
        f"rivals: {work.name}",
        "gr-fec cc_decoder",
        work.goal,
        lambda: (work.make(), sides.viterbi(16)[1]),
        work.error_limit,
        narrow_share=2 / 3,
    )


CONTESTS = [
    *map(against_rivals, rivals.WORKS),
    *(
        Contest(
            f"BCH(32400, 32208), {errors} errors", "Linux", 1, functools.partial(rivals.bch, errors)
        )
        for errors in (0, 12)
    ),
    Contest(
        "one frame: Viterbi, 64 states, 4096 bits",
        "gr-fec cc_decoder",
        1.7,
        lambda: sides.viterbi(64, 4096, singly=True),
    ),
    one_frame("rs256-conv-28", 10, 1),
    one_frame("broadcast-16qam", 5, 0.8),
    one_frame("iboc-robust", 6, 0.15),
    one_frame("scmlc2", 4, 0.1),
    one_frame("turbo-32qam", 8, 0.1),
    one_frame("tcm-8psk", 7, None),
    one_frame("bcm3", 10, None),
    one_frame("rs256-conv-28", 10, None, python=True),
    Contest(
        "one frame, LDPC: 5G (12672, 8448), 10 iterations",
        "gr-fec cc_decoder",
        1.4,
        lambda: (ldpc.ours(mlcm.LDPC(8448, 12672), 2.4, 32, 10, False), sides.viterbi()[1]),
        1e-5,
    ),
    at_threshold("shaped-64qam", 6.75, 1, 512),
    at_threshold("shaped-64qam-long", 6.3, 0.7, 32),
    at_threshold("dvbs2", 1.2, None, 16),
    *(
        Contest(f"one frame, LDPC: {name}", peer, 1, functools.partial(make, *work))
        for name, peer, make, work in [
            ("802.11n (1944, 972), 2.5 dB", "gr-fec", ldpc.against_gr_fec, WIFI),
            ("802.11n (1944, 972), 2.5 dB", "IT++", ldpc.against_itpp, WIFI),
            ("DVB-S2 (64800, 32400), 1.5 dB", "IT++", ldpc.against_itpp, DVB_S2),
        ]
    ),
    *(
        Contest(
            f"in gr-fec's extended decoder: K=7, {name}",
            "gr-fec cc_decoder",
            goal,
            functools.partial(sides.in_extended_decoder, *work),
        )
        for name, goal, work in [
            ("streaming", 1.4, [fec.CC_STREAMING]),
            ("terminated", 1.4, [fec.CC_TERMINATED]),
            ("rate 3/4 from bytes", None, [fec.CC_STREAMING, "110110"]),
            ("frames of 80 bits", None, [fec.CC_STREAMING, "11", 80]),
        ]
    ),
    polar_at_threshold("polar-qpsk", 128, 128, 2.55),
    polar_at_threshold("polar-qpsk", 512, 512, 1.8),
    polar_at_threshold("polar-16qam", 256, 128, 4.2),
    polar_at_threshold("polar-64qam", 384, 128, 6.2),
    *(
        Contest(
            f"one frame, polar: (256, 128), a fixed list of {size}",
            "gr-fec polar_decoder_sc_list",
            10,
            functools.partial(polar.against_gr_fec, size),
        )
        for size in (8, 32)
    ),
    *(few_frames("turbo-32qam", frames) for frames in (2, 12, 24, 33)),
    Contest("Viterbi, 64 states, 3 dB", "gr-fec cc_decoder", 2.5, sides.viterbi),
    against_cc_decoder("rs256-conv-28", 2, 1e-4),
    against_cc_decoder("broadcast-16qam", 1.5, 6e-4),
    against_cc_decoder("bcm3", 1, 1e-4),
    against_cc_decoder("turbo-32qam", None, 6e-4),
    Contest(
        "scmlc2, 4 dB",
        "gr-trellis sccc_decoder",
        30,
        lambda: (working("scmlc2"), sides.sccc()),
        6e-4,
    ),
    Contest(
        "scmlc2, two threads",
        "one thread",
        1.7,
        lambda: (whole_decoder("scmlc2", 4, 1024, threads=2), whole_decoder("scmlc2", 4, 1024)),
        cores=2,
    ),
    Contest(
        "broadcast-16qam, 4 dB",
        "gr-trellis",
        50,
        lambda: (working("broadcast-16qam"), sides.broadcast_by_trellis()),
        6e-4,
    ),
    Contest(
        "bcm3, 10 dB",
        "gr-trellis, 4 states",
        3,
        lambda: (working("bcm3"), sides.four_states_by_trellis()),
        1e-4,
    ),
    *(
        reed_solomon(n, k, errors, 20 if errors else 40)
        for n, k in [(255, 223), (100, 74)]
        for errors in (0, (n - k) // 4, (n - k) // 2)
    ),
    reed_solomon(255, 223, 8, 10, erased=16),
    reed_solomon(31, 21, 3, 10, bits=5),
    reed_solomon(63, 47, 4, 10, bits=6),
    Contest("RS(255, 223) encoder", "libfec", 10, lambda: sides.reed_solomon_encoder(255, 223)),
    *(
        Contest(
            f"demapper with priors, {name}, {kind}",
            "IT++, no priors",
            10,
            functools.partial(sides.demapper, f"{name}-partitioned", esn0_db, kind == "max-log"),
        )
        for kind in ("exact", "max-log")
        for name, esn0_db in [("qam16", 10), ("cross32", 13)]
    ),
    *(
        Contest(
            f"decoders' demapper, {name}, {kind}",
            "IT++, no priors",
            None,
            functools.partial(
                sides.demapper, f"{name}-partitioned", esn0_db, kind == "max-log", by_level=True
            ),
        )
        for kind in ("exact", "max-log")
        for name, esn0_db in [("qam16", 10), ("cross32", 13)]
    ),
    Contest("BCJR, 4 states, 3 dB", "IT++ table log-MAP", 100, lambda: sides.bcjr(False)),
    Contest("BCJR from Python's floats", "IT++ table log-MAP", None, lambda: sides.bcjr(True)),
    Contest("turbo code, 8 iterations, 0.1 dB", "IT++ table log-MAP", 40, sides.turbo),
    Contest(
        "ofdm-512 demodulator, samples",
        "liquid-dsp",
        1,
        lambda: (sides.ofdm_512(False), sides.liquid()),
        1e-4,
    ),
    Contest(
        "packet-64 and LDPC decoder, samples",
        "liquid-dsp, uncoded",
        1,
        lambda: (sides.packet_64(), sides.liquid()),
    ),
    Contest(
        "ofdm-512 and decoder, samples",
        "gr-digital ofdm_rx",
        5,
        lambda: (sides.ofdm_512(True), sides.ofdm_rx()),
    ),
    *(
        Contest(
            f"satellite: {name}, symbols",
            "gr-fec cc_decoder",
            goal,
            functools.partial(lambda make: (make(), sides.viterbi(16)[1]), make),
            0,
        )
        for name, (goal, make) in satellite_sides.RECEIVERS.items()
    ),
    *(
        Contest(
            f"satellite: transmitter, {modcod}, symbols",
            "gr-dtv",
            2,
            functools.partial(satellite_sides.transmitters, modcod),
            0,
        )
        for modcod in ("qpsk-1/2", "16apsk-3/4")
    ),
    *(
        Contest(
            f"idle: {kind} into {waveform}, {scheme}",
            "a signal",
            round(1 / 1.2, 3),
            functools.partial(idle.silence, scheme, waveform, deviation),
        )
        for scheme, waveform in [
            ("scmlc-doped", "ofdm-512"),
            *(("rs256-conv-36", waveform) for waveform in idle.SECONDS),
        ]
        for kind, deviation in [("zeros", 0), ("noise", 0.005)]
    ),
    Contest("idle: searching a weak signal", "a named scheme", round(1 / 1.5, 3), idle.weak_search),
    *map(encoder, WORKING_POINTS),
    *map(block, WORKING_POINTS),
    own_scheme("rs256-conv-28", OWN_SCHEMES["rs256-conv-28"], 18),
    own_scheme("broadcast-16qam", OWN_SCHEMES["broadcast-16qam"], 6),
]
