id: mlcm_dvbs_receiver
label: DVB-S2/S Receiver
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '2.4e6'
- id: symbol_rate
  label: Symbol Rate
  dtype: raw
  default: None
  hide: ${ 'part' if symbol_rate is None else 'none' }
- id: stream
  label: Stream
  dtype: raw
  default: None
  hide: ${ 'part' if stream is None else 'none' }
- id: gold
  label: Gold Code
  dtype: int
  default: '0'
  hide: ${ 'none' if gold else 'part' }
- id: repeats
  label: Secondary Repeats
  dtype: raw
  default: None
  hide: ${ 'part' if repeats is None else 'none' }

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: ts, domain: stream, dtype: byte, optional: true}
- {label: cells, domain: stream, dtype: complex, optional: true}
- {label: secondary, domain: stream, dtype: byte, optional: true}
- {id: status, domain: message, optional: true}
- {id: pdus, domain: message, optional: true}
- {id: frames, domain: message, optional: true}

asserts:
- ${ bool(mlcm.dvbs_receiver(sample_rate, symbol_rate, stream=stream, gold=gold, repeats=repeats)) }

templates:
  imports: from gnuradio import mlcm
  make: >-
    mlcm.dvbs_receiver(${sample_rate}, ${symbol_rate}, stream=${stream}, gold=${gold},
    repeats=${repeats})

documentation: |-
  A whole receiver for DVB-S2 and DVB-S. It finds the carrier nearest to 0 Hz, its symbol rate, sense and standard, and each frame's modcod.

  Sample Rate: of the input, in S/s. A symbol may last from about 1.4 to 256 samples.
  Symbol Rate: takes only a carrier within 1% of this. None takes any.
  Stream: the number of one of several. None gives the first transport stream heard, and the PDUs and frames of all.
  Secondary Repeats: those of a secondary layer on DVB-S, usually 8. None looks for no such layer.

  ts: whole transport packets. One that is in any doubt is left out.
  cells: 512 symbols of each frame, for a constellation plot.
  secondary: the bytes of the file on the secondary layer.
  status: a dictionary with locked, scheme, symbol_rate, frequency_offset_hz, snr_db, frames and frames_lost, four times a second.
  pdus: the datagrams of GSE, with protocol, label and stream as metadata.
  frames: the baseband frames, each a header and its data field. An empty field marks a gap. On DVB-S, the 184 bytes of each secondary frame.

  Tags are dropped. Delay: a frame and about 20,000 symbols; on DVB-S up to 130,000 symbols.

file_format: 1
