id: mlcm_hierarchical_receiver
label: Hierarchical DVB Receiver
category: '[Coded Modulation]/Hierarchical'
flags: [python]

parameters:
- id: mapping
  label: Mapping
  dtype: enum
  default: gray
  options: [gray, balanced, additive]
- id: repeats
  label: Repeats
  dtype: int
  default: '16'
- id: rate
  label: Code Rate
  dtype: enum
  default: None
  options: ['None', "'1/2'", "'2/3'", "'3/4'", "'5/6'", "'7/8'"]
  option_labels: [find it, 1/2, 2/3, 3/4, 5/6, 7/8]
- id: code
  label: Repeater Code
  dtype: raw
  default: None

inputs:
- {label: symbols, domain: stream, dtype: complex}

outputs:
- {label: packets, domain: stream, dtype: byte}
- {label: data, domain: stream, dtype: byte}
- {id: status, domain: message, optional: true}

asserts:
- ${ bool(mlcm.hierarchical_receiver(mapping, repeats, None, code)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.hierarchical_receiver('${mapping}', ${repeats}, ${rate}, ${code})
  callbacks:
  - set_code(${code})

documentation: |-
  Both streams of an upgraded DVB broadcast. It finds the gain, the puncturing, the packets and the secondary frames wherever it starts.

  Repeater Code: the one to decode. None takes the strongest whose CRC passes.

  symbols: one sample for each, with frequency and timing already right.
  packets: the transport stream. A packet that could not be corrected has its error bit set.
  data: 184 bytes for each secondary frame that passes its CRC.
  status: a dictionary of packets, packets_failed, frames, frames_failed, rate, code, and the repeaters heard with their lambda.

  Tags are dropped. Delay: about 45 packets, or one secondary frame more.

file_format: 1
