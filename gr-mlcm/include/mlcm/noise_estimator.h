// Blind estimation of the noise on equalised symbols.
#pragma once

#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// Finds N0 by the method of moments, from the mean distance of symbols to their nearest points.
///
/// In strong noise the nearest point is seldom the one that was sent, so that distance is far less
/// than the noise. A table, which is made by simulation, undoes this for the constellation at hand.
/// There is only arithmetic that IEEE 754 defines exactly, so all processors agree.
class NoiseEstimator {
 public:
  /// The points have unit mean energy. Without `probabilities` all are equally likely.
  explicit NoiseEstimator(const std::vector<Symbol>& points,
                          const std::vector<double>& probabilities = {});

  /// Returns 1 / N0 for these symbols. It leaves out those that are not finite.
  float weight(const Symbol* symbols, std::size_t count) const;

  /// Returns a finite symbol's distance to its nearest point, limited so that an impulse counts
  /// for little.
  float distance(Symbol symbol) const;

  /// Returns the 1 / N0 at which those distances have this mean.
  float weight_at(float mean_distance) const;

 private:
  float reach_ = 0, cells_per_unit_;
  std::vector<Symbol> nearest_;  ///< to each cell of a square grid that ends at reach_
  std::vector<float> deviations_, mean_distances_;  ///< both rising; a deviation is the root of N0
};

/// Follows the noise of a stream that has no frames. A symbol's weight rests on itself and on about
/// a thousand symbols before it, so there is no delay, however the stream is cut into calls.
class RunningNoiseEstimator {
 public:
  explicit RunningNoiseEstimator(NoiseEstimator estimator) : estimator_(std::move(estimator)) {}

  /// Writes 1 / N0 for each symbol.
  void weigh(const Symbol* symbols, std::size_t count, float* weights);

 private:
  NoiseEstimator estimator_;
  float distances_ = 0, weight_ = 0;
  unsigned count_ = 0;
};

}  // namespace mlcm
