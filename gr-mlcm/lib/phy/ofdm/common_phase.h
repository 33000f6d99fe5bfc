#pragma once

#include "phy/dsp/random_walk.h"
#include "phy/ofdm/prefix_correlator.h"

namespace mlcm {

/// Follows the common phase error of the OFDM symbols between two preambles, which have no pilots.
///
/// The cyclic prefixes say how far the phase turns within each symbol, and so whether it wanders at
/// all. If it does, each symbol's cells give its phase finely but ambiguously, and the prefixes
/// lead from one symbol to the next.
class CommonPhase {
 public:
  explicit CommonPhase(const OfdmFormat& format);

  void restart() { stretches_ = 0; }

  /// Begins a stretch. `turns` are those of its first preamble, of the symbols after it, and if it
  /// is `closed` of the preamble that ends it, less what the CFO and its drift explain. Returns
  /// false if they show only noise: then there is nothing to follow.
  bool begin(const std::vector<PrefixTurn>& turns, bool closed);

  /// Returns the best guess of a symbol's turn, where 0 is the first after the preamble.
  double turn(std::size_t symbol) const { return turns_[symbol]; }

  /// Takes the equalised cells of a symbol, where 0 is the first after the preamble. The other
  /// arguments are those of sight_phase().
  void see(std::size_t symbol, const Symbol* cells, const float* weights, float power);

  /// Returns the phase of each symbol, in radians.
  const std::vector<double>& solve();

 private:
  double wander(const std::vector<PrefixTurn>& turns);
  double mend_slip(double misfit);
  double mend_rotation(double misfit);

  const OfdmFormat& format_;
  bool closed_ = false;
  double stretches_ = 0, mean_scatter_ = 0, mean_noise_ = 0;
  RandomWalk walk_;
  std::vector<double> turns_;
};

}  // namespace mlcm
