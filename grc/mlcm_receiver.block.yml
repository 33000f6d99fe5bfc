id: mlcm_receiver
label: Receiver
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: None
- id: waveform
  label: Waveform
  dtype: enum
  default: iboc
  options: [iboc, ofdm-512, single-carrier]
- id: pattern_seed
  label: Pattern Seed
  dtype: int
  default: '0'
  hide: ${ 'none' if pattern_seed else 'part' }
- id: from_start
  label: Zeros Before Tuning In
  dtype: bool
  default: 'True'
  hide: part
- id: options
  label: Decoder Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: bytes, domain: stream, dtype: byte, optional: true}
- {label: cells, domain: stream, dtype: complex, optional: true}
- {id: pdus, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ scheme is None or bool(mlcm.load(scheme).decoder(**options)) }
- ${ 0 <= pattern_seed < 2**23 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.receiver(${scheme}, '${waveform}', pattern_seed=${pattern_seed} or None, from_start=${from_start}, **${options})

documentation: |-
  A whole receiver for the Transmitter block. It may tune in at any time, and locks again after a gap.

  Scheme: as at the transmitter. None finds the IBOC presets, on any waveform.
  Pattern Seed: the transmitter's, to count the test pattern's bit errors; 0 counts none.
  Zeros Before Tuning In: keeps every byte at its offset, for a file.
  Decoder Options: those of Scheme.decoder, such as {'iterations': 4}.

  samples: at the transmitter's sample rate.
  bytes: with zeros for those lost. A frame that fails its CRC never comes out.
  cells: equalised, for a constellation plot; 0 while there is no signal. Each modem frame has a modem_frame tag.
  pdus: the packets that arrived whole.
  status: a dictionary with frames, frames_lost, fer, ber, snr_db and more, four times a second.

  Delay: two modem frames, or a scheme frame and one modem frame. Bytes that arrive without a pause are handed on four times a second.

file_format: 1
