"""A receiver's counts in words."""

import argparse
from collections.abc import Iterator
from typing import Any

from mlcm.audio import opus
from mlcm.checks import counted, signed
from mlcm.cli.rx_data import DataFiles
from mlcm.modem.waveform import Waveform

# Noise can pass for one pilot, but not for several.
PILOTS_FOR_A_SIGNAL = 3

_HOW_TO_GET = {
    "data": "--data F writes it to a file, and --folder DIR under its own name",
    "audio": "--audio F writes it to a file",
    "pattern": "--pattern counts its errors",
    "packets": "--data F writes their bytes to a file",
}

_NO_CARRIER = (
    "found IBOC's sidebands at the centre, but no carrier: a DC blocker has removed it. "
    "Turn that off, or tune aside and give --offset"
)


def counts(stats: dict[str, Any]) -> str:
    if not stats["scheme"] and stats["frames"] < PILOTS_FOR_A_SIGNAL:
        return "searching"
    line = f"{counted(stats['frames'], 'frame')}, {stats['frames_lost']} lost"
    if stats.get("bits"):
        line += ", FER {fer:.2g}, BER {ber:.2g} of {bits} bits".format(**stats)
    if stats["snr_db"] is not None:
        line += f", Es/N0 {stats['snr_db']:.1f} dB"
    return f"{stats['scheme']}: {line}" if stats["scheme"] else line


def bar(stats: dict[str, Any]) -> tuple[float, str] | None:
    """Returns how much there is of the file that is arriving, and what that is."""
    share = stats["file_share"]
    return None if share is None else (share, _file(stats))


def summary(
    stats: dict[str, Any], writers: list[Any], data: DataFiles, played: bool, failed: bool
) -> Iterator[str]:
    offset = stats.get("frequency_offset_hz")
    carrier = "" if offset is None else f", carrier {signed(offset, 1)} Hz"
    yield f"{counts(stats)}{carrier}, clock {signed(stats['clock_error_ppm'])} ppm"
    for name, layer in stats.get("layers", {}).items():
        if layer["stream"]:
            yield counts(layer | {"scheme": f"Layer {name}"})
    if repaired := stats["frames_repaired"]:
        yield f"Repaired {counted(repaired, 'frame')}"
    if stats["text"]:
        yield f"Station text: {stats['text']}"
    if dropped := stats.get("audio_samples_dropped"):
        yield f"The sound card skipped {dropped / opus.SAMPLE_RATE:.1f} s of the audio to catch up"
    for raw in data.writers.values():
        if raw.is_open:
            path = raw.opened_as[0] if failed else raw.path
            yield f"Wrote {path}: {counted(raw.items, 'byte')}"
    for writer in writers:
        if writer.samples:
            yield f"Wrote {writer.path}: {writer.samples / opus.SAMPLE_RATE:.1f} s"
    heard = played and stats["stream"] == "audio"
    if not (writers or data.is_wanted or heard) and stats["stream"] and "bits" not in stats:
        what = _file(stats) if stats["file_name"] else stats["stream"]
        yield f"It carries {what}; {_HOW_TO_GET[stats['stream']]}"


def problem(
    stats: dict[str, Any],
    options: argparse.Namespace,
    waveform: Waveform,
    stopped: bool,
    writers: list[Any],
) -> str | None:
    """Says what was lost, if anything. `stopped` means that the user chose where to end."""
    found = [stats["radio_error"]] if stats.get("radio_error") else []
    if not stats["scheme"]:
        return "; ".join([*found, _nothing_decoded(stats, options, waveform)])
    stream = stats["stream"]
    wants_data = options.data or options.folder
    wanted = "data" if wants_data else "pattern" if options.pattern is not None else stream
    if options.data and stream == "packets":
        wanted = stream
    if options.audio and not options.data and not waveform.phy.has_host:
        wanted = "audio"  # there is no analog programme to write instead
    has_data = stats["data_bytes"] or stats["files_whole"] or stats["files_broken"]
    if options.folder and stats["data_bytes"]:
        return "this is data of format 1, which has no names; --data F writes it to a file"
    if stream and stream != wanted and not has_data:
        return f"this signal carries {stream}, not {wanted}; {_HOW_TO_GET[stream]}"
    if stats.get("frames_of_another_seed"):
        return "the pattern is not that of this seed; give --pattern the transmitter's"
    found += _losses(stats)
    # A layer that was not asked for may well be too weak: that is what layers are for.
    for name, _ in options.layer:
        layer = stats.get("layers", {}).get(name)
        if layer and layer["stream"] == "data":
            found += (f"in the layer {name}, {loss}" for loss in _losses(layer))
        else:
            heard = ", ".join(stats.get("layers", {})) or "none"
            found.append(f"no data came in the layer {name} (further layers: {heard})")
    if options.folder:
        layers = [stats, *stats.get("layers", {}).values()]
        if not any(each["files_whole"] or each["files_broken"] for each in layers):
            found.append("no file came")
        for name, layer in stats.get("layers", {}).items():
            found += (f"in the layer {name}, {loss}" for loss in _losses(layer))
    for writer in writers:
        if not writer.samples:
            found.append(f"no audio came, so {writer.path} was not written")
    if stats["stray_frames"] >= PILOTS_FOR_A_SIGNAL - 1:
        found.append(
            f"{stats['stray_frames']} frames of another transmission do not decode: it is too "
            "weak, or in another scheme"
        )
    if stats["streams_cut_short"] and not options.folder:
        found.append("a transmission breaks off, and the next one is appended to it")
    if not stream and stats["text"] and not stopped:
        found.append("the signal has nothing but a station's text, or is that of mlcm link")
    elif not (stats["stream_ended"] or options.folder) and (stream == "data" or not stopped):
        found.append("the signal stops before the end of the transmission")
    if found and stats.get("carrier_missing"):
        found.append(_NO_CARRIER)
    return "; ".join(found) or None


def _nothing_decoded(stats: dict[str, Any], options: argparse.Namespace, waveform: Waveform) -> str:
    if stats.get("carrier_missing"):
        return _NO_CARRIER
    if stats.get("bursts_of_unknown_scheme"):
        return "the bursts are in a scheme that is no preset; give its file as --scheme"
    if stats["frames"] < PILOTS_FOR_A_SIGNAL or stats["snr_db"] is None:
        return "no signal found"
    errors = f" (BER {stats['ber']:.2g})" if stats.get("bits") else ""
    causes = f"needs {'another ' if options.scheme else ''}--scheme, or --swap-iq"
    # Bursts count only if their headers decode, which rules out I and Q being swapped. A header
    # names any preset, but several schemes of the user's own can have one number.
    if waveform.phy.names_schemes:
        causes = "needs another --scheme" if options.scheme else "distorted"
    return (
        f"found a signal at Es/N0 {stats['snr_db']:.1f} dB, but no frame decodes{errors}: it is "
        f"too weak, or {causes}"
    )


def _losses(stats: dict[str, Any]) -> Iterator[str]:
    if stats["files_missed"]:
        yield "the transmission has more files, of which nothing was heard"
    if skipped := stats["data_bytes_skipped"]:
        missed = counted(skipped, "byte was", "bytes were") + " missed and left out"
        if stats["data_parts"][0][1] == skipped:
            yield f"the first {missed}"
        else:
            places = _some([offset for offset, resumed_at in stats["data_parts"] if resumed_at])
            yield f"{missed} at offset {places}"
    if stats["data_bytes_lost"]:
        places = _some([offset for offset, _ in stats["data_gaps"]])
        lost = counted(stats["data_bytes_lost"], "byte was", "bytes were")
        yield f"{lost} lost and replaced by zeros, from offset {places}"
    elif stats["files_broken"]:
        which = counted(stats["files_broken"], "file is", "files are")
        is_latest = stats["files_broken"] == 1 and (stats["file_share"] or 0) < 1
        share = f" ({stats['file_share']:.0%} of {_file(stats)})" if stats["file_share"] else ""
        yield f"{which} not whole{share * is_latest}"
    elif stats["stream_frames_lost"] and not (stats["files_whole"] and stats["stream"] == "data"):
        kind = stats["stream"]
        lost = counted(
            stats["stream_frames_lost"], f"frame of {kind} was", f"frames of {kind} were"
        )
        yield f"{lost} lost" + " and concealed" * (kind == "audio")
    elif stats["stream"] == "audio" and stats.get("audio_channels", 1) is None:
        yield "only the end of the transmission is there, and no audio"


def _file(stats: dict[str, Any]) -> str:
    return f"{stats['file_name'] or 'a pipe'}, {counted(stats['file_bytes'], 'byte')}"


def _some(offsets: list[int]) -> str:
    return ", ".join(map(str, offsets[:5])) + " and more" * (len(offsets) > 5)
