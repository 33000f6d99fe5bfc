id: mlcm_reed_solomon_code
label: Reed-Solomon Code
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: n
  label: Code Symbols
  dtype: int
  default: '255'
- id: k
  label: Data Symbols
  dtype: int
  default: '223'
- id: bits
  label: Bits in a Symbol
  dtype: int
  default: '8'
  hide: part
- id: first_root
  label: First Root
  dtype: int
  default: '1'
  hide: ${ 'all' if basis == 'dual' else 'part' }
- id: basis
  label: Basis
  dtype: enum
  default: conventional
  options: [conventional, dual]
  option_labels: [Conventional, Dual (CCSDS)]
  hide: part

value: ${ mlcm.ReedSolomon(n, k, bits, None if basis == 'dual' else first_root, basis=basis) }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    self.${id} = ${id} = mlcm.ReedSolomon(${n}, ${k}, ${bits}, ${"basis='dual'" if basis == 'dual' else first_root})

documentation: |-
  A Reed-Solomon code, systematic with the data first. Each symbol is sent with its most significant bit first, and one with a soft value of 0 is an erasure.

  First Root: the generator's roots are the powers of alpha from this one on. DVB's RS(204, 188) has 0.
  Basis: the dual one gives CCSDS's code, with its field and its roots.

  Give this block's ID to an Encoder Definition and a Decoder Definition.

file_format: 1
