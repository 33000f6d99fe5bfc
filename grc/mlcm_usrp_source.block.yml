id: mlcm_usrp_source
label: USRP Receive
category: '[Coded Modulation]/Radio'
flags: [python, throttle]

parameters:
- id: args
  label: Device Arguments
  dtype: string
  default: ''
- id: freq
  label: Frequency (Hz)
  dtype: real
  default: '0'
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: mlcm.IBOC_SAMPLE_RATE
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
- id: rate
  label: Device Sample Rate
  dtype: raw
  default: None
  hide: part
- id: ppm
  label: Oscillator Error (ppm)
  dtype: real
  default: '0'
  hide: part
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: part
- id: subdev
  label: Subdevice
  dtype: string
  default: ''
  hide: part
- id: clock_source
  label: Clock Source
  dtype: string
  default: ''
  hide: part
- id: channel
  label: Channel
  dtype: int
  default: '0'
  hide: part
- id: converter
  label: Converter (Hz)
  dtype: real
  default: '0'
  hide: part
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  hide: part

outputs:
- {label: samples, domain: stream, dtype: complex}

asserts:
- ${ freq >= 0 }
- ${ channel >= 0 }
- ${ sample_rate > 0 }
- ${ not rate or rate >= sample_rate }
- ${ gain is None or isinstance(gain, (int, float, str, dict)) }
- ${ -300 <= ppm <= 300 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.usrp_source(${args}, ${freq}, ${sample_rate}, gain=${gain}, rate=${rate}, ppm=${ppm}, antenna=${antenna}, subdev=${subdev}, clock_source=${clock_source}, channel=${channel}, converter=${converter}, swap_iq=${swap_iq})
  callbacks:
  - set_freq(${freq})
  - set_gain(${gain})

documentation: |-
  Receives. Samples that an overflow loses become zeros, so time is kept. The stream ends if the device fails, or sends nothing for three seconds.

  It has never run on hardware. It tunes with an offset, resamples to the rate that the device chose, and refuses to start if the device cannot do what is asked. Use no Throttle beside it.

  Frequency: there is no default; at 0 it refuses to start. It and the gain may change while it runs.
  Sample Rate: of this block's port, in S/s.
  Gain: None hears a usual signal. {'PGA': 20} sets stages by name.
  Oscillator Error: positive if it is too fast. The frequency and the rate are both corrected.
  Device Sample Rate: None asks for 500 kS/s, or a multiple that is twice the signal's.
  Converter: the oscillator of an upconverter or an LNB, or 0. The frequency stays that of the signal.

file_format: 1
