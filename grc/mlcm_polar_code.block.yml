id: mlcm_polar_code
label: Polar Code
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: info_bits
  label: Information Bits
  dtype: int
  default: '128'
- id: code_bits
  label: Code Bits
  dtype: int
  default: '256'
- id: crc
  label: CRC
  dtype: enum
  default: 3gpp-11
  options: [3gpp-6, 3gpp-11, 3gpp-16, 3gpp-24c, none]
  option_labels: [6 bits, 11 bits, 16 bits, 24 bits, None]

value: ${ mlcm.Polar(info_bits, code_bits, crc=crc) }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    self.${id} = ${id} = mlcm.Polar(${info_bits}, ${code_bits}, crc='${crc}')

documentation: |-
  The polar code of 5G NR's uplink, punctured, shortened or repeated to any length. Its decoder keeps a list of paths, and takes the likeliest whose CRC holds.

  Information Bits: without the CRC. Both together may have up to 1024 bits.

  Give this block's ID to an Encoder Definition and a Decoder Definition.

file_format: 1
