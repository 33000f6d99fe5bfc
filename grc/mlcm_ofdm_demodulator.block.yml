id: mlcm_ofdm_demodulator
label: Pilot OFDM Demodulator
category: '[Coded Modulation]/Modem'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: enum
  default: iboc
  options: [iboc, ofdm-512, packet-64, file]
- id: waveform_file
  label: Waveform File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'file' else 'all' }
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
  make: mlcm.ofdm_demodulator(${ waveform_file if waveform == 'file' else repr(str(waveform)) }, ${fill_gaps})

documentation: |-
  Finds modem frames wherever the stream starts, follows the clock, and equalises the cells. It locks again after a gap.

  iboc: the frequency must be right to 4 Hz. The IBOC Receiver sees to that with the AM carrier.
  ofdm-512: it finds the CFO itself, up to 80 subcarriers (12.5% of the sample rate) off, and follows drift, phase noise and steps of the gain.
  Fill Gaps: time without a signal comes out as frames of weight 0, and not as nothing.

  cells: equalised, of unit mean energy.
  weights: |h|^2 / N0 for each cell, with the noise measured on each subcarrier.

  The first cell of each modem frame has a modem_frame tag: a dictionary of position (in input samples), locked, acquired, snr (Es/N0 as a ratio), frequency (in cycles a sample) and clock_error. It also has frame_start if the transmitter said so.
  Delay: one modem frame and a few symbols.

file_format: 1
