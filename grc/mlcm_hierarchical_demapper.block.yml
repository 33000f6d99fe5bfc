id: mlcm_hierarchical_demapper
label: Hierarchical Demapper
category: '[Coded Modulation]/Hierarchical'
flags: [python]

parameters:
- id: lam
  label: Lambda
  dtype: float
  default: '0.1'
- id: mapping
  label: Mapping
  dtype: enum
  default: gray
  options: [gray, balanced, additive]
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
- id: estimate
  label: Estimate Lambda and Noise
  dtype: bool
  default: 'False'

inputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: basic_priors, domain: stream, dtype: float, optional: true, vlen: 2}
- {label: secondary_priors, domain: stream, dtype: float, optional: true, vlen: 2}

outputs:
- {label: basic, domain: stream, dtype: float}
- {label: secondary, domain: stream, dtype: float, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ bool(mlcm.hierarchical_demapper(lam, mapping, noise_var, estimate)) }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.hierarchical_demapper(${lam}, '${mapping}', ${noise_var}, ${estimate})
  callbacks:
  - set_lam(${lam})
  - set_noise_var(${noise_var})

documentation: |-
  Soft values for both layers.

  Noise Variance: N0, for symbols of unit mean energy. With None the block estimates it from the last thousand symbols or so.
  Estimate Lambda and Noise: finds both from the signal every 32768 symbols, starting from the values given. The gain must be right: at 7 dB, 0.5% of it looks like lambda = 0.1.

  priors: LLRs as a vector of 2 for each symbol; connect them from the top.
  basic, secondary: extrinsic LLRs, positive for a 1, two for each symbol and I first.
  status: a dictionary of lam and noise_var, after each estimate.

  Tags go to the basic output.

file_format: 1
