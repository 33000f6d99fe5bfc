#include "weights.h"

#include <algorithm>
#include <limits>

#include "require.h"

namespace mlcm::blocks {

void GivenNoise::set(std::optional<float> noise_var) {
  require(noise_var.value_or(0) >= 0, "noise_var must be 0 or more, not ", noise_var.value_or(0));
  weight_ = !noise_var       ? -1
            : *noise_var > 0 ? 1 / *noise_var
                             : std::numeric_limits<float>::infinity();
}

std::optional<float> GivenNoise::weight() const {
  const float weight = weight_;
  return weight < 0 ? std::nullopt : std::optional(weight);
}

Weights FrameWeights::of(const Scheme& scheme, const Symbol* symbols, std::size_t count,
                         std::optional<float> given) {
  const std::size_t length = scheme.symbols(), frames = (count + length - 1) / length;
  if (!given && !estimator_) {
    estimator_.emplace(scheme.points(), scheme.probabilities());
    // A code that judges itself by the size of its LLRs would be fooled by larger weights.
    const OptionSet acting = scheme.acting_options({});
    has_ldpc_checks_ = (acting & option::kLdpcIterations) && !(acting & option::kStopLlr);
  }
  const bool worth_a_retry = !given && has_ldpc_checks_;
  float* by_frame = by_frame_.fit(frames);
  for (std::size_t frame = 0, first = 0; frame < frames; ++frame, first += length) {
    by_frame[frame] =
        given ? *given : estimator_->weight(symbols + first, std::min(length, count - first));
  }
  if (count == frames * length) return {{by_frame, 1, 0}, worth_a_retry};

  float* by_symbol = by_symbol_.fit(frames * length);
  for (std::size_t frame = 0; frame < frames; ++frame)
    std::fill_n(by_symbol + frame * length, length, by_frame[frame]);
  std::fill(by_symbol + count, by_symbol + frames * length, 0);
  return {{by_symbol, length, 1}, worth_a_retry};
}

PerSymbol<float> StreamWeights::of(const Symbol* symbols, std::size_t count,
                                   std::optional<float> given) {
  float* weights = weights_.fit(count);
  if (given) return {&(*weights = *given), 0, 0};
  if (!estimator_)
    estimator_.emplace(NoiseEstimator(constellation_.points(), constellation_.probabilities()));
  estimator_->weigh(symbols, count, weights);
  return {weights, 0, 1};
}

}  // namespace mlcm::blocks
