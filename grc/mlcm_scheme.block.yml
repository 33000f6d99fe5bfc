id: mlcm_scheme
label: Scheme
category: '[Coded Modulation]'
flags: [python, show_id]

parameters:
- id: source
  label: Preset or File
  dtype: string
  default: rs256-conv-36
  options: [bcm1, bcm2, bcm3, broadcast-16qam, broadcast-qpsk, dvbs2, hierarchical-10,
    hierarchical-15, iboc-robust, ldpc-16qam, ldpc-64qam, ldpc-256qam, ldpc-qpsk, polar-16qam,
    polar-64qam, polar-qpsk, rs32-conv,
    rs32-one-level, rs32-two-level, rs64-multilevel, rs64-one-level, rs64-two-level, rs256-conv-16,
    rs256-conv-28, rs256-conv-36, rs256-conv-long, rs256-multilevel, rs256-one-level,
    rs256-two-level, scmlc1, scmlc2, scmlc3, scmlc4, scmlc-doped, shaped-64qam, shaped-64qam-long,
    tcm-8psk, turbo-32qam, turbo-32qam-long, uncoded-8qam, uncoded-16qam, uncoded-bpsk,
    uncoded-qpsk]
- id: overrides
  label: Overrides
  dtype: raw
  default: '{}'
  hide: ${ 'none' if overrides else 'part' }

value: ${ mlcm.load(source, **overrides).for_grc() }

templates:
  imports: from gnuradio import mlcm
  var_make: self.${id} = ${id} = mlcm.load(${source}, **${overrides})

documentation: |-
  What is sent: a constellation and its codes. Give this block's ID to an encoder and to its decoder.

  Preset or File: a preset's name, or the path of a scheme file. `mlcm list` shows the presets.
  Overrides: parameters of the scheme to change, such as {'symbols': 1600}. The ldpc presets also take {'rate': '3/4'}, the polar ones {'bits': 384}, and dvbs2 takes {'modcod': '8psk-2/3', 'length': 16200}.

  Other blocks can use ID.info_bits and ID.symbols, the size of a frame.

file_format: 1
