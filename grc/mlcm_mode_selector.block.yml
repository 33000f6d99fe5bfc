id: mlcm_mode_selector
label: Mode Selector
category: '[Coded Modulation]/Modes'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: '''bcm3'''
- id: two_way
  label: Link Type
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Two-way, One-way]
- id: target_ber
  label: Target BER
  dtype: float
  default: 1e-4
- id: reverse_link
  label: Reverse Link
  dtype: bool
  default: 'False'
  hide: ${ 'none' if two_way else 'all' }
- id: snr_db
  label: Assumed Es/N0 (dB)
  dtype: float
  default: '100'
  hide: ${ 'all' if two_way else 'none' }
- id: fading
  label: Assume Fading
  dtype: bool
  default: 'False'
  hide: ${ 'all' if two_way else 'none' }
- id: deadline
  label: Deadline (frames)
  dtype: raw
  default: None
  hide: ${ 'all' if two_way else 'none' }

inputs:
- {label: metric, domain: stream, dtype: float, hide: '${ not two_way }'}
- {label: weights, domain: stream, dtype: float, hide: '${ not two_way }'}
- {id: queue, domain: message, optional: true, hide: '${ two_way }'}

outputs:
- {label: reports, domain: stream, dtype: byte, hide: '${ not (two_way and reverse_link) }'}
- {id: mode, domain: message, optional: true}

asserts:
- ${ len(mlcm.load(scheme).mode_bits) > 1 }
- ${ 1e-12 <= target_ber <= 0.1 }
- ${ not deadline or deadline > 0 }

templates:
  imports: from gnuradio import mlcm
  make: mlcm.mode_selector(${scheme}, ${two_way}, ${target_ber}, reverse_link=${two_way} and ${reverse_link}, snr_db=${snr_db}, fading=${fading}, deadline=${deadline} or 0)
  callbacks:
  - set_target_ber(${target_ber})
  - set_snr_db(${snr_db})

documentation: |-
  Tells a Multi-Mode Encoder the fastest mode that meets the target bit error rate.

  Two-way: it measures the channel every 15 frames.
  metric: from the Viterbi decoder, one for each frame.
  weights: from the deframer, one for each symbol.
  reports: with Reverse Link, the same advice as bits. Give them to a Multi-Mode Encoder in its default mode, and put a Mode Feedback block after the far decoder.

  One-way: it answers each message from the encoder's queue port, for the channel assumed.
  Deadline: it picks the most robust mode that sends the waiting bits within this number of frames. With None it picks the fastest.

  mode: a message with the number of the mode.

file_format: 1
