id: mlcm_sound_sink
label: Voice Radio Transmit (Sound Card)
category: '[Coded Modulation]/Radio'
flags: [python, throttle]

parameters:
- id: device
  label: ALSA Device
  dtype: string
  default: ''
- id: waveform
  label: Waveform
  dtype: enum
  default: voice-2400
  options: [voice-2400, voice-500, voice-weak, file]
- id: waveform_file
  label: Waveform File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'file' else 'all' }
- id: ptt
  label: PTT
  dtype: string
  default: vox
- id: tx_delay
  label: Transmit Delay (s)
  dtype: real
  default: '0.3'
  hide: part
- id: tx_tail
  label: Transmit Tail (s)
  dtype: real
  default: '0.05'
  hide: part
- id: volume
  label: Volume (dB)
  dtype: real
  default: '0'
  hide: part

inputs:
- {label: samples, domain: stream, dtype: complex}

asserts:
- ${ 0 <= tx_delay <= 3 and 0 <= tx_tail <= 3 }
- ${ -60 <= volume <= 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.sound_sink(${device}, ${ waveform_file if waveform == 'file' else repr(str(waveform)) }, ptt=${ptt}, tx_delay=${tx_delay}, tx_tail=${tx_tail}, volume=${volume})

documentation: |-
  Plays the waveform's samples as audio, and keys the radio while they come. It is unkeyed at any pause, at any end of the program, and by a watchdog.

  It has never met a radio. Use no Throttle beside it.

  ALSA Device: such as hw:1, or nothing for the default. aplay -L lists them.
  PTT: vox, rigctld, rigctld:HOST:PORT, serial:/dev/ttyUSB0:rts or cm108:/dev/hidraw0.
  Transmit Delay: from keying to the signal. With vox it is filled with a tone.
  Transmit Tail: from the last sample played to unkeying.

file_format: 1
