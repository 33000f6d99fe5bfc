id: mlcm_ldpc_code
label: LDPC Code
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: family
  label: Family
  dtype: enum
  default: 5g
  options: [5g, dvbs2, wifi, alist]
  option_labels: [5G NR, DVB-S2, 802.11n, Matrix from a file]
- id: info_bits
  label: Information Bits
  dtype: int
  default: '1024'
  hide: ${ 'all' if family == 'alist' else 'none' }
- id: code_bits
  label: Code Bits
  dtype: int
  default: '2048'
  hide: ${ 'all' if family == 'alist' else 'none' }
- id: alist
  label: Alist File
  dtype: file_open
  default: ''
  hide: ${ 'none' if family == 'alist' else 'all' }

value: ${ mlcm.LDPC.from_alist(alist) if family == 'alist' else mlcm.LDPC(info_bits, code_bits, family=family) }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    % if family == 'alist':
    self.${id} = ${id} = mlcm.LDPC.from_alist(${alist})
    % else:
    self.${id} = ${id} = mlcm.LDPC(${info_bits}, ${code_bits}, family='${family}')
    % endif

documentation: |-
  A low-density parity-check code.

  Family: 5G fits any two sizes. DVB-S2 has words of 16200 or 64800 bits, and 802.11n of 648, 1296 or 1944.
  Alist File: parity checks in MacKay's format. gr-fec's LDPC coders put the data elsewhere in the word, so use this code at both ends.

  Give this block's ID to an Encoder Definition and a Decoder Definition.

file_format: 1
