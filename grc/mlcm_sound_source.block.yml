id: mlcm_sound_source
label: Voice Radio Receive (Sound Card)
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

outputs:
- {label: samples, domain: stream, dtype: complex}

templates:
  imports: from gnuradio import mlcm
  make: mlcm.sound_source(${device}, ${ waveform_file if waveform == 'file' else repr(str(waveform)) })

documentation: |-
  Records a voice radio's audio, and gives the waveform's complex samples at its own rate. The stream ends if the card fails.

  It has never met a radio. Use no Throttle beside it.

  ALSA Device: such as hw:1, or nothing for the default. arecord -L lists them.

file_format: 1
