id: mlcm_transmitter
label: Transmitter (Files, Packets, Sound)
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
- id: payload
  label: Payload
  dtype: enum
  default: data
  options: [data, files, packets, pattern, stereo, mono]
  option_labels: [Bytes, File, PDUs, Test pattern, Stereo audio, Mono audio]
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if payload == 'files' else 'all' }
- id: repeat
  label: Loop
  dtype: bool
  default: 'False'
  hide: ${ 'none' if payload == 'files' else 'all' }
- id: repair
  label: Repair Share
  dtype: real
  default: '0.1'
  hide: ${ 'part' if payload in ('data', 'files') else 'all' }
- id: layers
  label: Further Layers
  dtype: raw
  default: None
  hide: ${ 'none' if layers else 'part' }
- id: pattern_seed
  label: Pattern Seed
  dtype: int
  default: '1'
  hide: ${ 'none' if payload == 'pattern' else 'all' }
- id: text
  label: Station Text
  dtype: string
  default: ''
  hide: part
- id: live
  label: Send Idle Frames
  dtype: bool
  default: 'False'
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part
- id: margin
  label: Margin (s)
  dtype: real
  default: '0.02'
  hide: part
- id: queue_seconds
  label: Longest Queue (s)
  dtype: raw
  default: None
  hide: ${ 'part' if payload == 'packets' else 'all' }

inputs:
- {label: bytes, domain: stream, dtype: byte, hide: "${ payload != 'data' }"}
- {label: audio, domain: stream, dtype: float, multiplicity: "${ 2 if payload == 'stereo' else 1 }", hide: "${ payload not in ('stereo', 'mono') }"}
- {id: pdus, domain: message, hide: "${ payload != 'packets' }"}

outputs:
- {label: samples, domain: stream, dtype: complex}

asserts:
- ${ scheme is None or bool(mlcm.load(scheme)) }
- ${ 0 <= repair <= 3 }
- ${ 1 <= pattern_seed < 2**23 }
- ${ not sample_rate or sample_rate > 0 }
- ${ 0.001 <= margin <= 10 }
- ${ queue_seconds is None or queue_seconds >= 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.transmitter(${scheme}, ${ waveform_file if waveform == 'file' else repr(str(waveform)) }, '${payload}', text=${text}, pattern_seed=${pattern_seed}, live=${live}, sample_rate=${sample_rate} or None, margin=${margin}, queue_seconds=${queue_seconds}, repair=${repair}, layers=${layers}${ f', files={file}, loop={repeat}' if payload == 'files' else '' })
  callbacks:
  - set_text(${text})

documentation: |-
  A whole transmitter: link frames with a CRC, any scheme, and any waveform.

  Scheme: the ID of a Scheme block, or a preset's name in quotes. None is rs256-conv-36, on packet-64 ldpc-16qam, and on a voice waveform ldpc-qpsk. mlcm.scheme_for('voice-2400', 1200) chooses by bit rate.
  File: goes with its name and SHA-256. With Loop it goes round for ever, with new repair frames.
  Repair Share: the repair frames for each frame of data. Any frames will do, if enough arrive.
  Further Layers: a file for each layer after the scheme's first, such as {'secondary': 'news.txt'}.
  Send Idle Frames: a second of idle frames comes first, and but for bursts more fill any pause of the input.
  Sample Rate: at which the output will be played, in S/s; idle frames come no faster. None is the waveform's own: mlcm.IBOC_SAMPLE_RATE for iboc, 1e6 for packet-64, 3000 for voice-2400 and voice-weak, 1000 for voice-500, and 250000 for the others.
  Margin: how far it stays ahead of whatever takes its samples, while it fills pauses.
  Longest Queue: a PDU that the link has had no room for in this time is dropped. None is 2 s for a radio, and otherwise no limit.

  bytes: a stream. A frame goes out when it is full, or when the stream ends.
  audio: at 48 kHz. On iboc the analog host has it too.
  pdus: PDUs of bytes, up to 1 MiB each; their metadata is not sent. In bursts its keys scheme and code_rate may choose the scheme, and nothing comes out between them; otherwise idle frames fill the pauses. PMT_EOF ends the transmission.
  samples: with an RMS of 0.2, or for iboc a carrier of 0.25. A voice waveform is complex too, with peaks of 0.7. A burst has the tags tx_sob, tx_eob and packet_len.

  Delay: a PDU goes in the next link frame, which begins after the margin; a burst begins at once.

file_format: 1
