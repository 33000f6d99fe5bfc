id: mlcm_multimode_encoder
label: Multi-Mode Encoder
category: '[Coded Modulation]/Modes'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: '''bcm3'''
- id: mode
  label: Mode
  dtype: raw
  default: None
- id: timeout
  label: Timeout (frames)
  dtype: raw
  default: None

inputs:
- {label: bits, domain: stream, dtype: byte}
- {label: modes, domain: stream, dtype: byte, optional: true}
- {id: mode, domain: message, optional: true}

outputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: modes, domain: stream, dtype: byte, optional: true}
- {label: rows, domain: stream, dtype: byte, optional: true}
- {id: queue, domain: message, optional: true}

asserts:
- ${ bool(mlcm.multimode_encoder(scheme, mode, timeout or 0)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.multimode_encoder(${scheme}, ${mode}, ${timeout} or 0)
  callbacks:
  - set_mode(${mode})

documentation: |-
  Encodes bits in a mode that may change at any frame. The receiver finds the mode from the signal.

  Mode: counted from 0. None is the one with the fewest bits.
  Timeout: the number of frames after the last message at which it returns to Mode. With None it never does. Give one in a two-way link; it also keeps the block's buffers short.

  bits: one bit in each byte. A frame takes scheme.mode_bits[mode] of them.
  modes (in): one byte for each frame. When the stream ends, its last mode stays.
  mode: a message with a number, or a pair that ends in one.
  modes, rows (out): each frame's mode, and its bits padded to scheme.info_bits, as the decoder gives them.
  queue: a message with the number of bits that wait at the input, for a one-way Mode Selector.

  A mode out of range is logged as an error and not used. A frame_start tag begins a new frame, and tags keep their relative place in their frame.

file_format: 1
