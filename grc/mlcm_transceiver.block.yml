id: mlcm_transceiver
label: Transceiver (Packets)
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: waveform
  label: Waveform
  dtype: enum
  default: packet-64
  options: [packet-64, voice-2400, voice-500, voice-weak, file]
- id: waveform_file
  label: Waveform File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'file' else 'all' }
- id: key
  label: Key File
  dtype: file_open
  default: ''
- id: callsign
  label: Call Sign
  dtype: string
  default: ''
  hide: ${ 'none' if callsign else 'part' }
- id: encrypt
  label: Encrypt
  dtype: bool
  default: 'True'
  hide: ${ 'part' if encrypt else 'none' }
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
- id: half_duplex
  label: One Frequency
  dtype: bool
  default: 'False'
- id: turnaround
  label: Turnaround (s)
  dtype: real
  default: '0.005'
  hide: ${ 'none' if half_duplex else 'all' }
- id: margin
  label: Margin (s)
  dtype: real
  default: '0.002'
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
- ${ not sample_rate or sample_rate > 0 }
- ${ 0.001 <= margin <= 10 }
- ${ queue_seconds >= 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.transceiver(${ waveform_file if waveform == 'file' else repr(str(waveform)) }, ${sample_rate} or None, key=${key}, callsign=${callsign}, encrypt=${encrypt}, margin=${margin}, queue_seconds=${queue_seconds}, half_duplex=${half_duplex}, turnaround=${turnaround})

documentation: |-
  One end of a two-way packet link. Only the holder of the key gets in. It sends a lost frame again, and chooses its LDPC scheme by the far end's reports.

  Key File: required. Make one with `mlcm key link.key`, and copy that file to the far end.
  Call Sign: sent in the clear at the start, every nine minutes, and after PMT_EOF at the port send.
  Encrypt: amateur licences forbid it. Without it, at both ends, frames are still authenticated.
  Sample Rate: of both streams. None is the waveform's own, 1e6 for packet-64.
  One Frequency: the two ends take turns.
  Turnaround: what keying adds to a transmission. About 0.005 for a USRP, 0.12 for a HackRF and 0.5 for a voice radio.
  Margin: how far it stays ahead of whatever takes its samples, while packets queue.
  Longest Queue: a PDU that the link has had no room for in this time is dropped.

  heard: from the radio.
  send: PDUs of bytes, up to 1 MiB each. IP packets share the link fairly among their flows.
  bursts: for the radio, with the tags tx_sob, tx_eob and packet_len. Nothing comes out between them.
  pdus: the packets that arrived whole, once and in order, with scheme, code_rate, snr_db, cfo_hz, iterations and time.
  status: a dictionary with state, snr_db, far_snr_db, tx_scheme, frames_lost and more, a few times a second.

  Delay: none on an idle link, and at most the longest queue on a busy one.

file_format: 1
