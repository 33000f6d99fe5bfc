id: mlcm_periodic_deinterleaver
label: Periodic Deinterleaver
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: item
  label: Item
  dtype: enum
  default: complex
  options: [complex, float, byte]
  hide: part
- id: period
  label: Period
  dtype: int
  default: '8'
- id: size
  label: Size
  dtype: int
  default: '512'

inputs:
- domain: stream
  dtype: ${ item }

outputs:
- domain: stream
  dtype: ${ item }

asserts:
- ${ 0 < period <= size and size % period == 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.periodic_deinterleaver(${period}, ${size}, '${item}')

documentation: |-
  Undoes the Periodic Interleaver. Weights go through one of their own, with float items.

  The period must divide the size. A frame_start tag begins a new frame, and a frame that is not full is padded with zeros. Tags stay where they are, so tagged streams pass.
  Delay: Size items.

file_format: 1
