// The weights, 1 / N0, of symbols that reach a block without any.
#pragma once

#include <atomic>
#include <optional>

#include "mlcm/constellation.h"
#include "mlcm/noise_estimator.h"
#include "mlcm/scheme.h"

namespace mlcm::blocks {

/// Holds the noise variance that a block was given, if any. Any thread may set it.
class GivenNoise {
 public:
  explicit GivenNoise(std::optional<float> noise_var) { set(noise_var); }

  void set(std::optional<float> noise_var);

  /// Returns a symbol's weight, 1 / N0.
  std::optional<float> weight() const;

 private:
  std::atomic<float> weight_;  ///< negative if none was given
};

struct Weights {
  PerSymbol<float> values;

  /// They are an estimate, and the scheme's checks can tell whether another is better.
  bool worth_a_retry = false;
};

/// Weighs the symbols of frames that came without weights.
class FrameWeights {
 public:
  /// Must be called when the scheme changes.
  void forget_scheme() { estimator_.reset(); }

  /// Gives `count` symbols the weight `given`, or else that which each frame's own symbols suggest.
  /// Erasures fill a last frame that is cut short. The result lasts until the next call.
  Weights of(const Scheme& scheme, const Symbol* symbols, std::size_t count,
             std::optional<float> given);

 private:
  std::optional<NoiseEstimator> estimator_;
  bool has_ldpc_checks_ = false;
  Buffer<float> by_frame_, by_symbol_;
};

/// Weighs the symbols of a stream that has no frames, and came without weights.
class StreamWeights {
 public:
  explicit StreamWeights(Constellation constellation) : constellation_(std::move(constellation)) {}

  /// Gives `count` symbols the weight `given`, or else that which the stream so far suggests. The
  /// result lasts until the next call.
  PerSymbol<float> of(const Symbol* symbols, std::size_t count, std::optional<float> given);

 private:
  Constellation constellation_;
  std::optional<RunningNoiseEstimator> estimator_;
  Buffer<float> weights_;
};

}  // namespace mlcm::blocks
