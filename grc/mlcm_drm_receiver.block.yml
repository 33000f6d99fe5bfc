id: mlcm_drm_receiver
label: DRM Receiver
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '48000'
- id: service
  label: Service
  dtype: string
  default: ''
- id: live
  label: Low Latency
  dtype: bool
  default: 'False'
- id: iterations
  label: Iterations
  dtype: raw
  default: None
  hide: ${ 'none' if iterations else 'part' }

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: left, domain: stream, dtype: float, optional: true}
- {label: right, domain: stream, dtype: float, optional: true}
- {label: cells, domain: stream, dtype: complex, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ 4500 <= sample_rate <= 1e8 }
- ${ not iterations or 1 <= iterations <= 100 }

templates:
  imports: from gnuradio import mlcm
  make: >-
    mlcm.drm_receiver(${sample_rate}, ${service}, live=${live}, iterations=${iterations} or None)

documentation: |-
  A whole receiver for Digital Radio Mondiale, modes A to D. It finds a station within 24 kHz of the centre, also if its spectrum is mirrored.

  Sample Rate: of the input, in S/s.
  Service: its number (1 to 4), ID or label. Empty takes the first with audio.
  Low Latency: for a radio. The sound lags as little as it can, and frames that come late are dropped.
  Iterations: the most passes over the levels; None takes the scheme's own.

  left, right: the programme at 48 kHz, from the first audio frame on. Damage is concealed, and silence takes the place of a lost signal.
  cells: the equalised cells of the main service channel, for a constellation plot; none while there is no signal.
  status: a dictionary with locked, frames, frames_lost, scheme, snr_db, label, text and sound_problem, four times a second, for QT GUI Link Status and QT GUI DRM Display.

  AAC needs FAAD2. xHE-AAC and parametric stereo need libfdk-aac. Code from FAAD2 is copyright (c) Nero AG, www.nero.com

  Delay: that of the station's interleaver, 0.4 or 2 s, and about a second.

file_format: 1
