id: mlcm_multistage_decoder
label: Multistage Decoder
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'rs256-conv-36'"
- id: noise_var
  label: Noise Variance
  dtype: float
  default: '0.1'
- id: gmd
  label: Erasure Trials (GMD)
  dtype: bool
  default: 'False'
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: part

inputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: weights, domain: stream, dtype: float, optional: true}

outputs:
- {label: bits, domain: stream, dtype: byte}
- {label: ok, domain: stream, dtype: byte, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ bool(mlcm.load(scheme)) }
- ${ noise_var >= 0 }
- ${ 1 <= threads <= 256 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.multistage_decoder(${scheme}, ${noise_var}, gmd=${gmd}, threads=${threads})
  callbacks:
  - set_scheme(${scheme})
  - set_noise_var(${noise_var})
  - set_options(gmd=${gmd}, threads=${threads})

documentation: |-
  Decodes the levels of a multilevel scheme in turn, each with what the others have found.

  Scheme: the ID of a Scheme block, or a preset's name in quotes.
  Noise Variance: N0, for symbols of unit mean energy. Not used when weights are connected.
  Erasure Trials: Reed-Solomon codes also try erasing their least reliable symbols.
  Threads: how many cores share the frames. The output stays in order.

  symbols: equalised, scheme.symbols to a frame.
  weights: |h|^2 / N0 for each symbol. Weight 0, or a symbol that is NaN, is an erasure.
  bits: one bit in each byte, scheme.info_bits to a frame.
  ok: one byte for each frame, 1 if no code reported a failure. Uncoded bits report nothing.
  status: a dictionary of frames and frames_failed so far, four times a second.

  A frame_start tag begins a new frame; a frame that it cuts short is filled with erasures. Tags keep their relative place in their frame, and packet_len is rescaled.
  Delay: one frame.

file_format: 1
