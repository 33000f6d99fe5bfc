#pragma once

#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// Tabulates what an unknown symbol r says of the carrier's phase t.
///
/// The log-likelihood is a short Fourier series, the sum of a_m(|r|) cos(m (arg r - t)). The points
/// must have unit mean energy, and look the same after a quarter turn and in a mirror.
struct PhaseLikelihood {
  static constexpr std::size_t kRadii = 64, kMostHarmonics = 3;

  /// Where the noise is much weaker than the series can show, it takes `noise_var` to be larger.
  PhaseLikelihood(const std::vector<Symbol>& points, float noise_var);

  float noise_var;
  std::vector<int> harmonics;       ///< the values of m that matter; they rise, by multiples of 4
  float steps_per_radius;           ///< of the table
  std::vector<float> coefficients;  ///< kRadii for each harmonic
};

}  // namespace mlcm
