id: mlcm_pdu_decoder
label: PDU Decoder (Packets)
category: '[Coded Modulation]/Coding'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: "'ldpc-qpsk'"
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
- id: length
  label: Payload Length (bytes)
  dtype: raw
  default: None
- id: iterations
  label: Iterations
  dtype: raw
  default: None
  hide: ${ 'none' if iterations else 'part' }
- id: options
  label: Other Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }
- id: packed
  label: Packed
  dtype: bool
  default: 'True'
  hide: part
- id: soft
  label: Output
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bytes, LLRs]
  hide: ${ 'none' if soft == 'True' else 'part' }

inputs:
- {id: pdus, domain: message}

outputs:
- {id: pdus, domain: message}
- {id: status, domain: message, optional: true}

asserts:
- ${ bool(mlcm.load(scheme).decoder(**dict(dict(iterations=iterations or None, llrs=str(soft) == 'True'), **options))) }
- ${ noise_var is None or noise_var >= 0 }
- ${ not length or length > 0 }

templates:
  imports: from gnuradio import mlcm
  make: >-
    mlcm.pdu_decoder(${scheme}, ${noise_var}, length=${length} or None, packed=${packed}, soft=${soft}, **{'iterations': ${iterations} or None, **${options}})
  callbacks:
  - set_scheme(${scheme})
  - set_noise_var(${noise_var})
  - >-
    set_options(**{'iterations': ${iterations} or None, **${options}})

documentation: |-
  Decodes each PDU of symbols, in any scheme.

  Scheme: the ID of a Scheme block, or a preset's name in quotes.
  Noise Variance: N0, for symbols of unit mean energy. With None the block estimates each frame's.
  Payload Length: of every PDU. With None it is the PDU's payload_length, and without that the padding stays.
  Iterations: the most for a frame; None takes the scheme's own.
  Other Options: those of Scheme.decoder, such as {'ldpc_iterations': 20}.
  Packed: each byte has 8 bits, the most significant first. Otherwise it has one.
  Output: bytes, or a float for each of their bits, ln(P(1) / P(0)).

  pdus in: equalised symbols; erasures fill a last frame that is cut short. The metadata's weights, |h|^2 / N0 for each symbol, or else its noise_var take the place of Noise Variance. A message that cannot be used is logged and dropped.
  pdus out: the metadata gains ok, frames_failed and iterations, the most of any frame. ok is false if there is reason to doubt a frame: a code failed or did not converge, or too much was erased or missing.
  status: a dictionary of frames, frames_failed and iterations so far, after each PDU, or four times a second while more are waiting.

file_format: 1
