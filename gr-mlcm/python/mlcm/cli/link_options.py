"""The options of the commands that send, receive or impair samples. It needs no GNU Radio yet."""

import argparse
import importlib
from pathlib import Path
from typing import Any

from mlcm.cli.command import say
from mlcm.cli.impairments import IMPULSES, LEVELS, add_impairments, add_numbers
from mlcm.cli.options import WAVEFORMS, add_overrides, count, quantity, waveform
from mlcm.devices.ptt_lines import FORMS as PTT_FORMS
from mlcm.link.files.description import MOST_REPAIR
from mlcm.link.files.senders import DEFAULT_REPAIR
from mlcm.link.keys import write_key

RECORDINGS = "SigMF, .wav, .cf32, .cs16, .cs8, .cu8, or - for a pipe"
RADIO_SETTINGS = ["gain", "antenna", "subdev", "clock_source", "lo_offset", "ppm"]
RADIO_SETTINGS += ["channel", "converter", "bias_tee"]

KEYING_SETTINGS = ["ptt", "tx_delay", "tx_tail", "volume"]

SOUND_WAVEFORM, KISS_PORT = "voice-2400", 8001

# Files and pipes gain little from less delay, and a pause of the computer spoils the signal.
# Live sound gains more.
DEFAULT_MARGIN, LIVE_SOUND_MARGIN = 0.2, 0.15

# A link's margin is delay only while packets queue, but then every packet has it.
LINK_MARGIN = 0.025

# A link has these settings once for each direction.
SIDES = ["freq", "gain", "antenna"]
_WAYS = ("tx", "to send"), ("rx", "to receive")


def add_commands(commands: Any) -> None:
    tx = _command(commands, "tx", "send files, a pipe, audio or a test pattern", "transmit")
    payloads = tx.add_mutually_exclusive_group(required=True)
    add_programme(payloads, "sound files or .m3u playlists")
    add_transmit_options(tx, payloads, None, sound=True)
    _add_keying(tx)
    _add_waveform(tx, "iboc")
    add_numbers(tx, "--bit-rate", "N", "in bursts: take the most robust mode that carries N bit/s")
    rx = _command(commands, "rx", "receive what mlcm tx sends", "receive")
    rx.add_argument("--audio", type=Path, metavar="F", help="write the sound, as .wav or .flac")
    add_receive_options(rx, None, sound=True)
    rx.set_defaults(play=None, analog=None)
    _add_waveform(rx, None)
    _add_link(_command(commands, "link", "carry IP both ways between two radios", "connect"))
    _add_tnc(_command(commands, "tnc", "be a KISS TNC for a voice radio or an SDR", "serve"))
    _add_tone(_command(commands, "tone", "send a tone to set a voice radio's level", "play_tone"))
    summary = "make the key that the two ends of mlcm link share"
    key = commands.add_parser("key", help=summary, description=f"M{summary[1:]}.")
    key.add_argument("file", type=Path, metavar="FILE", help="to write; it must not exist")
    key.set_defaults(run=_make_key)
    _add_channel(
        _command(commands, "channel", "impair a recording as a real channel does", "run_channel")
    )


def _make_key(options: argparse.Namespace) -> None:
    if str(options.file) == "-":
        raise ValueError("a key is not printed. Name a new file for it.")
    if options.file.exists():
        raise ValueError(f"{options.file} exists, and a key replaces no file. Name a new one.")
    write_key(options.file)
    say(f"Wrote {options.file}. Copy it to the far end in private, and give it to both as --key.")


def _layer(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not (name and path):
        raise argparse.ArgumentTypeError(f"write NAME=FILE, not {text}")
    return name, Path(path)


def _share(text: str) -> float:
    return quantity(text[:-1]) / 100 if text.endswith("%") else quantity(text)


def add_layers(parser: Any, purpose: str, form: str = "NAME=F") -> None:
    parser.add_argument(
        "--layer", type=_layer, action="append", default=[], metavar=form, help=purpose
    )


def _command(commands: Any, name: str, summary: str, function: str) -> Any:
    def run(options: argparse.Namespace) -> None:
        if name != "channel":
            usual = options.usual_waveform if options.sound is None else SOUND_WAVEFORM
            options.waveform = options.waveform or usual
            importlib.import_module("mlcm.blocks")  # its error says what is missing
        getattr(importlib.import_module(f"mlcm.cli.{name}"), function)(options)

    sentence = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=sentence)
    parser.set_defaults(run=run)
    return parser


def add_programme(payloads: Any, purpose: str) -> None:
    payloads.add_argument(
        "--audio", type=Path, action="extend", nargs="+", metavar="F", help=f"{purpose}; several"
    )


def add_transmit_options(
    parser: Any, payloads: Any, recording: Path | None, sound: bool = False
) -> None:
    payloads.add_argument(
        "--data", type=Path, action="append", metavar="F", help="a file, or - for a pipe; several"
    )
    _add_pattern(payloads, "send a test pattern")
    add_layers(parser, "a file for a further layer of the scheme; several")
    parser.add_argument(
        "--repair",
        type=_share,
        default=DEFAULT_REPAIR,
        metavar="SHARE",
        help=f"repair frames for each of data (%(default)s; up to {MOST_REPAIR})",
    )
    parser.add_argument("--loop", action="store_true", help="send the files again and again")
    parser.add_argument(
        "--seed", type=count, metavar="N", help="for the ID of a pipe or sound (at random)"
    )
    parser.add_argument(
        "--seconds",
        type=quantity,
        metavar="T",
        help="of a pattern (10; no end on a radio), a loop or a microphone",
    )
    texts = parser.add_mutually_exclusive_group()
    texts.add_argument("--text", help="station text (for sound, the artist and title in its tags)")
    texts.add_argument("--text-file", type=Path, metavar="F", help="the same; it may change")
    parser.add_argument(
        "--scheme",
        metavar="S",
        help="a preset or a file (rs256-conv-36; in bursts, an LDPC code)",
    )
    parser.set_defaults(bit_rate=None)
    add_overrides(parser)
    add_report(parser)
    add_samples(parser, "--output", recording, sound).add_argument(
        "--margin",
        type=quantity,
        metavar="T",
        help=f"seconds of signal to keep in the radio ({DEFAULT_MARGIN}; {LIVE_SOUND_MARGIN} for "
        "live sound)",
    )


def add_receive_options(parser: Any, recording: Path | None, sound: bool = False) -> None:
    files = parser.add_mutually_exclusive_group()
    files.add_argument("--data", type=Path, metavar="F", help="write the bytes; - for a pipe")
    files.add_argument(
        "--folder", type=Path, metavar="DIR", help="put each file there under its own name"
    )
    add_layers(parser, "write the bytes of a further layer; several")
    _add_pattern(parser, "count the errors of a test pattern")
    parser.add_argument(
        "--scheme",
        metavar="S",
        help="a preset or a file; else the recording's or the burst's own, or an IBOC preset",
    )
    add_overrides(parser)
    parser.add_argument("--iterations", type=count, metavar="N", help="of the decoder, at most")
    parser.add_argument("--threads", type=count, metavar="N", help="of the decoder (1)")
    parser.add_argument("--seconds", type=quantity, metavar="T", help="stop after so much signal")
    add_report(parser)
    add_samples(parser, "--input", recording, sound)


def add_samples(parser: Any, flag: str, recording: Path | None, sound: bool = False) -> Any:
    """Adds where the samples come from or go to, and returns the group of a radio's options."""
    parser.set_defaults(runs_flowgraph=True)
    group = parser.add_argument_group("samples")
    place = group.add_mutually_exclusive_group(required=recording is None)
    usual = " (%(default)s)" if recording else ""
    place.add_argument(flag, type=Path, default=recording, metavar="F", help=RECORDINGS + usual)
    _add_drivers(place)
    parser.set_defaults(sound=None)
    if sound:
        _add_sound(place)
    _add_recording(group)
    group.add_argument(
        "--offset", type=quantity, metavar="HZ", help="above a recording's centre, or its IF"
    )
    radio = parser.add_argument_group("radio")
    radio.add_argument("--freq", type=quantity, metavar="HZ", help="such as 915M; no default")
    _add_radio_settings(radio)
    return radio


def _add_drivers(choices: Any) -> None:
    choices.add_argument("--usrp", metavar="ARGS", help='a USRP: type=b200, or "" for any')
    choices.add_argument(
        "--soapy", metavar="ARGS", help='another radio: driver=rtlsdr, or "" for any'
    )


def _add_sound(choices: Any, required: bool = False) -> None:
    choices.add_argument(
        "--sound",
        nargs="?",
        const="",
        required=required,
        metavar="DEVICE",
        help="a voice radio's sound card, as ALSA names it: hw:1",
    )


def _add_keying(parser: Any) -> None:
    keying = parser.add_argument_group("voice radio")
    keying.add_argument("--ptt", metavar="HOW", help=f"{PTT_FORMS} (vox)")
    add_numbers(keying, "--tx-delay", "T", "seconds from keying to the signal (0.3)")
    add_numbers(keying, "--tx-tail", "T", "seconds from its end to unkeying (0.05)")
    add_numbers(keying, "--volume", "DB", "lowers the sound (0)")


def _gain(text: str) -> float | str:
    return text if "=" in text else quantity(text)


def _add_radio_settings(radio: Any) -> None:
    radio.add_argument(
        "--gain",
        type=_gain,
        metavar="DB",
        help="or by stage: LNA=24,VGA=20 (least to send, moderate to receive)",
    )
    radio.add_argument("--ppm", type=quantity, help="by how much its oscillator is too fast")
    radio.add_argument("--antenna", metavar="NAME", help="the port, such as TX/RX")
    radio.add_argument("--subdev", metavar="SPEC", help="of a USRP")
    radio.add_argument("--clock-source", metavar="NAME", help="internal, external or gpsdo")
    radio.add_argument("--lo-offset", type=quantity, metavar="HZ", help="how far it tunes aside")
    radio.add_argument("--channel", type=count, metavar="N", help="of a radio with several (0)")
    radio.add_argument(
        "--converter",
        type=quantity,
        metavar="HZ",
        help="the oscillator of an upconverter or an LNB; --freq stays that of the signal",
    )
    radio.add_argument("--bias-tee", action="store_true", help="power the antenna port")


def _add_link(parser: Any) -> None:
    parser.add_argument("--tun", required=True, metavar="NAME", help="the network device to open")
    parser.add_argument("--key", type=Path, metavar="F", help="from mlcm key; it is required")
    parser.add_argument(
        "--no-encrypt", action="store_true", help="send in the clear, as amateurs must"
    )
    radio = _add_two_way(parser)
    for side, way in _WAYS:
        add_numbers(radio, f"--{side}-freq", "HZ", f"{way} on, if the other direction has its own")


def _add_tnc(parser: Any) -> None:
    clients = parser.add_argument_group("clients")
    clients.add_argument("--port", type=count, metavar="N", help=f"of KISS over TCP ({KISS_PORT})")
    clients.add_argument(
        "--listen", metavar="ADDRESS", help="whoever reaches it can transmit (127.0.0.1)"
    )
    clients.add_argument(
        "--pty", type=Path, metavar="LINK", help="a serial port; TCP too only with --port"
    )
    add_numbers(parser, "--bit-rate", "N", "take the most robust mode that carries N bit/s")
    parser.add_argument("--scheme", metavar="S", help="a preset or a file, in place of that")
    add_overrides(parser)
    _add_two_way(parser)
    parser.set_defaults(tx_freq=None, rx_freq=None)


def _add_two_way(parser: Any) -> Any:
    """Adds what mlcm link and tnc share, and returns the group of a radio's options."""
    parser.set_defaults(runs_flowgraph=True)
    parser.add_argument("--callsign", default="", metavar="CALL", help="identify the station")
    parser.add_argument("--seconds", type=quantity, metavar="T", help="stop after so long")
    _add_waveform(parser, "packet-64", "one of bursts, or a file")
    add_report(parser)
    radio = parser.add_argument_group("radio")
    devices = radio.add_mutually_exclusive_group(required=True)
    _add_sound(devices)
    _add_drivers(devices)
    add_numbers(radio, "--freq", "HZ", "for both directions, which take turns")
    _add_radio_settings(radio)
    for side, way in _WAYS:
        radio.add_argument(f"--{side}-gain", type=_gain, metavar="DB", help=f"{way} (--gain)")
        radio.add_argument(f"--{side}-antenna", metavar="NAME", help=f"{way} (--antenna)")
    radio.add_argument("--rate", type=quantity, metavar="HZ", help="the radio's own sample rate")
    add_numbers(
        radio,
        "--margin",
        "T",
        f"seconds of signal in the radio while packets queue ({LINK_MARGIN})",
    )
    _add_keying(parser)
    return radio


def _add_tone(parser: Any) -> None:
    _add_sound(parser, required=True)
    parser.add_argument("--seconds", type=quantity, default=10, metavar="T", help="(10)")
    _add_keying(parser)
    parser.set_defaults(runs_flowgraph=True, waveform=None)


def _add_recording(parser: Any) -> None:
    parser.add_argument(
        "--rate", type=quantity, metavar="HZ", help="samples a second, such as 250k"
    )
    parser.add_argument("--format", metavar="T", help="cf32, cs16, cs8, cu8, or a type of SigMF's")
    parser.add_argument("--swap-iq", action="store_true", help="the spectrum is mirrored")


def _add_pattern(parser: Any, purpose: str) -> None:
    parser.add_argument("--pattern", type=count, nargs="?", const=1, metavar="SEED", help=purpose)


def add_report(parser: Any) -> None:
    parser.add_argument(
        "--stats", type=Path, metavar="F.json", help="write counts and measurements"
    )
    parser.add_argument("--json", action="store_true", help="print them instead of a summary")
    parser.add_argument(
        "--status", type=Path, metavar="F", help="append them each second, as JSON lines; - too"
    )


def _add_waveform(parser: Any, default: str | None, choices: str = WAVEFORMS) -> None:
    parser.add_argument(
        "--waveform",
        type=waveform,
        metavar="W",
        help=f"{choices} ({default or 'that of the recording, or iboc'}; with --sound, "
        f"{SOUND_WAVEFORM})",
    )
    parser.set_defaults(usual_waveform=default)
    parser.add_argument(
        "--modem-rate",
        type=quantity,
        metavar="HZ",
        help="sets the width, except of iboc and voice waveforms (250k, packet-64 1M; at most the "
        "recording's rate)",
    )


def _add_channel(parser: Any) -> None:
    parser.add_argument("--input", type=Path, required=True, metavar="F", help=RECORDINGS)
    _add_recording(parser)
    parser.add_argument("--output", type=Path, required=True, metavar="F", help="the same")
    add_numbers(parser, "--output-rate", "HZ", "(the input's)")
    parser.add_argument("--output-format", metavar="T", help="as --format")
    parser.add_argument("--seed", type=count, default=1, metavar="N", help="(1)")
    faults = parser.add_argument_group("faults", LEVELS)
    noise = faults.add_mutually_exclusive_group()
    add_numbers(noise, "--snr", "DB", "over the input's whole sample rate")
    add_numbers(noise, "--cn0", "DB_HZ", "carrier to noise density")
    add_numbers(noise, "--peak-snr", "DB", "peak envelope power to the noise in 3 kHz")
    add_impairments(faults)
    add_numbers(faults, "--impulses", IMPULSES, "bursts of noise at random times (1 ms, 20 dB)")
    add_numbers(
        faults, "--drop", "SECONDS:SAMPLES", "leaves out samples at that time; several", True
    )
    add_numbers(faults, "--level", "DB", "scales the result, as to keep it within full scale")
