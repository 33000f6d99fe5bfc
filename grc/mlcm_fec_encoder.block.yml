id: mlcm_fec_encoder
label: Encoder Definition
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: code
  label: Code
  dtype: raw
  default: mlcm.LDPC(1024, 2048)
- id: frame_bits
  label: Frame Bits
  dtype: raw
  default: None
- id: copies
  label: Copies
  dtype: int
  default: '1'
  hide: part

value: ${ mlcm.fec_encoder(code, frame_bits or None) }

asserts:
- ${ copies >= 1 }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    <% many = copies != '1' %>\
    self.${id} = ${id} = ${'[' * many}mlcm.fec_encoder(${code}, ${frame_bits} or None)${f' for _ in range({copies})]' * many}

documentation: |-
  Gives a code to gr-fec's FEC Extended, Tagged or Async Encoder. It takes and gives bits, one in each byte.

  Code: the ID of a code's block.
  Frame Bits: the information bits in a frame of a stream, a multiple of the word's; None is one word. A convolutional code needs them, and they are then its word.
  Copies: more than 1 makes a list, for the threads of an extended block.

  A packet must be whole words; another is logged and dropped. For packed PDUs, a word must be whole bytes before and after coding.

file_format: 1
