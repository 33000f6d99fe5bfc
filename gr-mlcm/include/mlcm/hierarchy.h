// QPSK with a weak second layer, which makes it a non-uniform 16QAM.
#pragma once

#include <array>
#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// What a rail sends for the basic bit b and the secondary bit s, before scaling.
enum class Mapping {
  kGray,      ///< (1 - 2b) (1 + lam (1 - 2s))
  kBalanced,  ///< the same, with s inverted on Q
  kAdditive,  ///< (1 - 2b) + lam (1 - 2s)
};

/// Returns the 16 points, of unit mean energy. From the lowest, a label's bits are b on I, b on Q,
/// s on I and s on Q.
std::vector<Symbol> hierarchical_points(double lam, Mapping mapping);

struct Hierarchy {
  double lam, noise_var;
};

/// Finds the likeliest lam and noise from a histogram of the rails. The gain must be 1.
class HierarchyEstimator {
 public:
  void add(const Symbol* symbols, std::size_t count);

  /// Returns the maximum-likelihood estimate, and then keeps only the share `kept` of what it has
  /// seen. Without symbols it returns `guess`.
  Hierarchy estimate(Hierarchy guess, double kept);

 private:
  static constexpr std::size_t kBins = 512;
  static constexpr double kWidth = 4.0 / kBins;

  /// Improves the noise for the given lam, and returns the log-likelihood.
  double fit(Hierarchy& hierarchy) const;

  std::array<double, kBins> counts_{};
};

}  // namespace mlcm
