id: mlcm_framer
label: Framer
category: '[Coded Modulation]/Modem'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'rs256-conv-36'"
- id: waveform
  label: Waveform
  dtype: enum
  default: iboc
  options: [iboc, ofdm-512, single-carrier, packet-64, file]
- id: waveform_file
  label: Waveform File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'file' else 'all' }

inputs:
- {label: symbols, domain: stream, dtype: complex}

outputs:
- {label: cells, domain: stream, dtype: complex}

asserts:
- ${ bool(mlcm.load(scheme)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.framer(${scheme}, ${ waveform_file if waveform == 'file' else repr(str(waveform)) })

documentation: |-
  Fits a scheme's frames into a waveform's modem frames. It goes between an encoder and a modulator.

  Short frames share a modem frame, a long one spans several, and the rest is filler. The first cell of each such group gets a frame_start tag.
  Delay: one group.

file_format: 1
