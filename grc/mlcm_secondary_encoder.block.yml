id: mlcm_secondary_encoder
label: Secondary Encoder
category: '[Coded Modulation]/Hierarchical'
flags: [python]

parameters:
- id: repeats
  label: Repeats
  dtype: int
  default: '16'
- id: code
  label: Code
  dtype: int
  default: '0'
  hide: part

inputs:
- {label: data, domain: stream, dtype: byte}

outputs:
- {label: secondary, domain: stream, dtype: byte}

asserts:
- ${ bool(mlcm.secondary_encoder(repeats, code)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.secondary_encoder(${repeats}, ${code})

documentation: |-
  Makes the secondary frames that a Hierarchical Receiver looks for: pilots, a CRC and a turbo code, spread and scrambled.

  Repeats: symbols over which each is spread. `mlcm hierarchy` says how many a lambda needs.

  data: packed bytes, 184 to a frame. The last frame is padded with zeros.
  secondary: bits for a Hierarchical Mapper, 2400 times the repeats pairs to a frame. Tags are dropped.

file_format: 1
