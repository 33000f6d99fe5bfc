#pragma once

#include "mlcm/types.h"
#include "phy/dsp/fir_filter.h"
#include "require.h"

namespace mlcm {

/// A polyphase interpolator, which gives each symbol of a stream its pulse.
class PulseShaper {
 public:
  /// `pulse` has a value for each sample, and spans whole symbols.
  PulseShaper(const std::vector<float>& pulse, std::size_t samples_per_symbol)
      : span_(samples_per_symbol ? pulse.size() / samples_per_symbol : 0) {
    require(span_ > 0 && pulse.size() == span_ * samples_per_symbol,
            "the pulse must span whole symbols");
    for (std::size_t phase = 0; phase < samples_per_symbol; ++phase) {
      std::vector<float> taps(span_);
      for (std::size_t age = 0; age < span_; ++age)
        taps[age] = pulse[age * samples_per_symbol + phase];
      branches_.emplace_back(taps, 2);
    }
  }

  std::size_t samples_per_symbol() const { return branches_.size(); }

  void shape(const Symbol* symbols, std::size_t count, Symbol* samples) {
    constexpr std::size_t kRun = 512;  // symbols whose samples stay in the cache
    const std::size_t step = branches_.size();
    for (std::size_t first = 0; first < count; first += kRun) {
      const std::size_t run = std::min(kRun, count - first);
      for (std::size_t phase = 0; phase < step; ++phase) {
        const auto* branch = reinterpret_cast<const Symbol*>(
            branches_[phase].run(reinterpret_cast<const float*>(symbols + first), 2 * run));
        for (std::size_t i = 0; i < run; ++i) samples[(first + i) * step + phase] = branch[i];
      }
    }
  }

  /// Returns the samples in which the last pulses would die away.
  std::vector<Symbol> tail() const {
    std::vector<Symbol> silence(span_), samples(span_ * branches_.size());
    PulseShaper(*this).shape(silence.data(), span_, samples.data());
    return samples;
  }

 private:
  std::size_t span_;
  std::vector<FirFilter> branches_;
};

}  // namespace mlcm
