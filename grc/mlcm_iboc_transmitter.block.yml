id: mlcm_iboc_transmitter
label: IBOC Transmitter
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'rs256-conv-36'"
- id: payload
  label: Payload
  dtype: enum
  default: stereo
  options: [stereo, mono, data]
  option_labels: [Stereo audio, Mono audio, Data]
  option_attributes:
    item: [float, float, byte]
    ports: [2, 1, 1]
- id: analog_input
  label: Separate Analog Input
  dtype: bool
  default: 'False'
  hide: part
- id: analog_gain
  label: Analog Gain
  dtype: float
  default: '1.0'
  hide: part
- id: text
  label: Station Text
  dtype: string
  default: ''
- id: live
  label: Send Idle Frames
  dtype: bool
  default: 'False'
  hide: part
- id: margin
  label: Margin (s)
  dtype: real
  default: '0.02'
  hide: ${ 'part' if payload == 'data' else 'all' }

inputs:
- label: in
  domain: stream
  dtype: ${ payload.item }
  multiplicity: ${ payload.ports }
- label: analog
  domain: stream
  dtype: float
  hide: ${ not analog_input }

outputs:
- {label: samples, domain: stream, dtype: complex}

asserts:
- ${ bool(mlcm.load(scheme)) }
- ${ 0 <= analog_gain <= 1000 }
- ${ 0.001 <= margin <= 10 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.iboc_transmitter(${scheme}, '${payload}', analog_input=${analog_input}, analog_gain=${analog_gain}, text=${text}, live=${live}, margin=${margin})
  callbacks:
  - set_text(${text})

documentation: |-
  A whole hybrid transmitter: an AM carrier and programme, with Opus audio or data on OFDM sidebands. It borrows NRSC-5's numerology and is not HD Radio compatible.

  in: audio at 48 kHz within -1 to 1, or bytes.
  analog: the host's own programme at 48 kHz. Without it the host has the same audio, or silence.
  Analog Gain: at 1, full scale modulates 90%. Peaks beyond that are limited.
  Send Idle Frames: a second of carrier and idle frames comes first, and more fill any pause in the bytes.
  Margin: how far it stays ahead of whatever takes its samples, while it fills pauses.
  samples: at mlcm.IBOC_SAMPLE_RATE, 46511.71875 S/s, with the carrier at 0 Hz and 0.25 of full scale.

  When the input ends, the transmitter sends the stream's length and then ends too.
  Delay: about half a second with frames of 800 symbols.

file_format: 1
