id: mlcm_turbo_code
label: Turbo Code
category: '[Coded Modulation]/FEC Definitions'
flags: [python, show_id]

parameters:
- id: info_bits
  label: Information Bits
  dtype: int
  default: '1024'
- id: code_bits
  label: Code Bits
  dtype: int
  default: '2048'
- id: options
  label: Other Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

value: ${ mlcm.Turbo(info_bits, code_bits, **options) }

templates:
  imports: from gnuradio import mlcm
  var_make: |-
    self.${id} = ${id} = mlcm.Turbo(${info_bits}, ${code_bits}, **${options})

documentation: |-
  A turbo code of two terminated 8-state codes, punctured or repeated to any length.

  Other Options: those of mlcm.Turbo, such as {'seed': 2} or {'qpp': 'lte'}.

  Give this block's ID to an Encoder Definition and a Decoder Definition.

file_format: 1
