id: mlcm_single_carrier_demodulator
label: Single-Carrier Demodulator
category: '[Coded Modulation]/Modem'
flags: [python]

parameters:
- id: fill_gaps
  label: Fill Gaps
  dtype: bool
  default: 'False'
  hide: part

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: cells, domain: stream, dtype: complex}
- {label: weights, domain: stream, dtype: float, optional: true}

templates:
  imports: from gnuradio import mlcm
  make: mlcm.single_carrier_demodulator(${fill_gaps})

documentation: |-
  Finds the frames, follows clock and frequency, interpolates the gains between the pilots, and deinterleaves.

  Fill Gaps: time without a signal comes out as frames of weight 0, and not as nothing.

  samples: two for each symbol, up to 20% of the sample rate off frequency. Echoes of a few symbols are equalised.
  cells: equalised.
  weights: |h|^2 / N0 for each cell.

  The first cell of each modem frame has a modem_frame tag, as from the Pilot OFDM Demodulator, and frame_start if the transmitter said so.
  Delay: two modem frames.

file_format: 1
