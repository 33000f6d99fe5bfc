id: mlcm_demapper
label: Soft Demapper
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: constellation
  label: Constellation
  dtype: raw
  default: "'qam16-gray'"
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
- id: max_log
  label: Max-Log
  dtype: bool
  default: 'False'
  hide: part
- id: msb_first
  label: Highest Bit First
  dtype: bool
  default: 'True'
  hide: part

inputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: weights, domain: stream, dtype: float, optional: true}

outputs:
- {label: llrs, domain: stream, dtype: float}

asserts:
- ${ bool(mlcm.Constellation(constellation)) }
- ${ noise_var is None or noise_var >= 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.demapper(${constellation}, ${noise_var}, max_log=${max_log}, msb_first=${msb_first})
  callbacks:
  - set_constellation(${constellation})
  - set_noise_var(${noise_var})

documentation: |-
  Turns symbols into LLRs, for any constellation of 2 to 256 points. They suit gr-fec's decoder blocks as they are.

  Constellation: a name in quotes, a list of points by label, the ID of a Constellation Object, or a scheme's ID.constellation. It is scaled to unit mean energy, and the symbols must be too.
  Noise Variance: N0. With None the block estimates it from the last thousand symbols or so. Not used when weights are connected.
  Max-Log: only the likeliest point of each kind counts, which is quicker.
  Highest Bit First: as GNU Radio's mappers take a label. Otherwise level 0 comes first.

  symbols: equalised.
  weights: |h|^2 / N0 for each symbol. Weight 0, or a symbol that is NaN, gives LLRs of 0.
  llrs: ln(P(1) / P(0)) for each bit of each label.

  A tag goes to the first LLR of its symbol, and packet_len is rescaled.
  Delay: none.

file_format: 1
