id: mlcm_transceiver
label: Transceiver
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: enum
  default: packet-64
  options: [packet-64, file]
- id: waveform_file
  label: Waveform File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'file' else 'all' }
- id: sample_rate
  label: Sample Rate
  dtype: float
  default: '0'
- id: margin
  label: Margin (s)
  dtype: real
  default: '0.02'
  hide: part
- id: queue_seconds
  label: Longest Queue (s)
  dtype: real
  default: '0.25'
  hide: part

inputs:
- {label: heard, domain: stream, dtype: complex}
- {id: send, domain: message, optional: true}

outputs:
- {label: bursts, domain: stream, dtype: complex}
- {id: pdus, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ sample_rate >= 0 }
- ${ 0.001 <= margin <= 10 }
- ${ queue_seconds >= 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.transceiver(${ waveform_file if waveform == 'file' else repr(str(waveform)) }, ${sample_rate} or None, margin=${margin}, queue_seconds=${queue_seconds})

documentation: |-
  One end of a full-duplex packet link. It reports what it hears ten times a second, and chooses its LDPC scheme by the far end's reports. The link is neither encrypted nor authenticated.

  Sample Rate: of both streams. 0 is the waveform's own, 1e6 for packet-64.
  Margin: how far it stays ahead of whatever takes its samples, while packets queue.
  Longest Queue: a PDU that the link has had no room for in this time is dropped.

  heard: from the radio.
  send: PDUs of bytes, up to 1 MiB each.
  bursts: for the radio, with the tags tx_sob, tx_eob and packet_len. Nothing comes out between them.
  pdus: the packets that arrived whole, with scheme, code_rate, snr_db, cfo_hz, iterations and time.
  status: a dictionary with snr_db, far_snr_db, tx_scheme, frames_lost and more, a few times a second.

  Delay: none on an idle link, and at most the longest queue on a busy one.

file_format: 1
