id: mlcm_deframer
label: Deframer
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
- {label: cells, domain: stream, dtype: complex}
- {label: weights, domain: stream, dtype: float, optional: true}

outputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: weights, domain: stream, dtype: float, optional: true}

asserts:
- ${ bool(mlcm.load(scheme)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.deframer(${scheme}, ${ waveform_file if waveform == 'file' else repr(str(waveform)) })

documentation: |-
  Takes the Framer's filler out again. It goes between a demodulator and a decoder.

  A frame_start tag begins a new group; a group that it cuts short is filled with cells of weight 0. The weights output needs the weights input.
  Delay: one group.

file_format: 1
