#pragma once

#include "phy/ofdm/ofdm_format.h"

namespace mlcm {

/// How far the phase turns from a symbol's cyclic prefix to its end, beyond the CFO taken out.
struct PrefixTurn {
  double angle, variance;
};

/// Correlates the cyclic prefixes of symbols with their ends: van de Beek's estimator of the CFO.
class PrefixCorrelator {
 public:
  PrefixCorrelator(const OfdmFormat& format, const SampleHistory& history)
      : format_(format), history_(history), samples_(format.symbol_samples()) {}

  /// Returns the CFO beyond `tuned`, within half a subcarrier, of the symbols from `position` on.
  /// Both are in cycles a sample.
  double residual_cfo(double position, std::size_t symbols, double tuned);

  /// Returns what each of those symbols gave.
  const std::vector<PrefixTurn>& turns() const { return turns_; }

 private:
  std::complex<double> coherence(std::int64_t first, std::size_t count);

  const OfdmFormat& format_;
  const SampleHistory& history_;
  std::vector<Symbol> samples_;
  std::vector<PrefixTurn> turns_;
};

}  // namespace mlcm
