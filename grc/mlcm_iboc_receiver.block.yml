id: mlcm_iboc_receiver
label: IBOC Receiver
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: None
- id: iterations
  label: Iterations
  dtype: raw
  default: None
  hide: ${ 'none' if iterations else 'part' }
- id: options
  label: Decoder Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }
- id: live
  label: Low Latency
  dtype: bool
  default: 'False'
  hide: part

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: left, domain: stream, dtype: float, optional: true}
- {label: right, domain: stream, dtype: float, optional: true}
- {label: data, domain: stream, dtype: byte, optional: true}
- {label: analog, domain: stream, dtype: float, optional: true}
- {label: cells, domain: stream, dtype: complex, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ scheme is None or bool(mlcm.load(scheme).decoder(**dict(dict(iterations=iterations or None), **options))) }
- ${ not iterations or 1 <= iterations <= 1000 }

templates:
  imports: from gnuradio import mlcm
  make: >-
    mlcm.iboc_receiver(${scheme}, live=${live}, **{'iterations': ${iterations} or None, **${options}})
  callbacks:
  - >-
    set_options(**{'iterations': ${iterations} or None, **${options}})

documentation: |-
  A whole hybrid receiver. It finds a carrier within 7 kHz, and follows clock errors up to 190 ppm. It does not receive HD Radio.

  Scheme: None finds the IBOC presets. Otherwise the ID of a Scheme block, or a preset's name in quotes.
  Iterations: the most for a frame; None takes the scheme's own.
  Decoder Options: those of Scheme.decoder, such as {'gmd': True}. These and Iterations may change while it runs.
  Low Latency: the audio comes some four frames sooner, but may go on for a moment after the transmission's end.

  samples: at mlcm.IBOC_SAMPLE_RATE, 46511.71875 S/s.
  left, right: the programme at 48 kHz. A short loss is concealed, and a longer one fades to the analog programme and back.
  data: the bytes sent, with zeros for those lost. A frame that fails its CRC never comes out.
  analog: the host's programme alone, at 48 kHz.
  cells: the equalised cells, for a constellation plot; 0 while there is no signal.
  status: a dictionary with frames, frames_lost, scheme, snr_db, text and more, four times a second.

  Delay: under a second with frames of 800 symbols.

file_format: 1
