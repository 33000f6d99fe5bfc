id: mlcm_receiver
label: Receiver (Files, Packets, Sound)
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: None
- id: waveform
  label: Waveform
  dtype: enum
  default: iboc
  options: [iboc, ofdm-512, single-carrier, packet-64, voice-2400, voice-500, voice-weak, file]
- id: waveform_file
  label: Waveform File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'file' else 'all' }
- id: folder
  label: Folder for Files
  dtype: string
  default: ''
  hide: ${ 'none' if folder else 'part' }
- id: layer
  label: Layer
  dtype: string
  default: ''
  hide: ${ 'none' if layer else 'part' }
- id: pattern_seed
  label: Pattern Seed
  dtype: raw
  default: None
  hide: ${ 'none' if pattern_seed else 'part' }
- id: from_start
  label: Zero-Fill Missed Start
  dtype: bool
  default: 'True'
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part
- id: iterations
  label: Iterations
  dtype: raw
  default: None
  hide: ${ 'none' if iterations else 'part' }
- id: options
  label: Decoder Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: bytes, domain: stream, dtype: byte, optional: true}
- {label: cells, domain: stream, dtype: complex, optional: true}
- {label: audio, domain: stream, dtype: float, optional: true, multiplicity: '2', hide: "${ waveform == 'iboc' }"}
- {id: pdus, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ scheme is None or isinstance(scheme, list) or bool(mlcm.load(scheme).decoder(**dict(dict(iterations=iterations or None), **options))) }
- ${ not iterations or 1 <= iterations <= 1000 }
- ${ not sample_rate or sample_rate > 0 }
- ${ not pattern_seed or 1 <= pattern_seed < 2**23 }

templates:
  imports: from gnuradio import mlcm
  make: >-
    mlcm.receiver(${scheme}, ${ waveform_file if waveform == 'file' else repr(str(waveform)) }, pattern_seed=${pattern_seed} or None, from_start=${from_start}, sample_rate=${sample_rate} or None, folder=${folder} or None, layer=${layer}, **{'iterations': ${iterations} or None, **${options}})
  callbacks:
  - >-
    set_options(**{'iterations': ${iterations} or None, **${options}})

documentation: |-
  A whole receiver for the Transmitter block. It may tune in at any time, and locks again after a gap.

  Scheme: as at the transmitter, or a list. Bursts name any preset themselves; on the other waveforms None finds the IBOC presets.
  Folder for Files: each file goes there under its own name, and not to the output.
  Layer: the one whose bytes come out, such as secondary. Empty is the scheme's first.
  Pattern Seed: the transmitter's, to count the test pattern's bit errors; None counts none.
  Zero-Fill Missed Start: zeros stand for the bytes sent before it tuned in, so that every byte of a file keeps its offset.
  Sample Rate: for the times and frequencies that it reports. None is the waveform's own.
  Iterations: the most for a frame; None takes the scheme's own.
  Decoder Options: those of Scheme.decoder, such as {'ldpc_iterations': 20}. These and Iterations may change while it runs.

  samples: at the transmitter's sample rate.
  bytes: in order, with zeros for those that could not be repaired. A frame that fails its CRC never comes out.
  cells: equalised, for a constellation plot; 0 while there is no signal. Each modem frame has a modem_frame tag.
  audio: left and right at 48 kHz.
  pdus: the packets that arrived whole, with scheme, code_rate, snr_db, cfo_hz, iterations and time.
  status: a dictionary with frames, frames_lost, fer, ber, snr_db and more, four times a second.

  Delay: none after a burst. Otherwise two modem frames, or a scheme frame and one modem frame. Bytes after a lost frame wait for its repair, and those that arrive without a pause are handed on four times a second.

file_format: 1
