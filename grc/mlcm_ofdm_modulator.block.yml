id: mlcm_ofdm_modulator
label: Pilot OFDM Modulator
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

inputs:
- {label: cells, domain: stream, dtype: complex}

outputs:
- {label: samples, domain: stream, dtype: complex}

templates:
  imports: from gnuradio import mlcm
  make: mlcm.ofdm_modulator(${ waveform_file if waveform == 'file' else repr(str(waveform)) })

documentation: |-
  Makes modem frames: one preamble, then the cells on OFDM symbols.

  iboc: the digital sidebands of IBOC-AM without the host. 800 cells become 4590 samples at mlcm.IBOC_SAMPLE_RATE, of mean power 0.05.
  ofdm-512: 16 symbols of 512 subcarriers, lowest first, become 11968 samples of mean power 0.04, at any sample rate.

  The preamble tells the receiver whether the frame's first cell had a frame_start tag. A last frame that is not full is padded with zeros.
  Delay: one modem frame.

file_format: 1
