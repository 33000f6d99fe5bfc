id: mlcm_bch_code
label: BCH Code
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: n
  label: Code Bits
  dtype: int
  default: '255'
- id: t
  label: Errors Corrected
  dtype: int
  default: '8'
- id: bits
  label: Field Bits
  dtype: raw
  default: None
  hide: part

value: ${ mlcm.BCH(n, t, bits or None) }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    self.${id} = ${id} = mlcm.BCH(${n}, ${t}, ${bits} or None)

documentation: |-
  A binary BCH code, systematic with the data first. ID.info_bits is the length of the data.

  Field Bits: the code is shortened from 2^bits - 1. None takes the fewest that hold it; 14 and 16 give the fields of DVB-S2.

  Give this block's ID to an Encoder Definition and a Decoder Definition.

file_format: 1
