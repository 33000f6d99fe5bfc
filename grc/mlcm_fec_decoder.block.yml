id: mlcm_fec_decoder
label: Decoder Definition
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
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
- id: iterations
  label: Iterations
  dtype: raw
  default: None
- id: list_size
  label: List Size
  dtype: raw
  default: None
  hide: part
- id: max_log
  label: Max-Log
  dtype: bool
  default: 'False'
  hide: part
- id: gmd
  label: Erasure Trials (GMD)
  dtype: bool
  default: 'False'
  hide: part
- id: copies
  label: Copies
  dtype: int
  default: '1'
  hide: part

value: ${ mlcm.fec_decoder(code, frame_bits or None, noise_var=noise_var or None, iterations=iterations or None, list_size=list_size or None, max_log=max_log, gmd=gmd) }

asserts:
- ${ copies >= 1 }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    <% many = copies != '1' %>\
    self.${id} = ${id} = ${'[' * many}mlcm.fec_decoder(${code}, ${frame_bits} or None, noise_var=${noise_var} or None, iterations=${iterations} or None, list_size=${list_size} or None, max_log=${max_log}, gmd=${gmd})${f' for _ in range({copies})]' * many}
  callbacks:
  - >-
    for definition in ${f'[self.{id}]' if copies == '1' else f'self.{id}'}: definition.set_noise_var(${noise_var} or None)
  - >-
    for definition in ${f'[self.{id}]' if copies == '1' else f'self.{id}'}: definition.set_iterations(${iterations} or None)

documentation: |-
  Gives a code to gr-fec's FEC Extended, Tagged or Async Decoder. It takes floats that are positive for a 1, so leave that block's Puncture Pattern at '11'.

  Code: the ID of a code's block.
  Frame Bits: the information bits in a frame of a stream, a multiple of the word's; None is one word. A convolutional code needs them, and they are then its word.
  Noise Variance: with None the scale of each word is estimated, so the floats may be symbols of any amplitude, or LLRs. Otherwise they are the real parts of BPSK symbols of +1 and -1 in complex noise of this variance, N0.
  Iterations: the most of a turbo or an LDPC code; None is 8 and 50.
  List Size: the most paths of a polar code, up to 256; None is 32.
  Erasure Trials: a Reed-Solomon code also tries erasing its least reliable symbols.
  Copies: more than 1 makes a list, for the threads of an extended block.

  Noise Variance and Iterations may change while it runs. A packet must be whole words; another is logged and dropped. An option that cannot act on the code is refused.

file_format: 1
