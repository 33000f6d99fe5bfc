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
  dtype: raw
  default: None
- id: iterations
  label: Iterations
  dtype: raw
  default: None
- id: options
  label: Other Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }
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
- id: soft
  label: Output
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bits, LLRs]
  option_attributes:
    type: [byte, float]
  hide: ${ 'none' if soft == 'True' else 'part' }

inputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: weights, domain: stream, dtype: float, optional: true}

outputs:
- {label: bits, domain: stream, dtype: '${ soft.type }'}
- {label: ok, domain: stream, dtype: byte, optional: true}
- {label: iterations, domain: stream, dtype: short, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ bool(mlcm.load(scheme).decoder(**dict(dict(iterations=iterations or None, gmd=gmd or None, llrs=str(soft) == 'True'), **options))) }
- ${ noise_var is None or noise_var >= 0 }
- ${ 1 <= threads <= 256 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.multistage_decoder(${scheme}, ${noise_var}, soft=${soft}, iterations=${iterations} or None, gmd=${gmd} or None, threads=${threads}, **${options})
  callbacks:
  - set_scheme(${scheme})
  - set_noise_var(${noise_var})
  # GRC would rewrite a keyword that has the name of one of the flowgraph's variables.
  - >-
    set_options(**{'iterations': ${iterations} or None, 'gmd': ${gmd} or None, 'threads': ${threads}, **${options}})

documentation: |-
  Decodes the levels of a multilevel scheme in turn, each with what the others have found.

  Scheme: the ID of a Scheme block, or a preset's name in quotes.
  Noise Variance: N0, for symbols of unit mean energy. With None the block estimates each frame's. Not used when weights are connected.
  Iterations: the most for a frame; None takes the scheme's own. A frame stops early once it is sure.
  Other Options: those of Scheme.decoder, such as {'schedule': '4-1^9', 'max_log': True}. One that cannot act on the scheme is refused.
  Erasure Trials: Reed-Solomon codes also try erasing their least reliable symbols.
  Threads: how many cores share the frames. The output stays in order.
  Output: bits, or for each a float, ln(P(1) / P(0)). A Reed-Solomon or BCH word that decodes is certain, which is 44.

  symbols: equalised, scheme.symbols to a frame.
  weights: |h|^2 / N0 for each symbol. Weight 0, or a symbol that is NaN, is an erasure.
  bits: one bit in each byte, scheme.info_bits to a frame.
  ok: one byte for each frame, 0 if there is reason to doubt it: a code failed or did not converge, or too much was erased.
  iterations: how many each frame used. It needs ok to be connected too.
  status: a dictionary of frames, frames_failed and iterations so far, four times a second.

  A frame_start tag begins a new frame; a frame that it cuts short is filled with erasures. Tags keep their relative place in their frame, and packet_len is rescaled.
  Delay: one frame.

file_format: 1
