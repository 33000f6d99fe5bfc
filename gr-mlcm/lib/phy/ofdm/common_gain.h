#pragma once

#include "mlcm/types.h"
#include "phy/dsp/random_walk.h"

namespace mlcm {

/// Follows the gain that all subcarriers share between two preambles, by each symbol's power.
///
/// Cells need not have unit power in every symbol, and those of a multi-mode scheme do not. So
/// their power is believed only as far as the preambles have shown the gain to move.
class CommonGain {
 public:
  void restart() { stretches_ = mean_change_ = 0; }

  /// Begins a stretch with `symbols` symbols between its preambles, whose gains are given. If it is
  /// not `closed` there is no second one. Returns false if the gain holds still.
  bool begin(std::size_t symbols, const std::vector<Symbol>& from, const std::vector<Symbol>& to,
             const std::vector<float>& noise, bool closed);

  /// Takes the mean power of a symbol's equalised cells without their noise, and its variance.
  void see(std::size_t symbol, double power, double variance);

  /// Returns the logarithm of each symbol's gain, or nothing if the cells do not show one.
  const std::vector<double>* solve();

 private:
  bool could_be_the_channel();

  double stretches_ = 0, mean_change_ = 0;
  double change_ = 0;  ///< the variance of the gain's logarithm from one preamble to the next
  RandomWalk walk_;
  std::vector<double> jumps_;
};

}  // namespace mlcm
