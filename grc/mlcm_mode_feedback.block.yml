id: mlcm_mode_feedback
label: Mode Feedback
category: '[Coded Modulation]/Modes'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: '''bcm3'''

inputs:
- {label: rows, domain: stream, dtype: byte}

outputs:
- {id: mode, domain: message, optional: true}

asserts:
- ${ bool(mlcm.mode_feedback(scheme)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.mode_feedback(${scheme})

documentation: |-
  The far end of a reverse link. It turns a Mode Selector's reports back into messages.

  rows: the padded bits from the reverse link's Viterbi decoder. A frame with errors is ignored.
  mode: a message for the forward link's Multi-Mode Encoder.

file_format: 1
