id: mlcm_viterbi_decoder
label: Trellis-Coded Viterbi Decoder
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'broadcast-16qam'"
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
- id: padded
  label: Pad Frames
  dtype: bool
  default: 'True'
  hide: part
- id: mode_priors
  label: Mode Priors
  dtype: raw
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
- {label: mode, domain: stream, dtype: byte, optional: true}
- {label: metric, domain: stream, dtype: float, optional: true}
- {label: margin, domain: stream, dtype: float, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ bool(mlcm.viterbi_decoder(scheme, noise_var, threads=threads, mode_priors=mode_priors)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.viterbi_decoder(${scheme}, ${noise_var}, soft=${soft}, padded=${padded}, threads=${threads}, mode_priors=${mode_priors})
  callbacks:
  - set_scheme(${scheme})
  - set_noise_var(${noise_var})
  - >-
    set_options(**{'threads': ${threads}, 'mode_priors': ${mode_priors}})

documentation: |-
  Finds the likeliest frame of a trellis-coded scheme, by the weighted distances to its points.

  Scheme: the ID of a Scheme block, or a preset's name in quotes.
  Noise Variance: N0, for symbols of unit mean energy. With None the block estimates each frame's. Not used when weights are connected.
  Pad Frames: every frame gives scheme.info_bits bits, so that a wrong mode shifts nothing. Without it, a frame gives only its mode's bits.
  Mode Priors: the probabilities of the modes, or True for the scheme's own.
  Output: bits, or for each a float, ln(P(1) / P(0)) by max-log-MAP within the mode found. That takes many times as long.

  symbols: equalised, scheme.symbols to a frame.
  weights: |h|^2 / N0 for each symbol. On a channel that is not flat, the code needs them. Weight 0, or a symbol that is NaN, is an erasure.
  bits: one bit in each byte, scheme.info_bits to a frame.
  mode, metric, margin: one item for each frame; connect them from the top. The metric is the sum of weight x squared distance along the path found, about scheme.symbols for a good frame. With only one mode, the mode and the margin are 0.
  status: a dictionary with the frames so far, four times a second.

  A frame_start tag begins a new frame; a frame that it cuts short is filled with erasures. Tags keep their relative place in their frame, and packet_len is rescaled.
  Delay: one frame.

file_format: 1
