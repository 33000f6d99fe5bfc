id: mlcm_convolutional_code
label: Convolutional Code
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: polys
  label: Polynomials (octal)
  dtype: string
  default: 133 171
- id: feedback
  label: Feedback (octal)
  dtype: string
  default: ''
  hide: ${ 'none' if feedback else 'part' }
- id: puncture
  label: Puncturing
  dtype: string
  default: ''
  hide: ${ 'none' if puncture else 'part' }
- id: ending
  label: Ending
  dtype: enum
  default: terminated
  options: [terminated, tail-biting, open]

value: ${ mlcm.Convolutional(polys, feedback=feedback or None, puncture=puncture or None, ending=ending) }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    self.${id} = ${id} = mlcm.Convolutional(${polys}, feedback=${feedback} or None, puncture=${puncture} or None, ending='${ending}')

documentation: |-
  A convolutional code of 2 to 256 states in frames of one length, which may be recursive or punctured. For endless streams, packets of any length and gr-fec's own formats, use the Fast CC definitions.

  Polynomials: as textbooks print them, with the top bit on the newest input.
  Feedback: makes the code recursive. An output with the same polynomial is systematic.
  Puncturing: a row for each output, with 1 where it is sent. 101 110 gives rate 3/4.

  Give this block's ID to an Encoder Definition and a Decoder Definition.

file_format: 1
