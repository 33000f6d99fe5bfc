id: mlcm_soapy_sink
label: SoapySDR Transmit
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
- id: clock_source
  label: Clock Source
  dtype: string
  default: ''
  hide: part
- id: margin
  label: Margin (s)
  dtype: real
  default: '0.03'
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
- id: bias_tee
  label: Bias Tee
  dtype: bool
  default: 'False'
  hide: part

inputs:
- {label: samples, domain: stream, dtype: complex}

asserts:
- ${ freq >= 0 }
- ${ channel >= 0 }
- ${ sample_rate > 0 }
- ${ 0.001 <= margin <= 10 }
- ${ not rate or rate >= sample_rate }
- ${ gain is None or isinstance(gain, (int, float, str, dict)) }
- ${ -300 <= ppm <= 300 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.soapy_sink(${args}, ${freq}, ${sample_rate}, gain=${gain}, rate=${rate}, ppm=${ppm}, antenna=${antenna}, clock_source=${clock_source}, margin=${margin}, channel=${channel}, converter=${converter}, swap_iq=${swap_iq}, bias_tee=${bias_tee})
  callbacks:
  - set_freq(${freq})
  - set_gain(${gain})

documentation: |-
  Transmits one burst with soft ends, and when the flowgraph stops it waits until the radio has sent that. A stream that starts with a tx_sob tag, as packet-64 does, goes out burst by burst, and the radio runs dry between them. Samples beyond a magnitude of 1 are limited. A broadcast band needs a licence nearly everywhere: use a cable and 40 dB of attenuation.

  It has never run on hardware. It tunes aside and mixes back, resamples to the rate that the device chose, and refuses to start if the device cannot do what is asked. Use no Throttle beside it.

  Device Arguments: such as driver=hackrf, or nothing for the first radio. mlcm radios lists them.
  Frequency: there is no default; at 0 it refuses to start. It and the gain may change while it runs.
  Sample Rate: of this block's port, in S/s.
  Gain: None is the least. {'VGA': 20, 'AMP': 0} sets stages by name.
  Oscillator Error: positive if it is too fast. The frequency and the rate are both corrected.
  Device Sample Rate: None chooses one that the device has, of 2.5 times the signal's or more.
  Margin: the signal that it keeps in the radio, as far as the radio's FIFO holds it. More rides out longer pauses of the computer, and adds as much delay.
  Converter: the oscillator of an upconverter or an LNB, or 0. The frequency stays that of the signal.

file_format: 1
