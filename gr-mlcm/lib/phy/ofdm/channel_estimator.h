#pragma once

#include "phy/ofdm/frequency_filter.h"

namespace mlcm {

/// Estimates an OFDM channel and its noise from the pilots of any grid. It knows nothing of bursts.
///
/// Wiener filters run along time and then along frequency. Last, each symbol's own pilots correct
/// its common phase and gain.
class ChannelEstimator {
 public:
  explicit ChannelEstimator(const PilotGrid& grid);

  /// What one estimate hands to the next.
  struct State {
    float noise;   ///< N0 of a cell
    double delay;  ///< the centre of the echoes, in samples after the start of the FFT window
  };

  struct Result {
    Matrix gains;     ///< a complex row for each wanted symbol
    float power;      ///< of the gains
    float error;      ///< the variance of a cell about its gain: the noise and the gain's own error
    double rotation;  ///< the mean, in radians a symbol
  };

  /// `cells` has a row for each symbol from 0 on, in which the pilots were sent as 1. Every
  /// subcarrier that has pilots must have one within the span. It saves time by being no more exact
  /// than cells need at `highest_snr`, a ratio.
  const Result& estimate(const Symbol* cells, const SymbolSpan& span, State& state,
                         float highest_snr);

  /// Returns the echoes that the last estimate found.
  DelayProfile profile() const { return frequency_filter_.profile(); }

 private:
  /// How a symbol's pilots differ from their gains.
  struct Residual {
    Symbol common;  ///< the part that is a multiple of the gains
    float energy;   ///< of the gains
  };

  float measure_noise(const Symbol* cells, const SymbolSpan& span, float freedom, float before);
  void correct_symbols(float noise);

  const PilotGrid grid_;
  std::vector<std::vector<std::size_t>> pilot_places_;  ///< of each row, and last of training
  TimeFilter time_filter_;
  FrequencyFilter frequency_filter_;
  std::vector<Residual> residuals_;
  std::vector<Symbol> ramp_;
  Result result_;
};

}  // namespace mlcm
