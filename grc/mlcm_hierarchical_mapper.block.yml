id: mlcm_hierarchical_mapper
label: Hierarchical Mapper
category: '[Coded Modulation]/Hierarchical'
flags: [python]

parameters:
- id: lam
  label: Lambda
  dtype: float
  default: '0.1'
- id: mapping
  label: Mapping
  dtype: enum
  default: gray
  options: [gray, balanced, additive]
- id: frame_symbols
  label: Secondary Frame
  dtype: int
  default: '1'
- id: patience
  label: Timeout (s)
  dtype: float
  default: '1.0'
  hide: part

inputs:
- {label: basic, domain: stream, dtype: byte}
- {label: secondary, domain: stream, dtype: byte, optional: true}

outputs:
- {label: symbols, domain: stream, dtype: complex}

asserts:
- ${ bool(mlcm.hierarchical_mapper(lam, mapping, frame_symbols, patience)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.hierarchical_mapper(${lam}, '${mapping}', ${frame_symbols}, ${patience})
  callbacks:
  - set_lam(${lam})

documentation: |-
  QPSK for the basic layer, with a weak secondary layer that legacy receivers take for noise.

  Lambda: the secondary layer's amplitude over the basic layer's, from 0 to 0.5. It can change while running. DVB-T's alpha is (1 - lambda) / lambda.
  Secondary Frame: in symbols; 2400 times the repeats after a Secondary Encoder. Secondary bits go only in whole frames.
  Timeout: how long to wait for a secondary frame. Then the basic layer goes on as plain QPSK until one has come. Use 0 on the air.

  basic, secondary: coded bits, one in each byte, I first. A basic 0 is positive.
  symbols: unit mean energy.

  A frame_start tag begins a new secondary frame. The basic input's tags go to their symbols.

file_format: 1
