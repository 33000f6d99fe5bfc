// The decoders of a trellis-coded scheme.
#pragma once

#include "mlcm/trellis_coded.h"

namespace mlcm {

/// Decodes any sections, in floating point.
std::unique_ptr<BatchDecoder> section_decoder(const TrellisCodedScheme& scheme,
                                              const DecoderOptions& options);

/// Decodes a shift register on up to about 32 points, in 16 bits, with or without LLRs. It returns
/// null for other schemes.
std::unique_ptr<BatchDecoder> shift_register_decoder(const TrellisCodedScheme& scheme);

/// Adds max-log LLRs of the bits to what a Viterbi decoder finds, where they are asked for. It also
/// decodes from the LLRs of labels.
std::unique_ptr<BatchDecoder> with_llrs(const TrellisCodedScheme& scheme,
                                        std::unique_ptr<BatchDecoder> viterbi);

/// log2 of a number of branches.
inline unsigned input_bits(std::size_t branches) { return __builtin_ctzll(branches); }

}  // namespace mlcm
