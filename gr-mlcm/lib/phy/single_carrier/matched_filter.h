#pragma once

#include "phy/dsp/phase_ramp.h"
#include "phy/single_carrier/single_carrier.h"

namespace mlcm {

/// Takes symbols out of the stream at any times, with the CFO and the radios' spurs removed.
class MatchedFilter {
 public:
  MatchedFilter(const SingleCarrierFormat& format, const SampleHistory& history)
      : history_(history) {
    for (std::size_t phase = 0; phase < kPhases; ++phase) {
      for (std::size_t n = 0; n < kTaps; ++n)
        taps_.insert(taps_.end(), 2, format.pulse[(n + 1) * kPhases - phase]);
    }
    for (std::size_t n = 0; n < kTaps; ++n) gain_ += taps_[2 * n];
  }

  /// The receiver's DC offset is at 0 Hz, and the transmitter's carrier leakage at the CFO. Both
  /// are taken out of every sample.
  Symbol dc = 0, leakage = 0;

  /// Returns the gain in the flat middle of the band.
  float gain() const { return gain_; }

  /// In cycles a sample. The sample at `position` keeps its phase.
  void tune(double frequency, double position) {
    anchor_phase_ = std::remainder(phase_at(position), kTurn);
    anchor_ = position;
    frequency_ = frequency;
  }
  double frequency() const { return frequency_; }

  /// Filters `count` pulses that start at `position` and then `step` samples apart.
  void read(double position, double step, std::size_t count, Symbol* symbols) {
    const auto first = static_cast<std::int64_t>(std::floor(position));
    samples_.resize(static_cast<std::size_t>(count * step) + kTaps + 3);
    history_.copy(first, samples_.size(), samples_.data());
    phase_ramp(-phase_at(first), -kTurn * frequency_, samples_.size(), turns_);
    const Symbol before = dc, after = leakage;
    for (std::size_t n = 0; n < samples_.size(); ++n)
      samples_[n] = (samples_[n] - before) * turns_[n] - after;

    for (std::size_t i = 0; i < count; ++i) {
      const auto at = static_cast<std::uint32_t>((position - first + i * step) * kPhases + 0.5);
      const float* parts = reinterpret_cast<const float*>(&samples_[at / kPhases + 1]);
      const float* taps = &taps_[at % kPhases * 2 * kTaps];
      float sums[8] = {};  // apart, so that the compiler may use vectors
      for (std::size_t n = 0; n < 2 * kTaps; n += 8) {
#pragma GCC unroll 1
        for (std::size_t k = 0; k < 8; ++k) sums[k] += taps[n + k] * parts[n + k];
      }
      symbols[i] = {sums[0] + sums[4] + (sums[2] + sums[6]),
                    sums[1] + sums[5] + (sums[3] + sums[7])};
    }
  }

  /// Gives what a DC offset of 1 adds to those pulses.
  void read_dc(double position, double step, std::size_t count, Symbol* symbols) {
    phase_ramp(-phase_at(position + kTaps / 2), -kTurn * frequency_ * step, count, turns_);
    for (std::size_t i = 0; i < count; ++i) symbols[i] = gain_ * turns_[i];
  }

 private:
  static constexpr std::size_t kTaps = SingleCarrierFormat::kPulseSamples,
                               kPhases = SingleCarrierFormat::kPhases;

  double phase_at(double position) const {
    return anchor_phase_ + kTurn * frequency_ * (position - anchor_);
  }

  const SampleHistory& history_;
  std::vector<float> taps_;  ///< by phase; each twice, for the real and the imaginary part
  float gain_ = 0;
  double frequency_ = 0, anchor_ = 0, anchor_phase_ = 0;
  std::vector<Symbol> samples_, turns_;
};

}  // namespace mlcm
