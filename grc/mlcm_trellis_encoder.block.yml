id: mlcm_trellis_encoder
label: Trellis-Coded Encoder
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'broadcast-16qam'"

inputs:
- {label: bits, domain: stream, dtype: byte}

outputs:
- {label: symbols, domain: stream, dtype: complex}

asserts:
- ${ bool(mlcm.load(scheme)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.trellis_encoder(${scheme})
  callbacks:
  - set_scheme(${scheme})

documentation: |-
  Encodes frames of bits to frames of symbols, by a trellis whose branches are points. The symbols leave in subcarrier order: a scheme's own interleaver is already applied.

  Scheme: the ID of a Scheme block, or a preset's name in quotes. A change takes effect at the next frame boundary.

  bits: one bit in each byte, scheme.info_bits to a frame. A last frame that is not full is padded with zeros.
  symbols: unit mean energy, scheme.symbols to a frame.

  A frame_start tag begins a new frame. Tags keep their relative place in their frame, and packet_len is rescaled.
  Delay: one frame.

file_format: 1
