id: mlcm_single_carrier_modulator
label: Single-Carrier Modulator
category: '[Coded Modulation]/Modem'
flags: [python]

inputs:
- {label: cells, domain: stream, dtype: complex}

outputs:
- {label: samples, domain: stream, dtype: complex}

templates:
  imports: from gnuradio import mlcm
  make: mlcm.single_carrier_modulator()

documentation: |-
  Interleaves the cells, adds pilots and known words, and shapes root-raised-cosine pulses of roll-off 0.35.

  cells: from a Framer with the waveform single-carrier, 900 to a modem frame. A frame_start tag on the first is sent as the frame's flag.
  samples: two for each symbol, 2048 to a frame. Cells of unit energy have an RMS of 0.2.

file_format: 1
