// Finds the factor that turns soft values of any scale into LLRs in nats.
#pragma once

#include "mlcm/code.h"

namespace mlcm {

/// Holds the likeliest factor for a word, and another to try if the word then fails.
struct LlrScales {
  float first, second;
};

/// Takes one word of `code`. Its values may be BPSK symbols of any amplitude, or the LLRs of any
/// modulation and channel, times any constant.
///
/// Magnitudes alone cannot tell their scale. But the scale matters only near the code's threshold,
/// and there the values carry a little more information than the code's rate. So this takes the
/// factor at which they claim to carry just that. Where they look like BPSK of a better SNR, by
/// their second and fourth moments (M2M4), it takes the larger factor which that implies.
LlrScales llr_scales(const float* values, const Code& code);

/// Returns the power of two that brings typical values to a few nats. That is all that a decoder
/// needs which only compares sums, as Viterbi's does.
float viterbi_scale(const float* values, std::size_t count);

}  // namespace mlcm
