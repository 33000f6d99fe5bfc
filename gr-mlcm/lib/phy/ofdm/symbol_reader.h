#pragma once

#include "phy/dsp/fft.h"
#include "phy/dsp/phase_ramp.h"
#include "phy/ofdm/ofdm_format.h"
#include "runs.h"

namespace mlcm {

/// How far the phase turns from a symbol's cyclic prefix to its end, beyond the CFO taken out.
struct PrefixTurn {
  double angle, variance;
};

/// Takes OFDM symbols out of the stream, at positions that need not be whole samples.
///
/// The window moves by whole samples, and the rest is a slope of phase across the subcarriers. That
/// does the work of a resampler for clock errors of some hundred parts in a million.
class SymbolReader {
 public:
  SymbolReader(const OfdmFormat& format, const SampleHistory& history);

  /// Reads the subcarriers of the symbol that starts at `position`, turned by `phase` radians.
  /// `turn` is how far its phase moves in one period beyond the CFO, which is taken out too.
  void read(double position, double phase, Symbol* values, double turn = 0);

  /// Gives what a DC offset of 1 adds to the subcarriers of that symbol.
  void read_dc(double position, Symbol* values);

  /// The receiver's DC offset, which is taken out of every sample.
  Symbol dc = 0;

  /// Returns the mean power of the last symbol's empty bins above the signal or below it,
  /// whichever is less. An impulse is on both sides, and a neighbouring station on one.
  float power_outside() const;

  /// Sets the CFO to take out, in cycles a sample. The symbol at `position` keeps its phase.
  void tune(double frequency, double position);
  double frequency() const { return frequency_; }

  /// Estimates the residual CFO, within half a subcarrier, by correlating the cyclic prefixes of
  /// the symbols from `position` on with their ends (van de Beek's estimator).
  double cfo_from_prefixes(double position, std::size_t symbols);

  /// Returns what each of those symbols gave.
  const std::vector<PrefixTurn>& prefix_turns() const { return prefix_turns_; }

  /// Makes `values` what they would be if read `samples` later, and turned by `phase`.
  void advance(double samples, double phase, Symbol* values);

 private:
  void transform(double position, double phase, Symbol* values);
  std::complex<double> coherence(std::int64_t first, std::size_t count);

  const OfdmFormat& format_;
  const SampleHistory& history_;
  Fft fft_;
  const Symbol* spectrum_ = nullptr;
  double frequency_ = 0;
  double anchor_ = 0, anchor_phase_ = 0;  ///< a position, and what is taken out of a symbol there
  std::vector<Symbol> window_;            ///< tuned, with phase 0 in its middle
  std::vector<Symbol> samples_, turns_;
  std::vector<PrefixTurn> prefix_turns_;
  std::vector<Run> runs_;  ///< of the subcarriers, counted from the lowest
};

}  // namespace mlcm
