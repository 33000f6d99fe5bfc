#pragma once

#include "radio/resampler.h"

namespace mlcm {

/// Makes one burst for a radio: at the radio's rate, and within full scale.
class BurstShaper {
 public:
  /// A stream gets soft ends. A packet has its own, and gets only a moment of silence at each.
  enum class Kind { kStream, kPacket };

  BurstShaper(double rate_in, double rate_out, Kind kind);

  /// Returns the next samples of the burst, which are valid until the next call.
  /// Input that is NaN or infinite counts as 0.
  const std::vector<Symbol>& push(const Symbol* samples, std::size_t count);

  /// Returns the falling ramp, and then zeros that flush the radio's filters.
  const std::vector<Symbol>& finish();

  /// How many samples of the last call had a magnitude above 1, and were limited to that.
  std::size_t clipped() const { return clipped_; }

 private:
  const std::vector<Symbol>& release(std::size_t count);

  Resampler resampler_;
  std::vector<float> ramp_;
  std::size_t silence_, risen_ = 0, clipped_ = 0;
  std::vector<Symbol> finite_, released_;
  std::vector<Symbol> held_;  ///< what may turn out to be the end
};

}  // namespace mlcm
