id: mlcm_repeater
label: Local Repeater
category: '[Coded Modulation]/Hierarchical'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: int
  default: '1'
- id: lam
  label: Lambda
  dtype: float
  default: '0.1'
- id: repeats
  label: Repeats
  dtype: int
  default: '16'
- id: patience
  label: Timeout (s)
  dtype: float
  default: '1.0'
  hide: part

inputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: data, domain: stream, dtype: byte}

outputs:
- {label: symbols, domain: stream, dtype: complex}

asserts:
- ${ bool(mlcm.repeater(code, lam, repeats, patience)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.repeater(${code}, ${lam}, ${repeats}, ${patience})
  callbacks:
  - set_lam(${lam})

documentation: |-
  Adds local data to a signal that several transmitters share, on an orthogonal code.

  Code: 0 to 15, and different for neighbours. For a secondary layer that is only partly local, put a block with code 0 before the signal is shared.
  Timeout: how long to wait for data. Without any, the signal passes unchanged.

  symbols: of unit mean energy, in and out. All repeaters must start at the same symbol, or at the same frame_start tag.
  data: packed bytes, 184 to a frame.

  Receive it with the additive mapping.

file_format: 1
