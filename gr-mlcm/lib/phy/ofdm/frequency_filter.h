#pragma once

#include "phy/dsp/fft.h"
#include "phy/ofdm/time_filter.h"

namespace mlcm {

/// The power of the echoes, by half samples after the start of the FFT window, from `first` on.
struct DelayProfile {
  std::ptrdiff_t first;
  const std::vector<float>& powers;
};

/// Estimates the gains of all subcarriers from those of some, by a Wiener filter along frequency.
///
/// It measures the delay profile on those gains, and works in a basis of the few dimensions that
/// the profile leaves the channel. So a short channel costs little, and lets little noise through.
class FrequencyFilter {
 public:
  explicit FrequencyFilter(const PilotGrid& grid);

  struct Result {
    Matrix gains;   ///< a complex row for each row given, with every subcarrier
    double delay;   ///< the profile's centre, in samples after the start of the FFT window
    float freedom;  ///< the share of the given gains' noise that these follow
  };

  /// The echoes are looked for around `delay`, as far as the spacing of the pilots allows. The
  /// basis grows until no subcarrier's gain has a variance of more than `tolerance` outside it.
  const Result& run(const TimeFilter::Result& given, double delay, float tolerance);

  /// Returns what the last run measured.
  DelayProfile profile() const { return {first_delay_, profile_}; }

 private:
  void measure_profile(const TimeFilter::Result& given, double delay, float tolerance);
  void find_basis(float tolerance);
  void solve(const TimeFilter::Result& given);

  const std::vector<int> subcarriers_;
  const std::ptrdiff_t delays_;  ///< in half samples, around the FFT's period
  std::ptrdiff_t first_delay_ = 0;
  Fft to_delays_, to_correlation_;
  std::vector<float> taper_, profile_, unexplained_;
  Matrix basis_;  ///< two rows for each vector: itself, and j times itself
  Hermitian gram_;
  Matrix shares_, explained_, at_places_, projection_, inverse_, projected_, coefficients_;
  Result result_;
};

}  // namespace mlcm
