#pragma once

#include "phy/dsp/oscillator.h"
#include "phy/dsp/sample_history.h"

namespace mlcm {

/// A polyphase matched filter for any pulse and any symbol rate. It takes symbols out of the stream
/// at any times, with the CFO and the radios' spurs removed.
class MatchedFilter {
 public:
  static constexpr std::size_t kPhases = 128;

  /// `pulse` is symmetric. It has kPhases values for each of its samples, and one more.
  MatchedFilter(const SampleHistory& history, const std::vector<float>& pulse)
      : history_(history),
        length_(pulse.size() / kPhases),
        padded_((length_ + 3) / 4 * 4),
        taps_(kPhases * padded_) {
    for (std::size_t n = 0; n < length_; ++n) {
      for (std::size_t phase = 0; phase < kPhases; ++phase)
        taps_[phase * padded_ + n] = Symbol(1, 1) * pulse[(n + 1) * kPhases - phase];
      gain_ += pulse[(n + 1) * kPhases];
    }
  }

  /// The receiver's DC offset is at 0 Hz, and the transmitter's carrier leakage at the CFO. Both
  /// are taken out of every sample.
  Symbol dc = 0, leakage = 0;

  /// Returns the gain in the flat middle of the band.
  float gain() const { return gain_; }

  /// In cycles a sample. The sample at `position` keeps its phase.
  void tune(double frequency, double position) { mixer_ = mixer_.retuned(frequency, position); }
  double frequency() const { return mixer_.frequency; }

  /// Filters `count` pulses that start at `position` and then `step` samples apart.
  void read(double position, double step, std::size_t count, Symbol* symbols) {
    const auto first = static_cast<std::int64_t>(std::floor(position));
    samples_.resize(static_cast<std::size_t>(count * step) + padded_ + 3);
    history_.copy(first, samples_.size(), samples_.data());
    phase_ramp(-mixer_.phase_at(first), -kTurn * frequency(), samples_.size(), turns_);
    const Symbol before = dc, after = leakage * gain_;
    for (Symbol& sample : samples_) sample -= before;
    multiply(samples_.data(), turns_.data(), samples_.size(), samples_.data());

    for (std::size_t i = 0; i < count; ++i) {
      const auto at = static_cast<std::uint32_t>((position - first + i * step) * kPhases + 0.5);
      const float* parts = reinterpret_cast<const float*>(&samples_[at / kPhases + 1]);
      const float* taps = reinterpret_cast<const float*>(&taps_[at % kPhases * padded_]);
      float sums[8] = {};  // apart, so that the compiler may use vectors
      for (std::size_t n = 0; n < 2 * padded_; n += 8) {
#pragma GCC unroll 1
        for (std::size_t k = 0; k < 8; ++k) sums[k] += taps[n + k] * parts[n + k];
      }
      symbols[i] =
          Symbol(sums[0] + sums[4] + (sums[2] + sums[6]), sums[1] + sums[5] + (sums[3] + sums[7])) -
          after;
    }
  }

  /// Returns what a DC offset of 1 adds to those pulses. It is valid until the next call.
  const Symbol* read_dc(double position, double step, std::size_t count) {
    phase_ramp(-mixer_.phase_at(position + length_ / 2), -kTurn * frequency() * step, count,
               turns_);
    for (Symbol& value : turns_) value *= gain_;
    return turns_.data();
  }

 private:
  const SampleHistory& history_;
  const std::size_t length_, padded_;
  std::vector<Symbol> taps_;  ///< by phase; each twice, for the real and the imaginary part
  float gain_ = 0;
  Oscillator mixer_;
  std::vector<Symbol> samples_, turns_;
};

}  // namespace mlcm
