id: mlcm_cc_decoder
label: Fast CC Decoder Definition
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: framebits
  label: Frame Bits
  dtype: int
  default: '2048'
- id: k
  label: Constraint Length (K)
  dtype: int
  default: '7'
- id: polys
  label: Polynomials
  dtype: int_vector
  default: '[79, 109]'
- id: state_start
  label: Start State
  dtype: int
  default: '0'
  hide: part
- id: mode
  label: Mode
  dtype: raw
  default: fec.CC_STREAMING
  options: [fec.CC_STREAMING, fec.CC_TERMINATED, fec.CC_TAILBITING, fec.CC_TRUNCATED]
  option_labels: [Streaming, Terminated, Tail-biting, Truncated]
- id: padding
  label: Byte Padding
  dtype: bool
  default: 'False'
  hide: part
- id: soft_bytes
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Floats, Bytes (for puncturing)]
- id: copies
  label: Copies
  dtype: int
  default: '1'
  hide: part

value: ${ mlcm.cc_decoder(framebits, k, len(polys), polys, state_start, -1, mode, padding, soft_bytes=soft_bytes) }

asserts:
- ${ copies >= 1 }

templates:
  imports: from gnuradio import fec, mlcm
  var_make: |-
    <% many = copies != '1' %>\
    self.${id} = ${id} = ${'[' * many}mlcm.cc_decoder(${framebits}, ${k}, len(${polys}), ${polys}, ${state_start}, -1, ${mode}, ${padding}, soft_bytes=${soft_bytes})${f' for _ in range({copies})]' * many}

documentation: |-
  Takes the place of gr-fec's CC Decoder Definition, in a FEC Extended, Tagged or Async Decoder.

  Frame Bits: of a stream. A packet may have any length.
  Constraint Length: 2 to 9.
  Polynomials: 2 to 8, as gr-fec writes them: the lowest bit is on the newest input, and a negative one inverts its output.
  Byte Padding: fills the tail of a terminated frame to whole bytes.
  Input: floats are quicker. Choose bytes if the decoder block has a Puncture Pattern or an Annihilator.
  Copies: more than 1 makes a list, for the threads of an extended block.

  The block's floats are positive for a 1, and may have any scale. A stream is decoded one frame late, so its last frame stays in the block, as with gr-fec's decoder.

file_format: 1
