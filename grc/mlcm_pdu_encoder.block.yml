id: mlcm_pdu_encoder
label: PDU Encoder (Packets)
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'ldpc-qpsk'"
- id: packed
  label: Packed
  dtype: bool
  default: 'True'
  hide: part

inputs:
- {id: pdus, domain: message}

outputs:
- {id: pdus, domain: message}

asserts:
- ${ bool(mlcm.load(scheme)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.pdu_encoder(${scheme}, packed=${packed})
  callbacks:
  - set_scheme(${scheme})

documentation: |-
  Encodes each PDU to symbols, in as many frames as it needs. It adds no header, length or CRC; the Transmitter block does.

  Scheme: the ID of a Scheme block, or a preset's name in quotes. One with modes sends in its fullest.
  Packed: each byte has 8 bits, the most significant first. Otherwise it has one.

  pdus in: bytes. Zeros fill the last frame. Any other message is logged and dropped, but PMT_EOF is passed on.
  pdus out: complex symbols of unit mean energy. The metadata is kept, and gains payload_length.

file_format: 1
