#pragma once

#include <array>
#include <cmath>

#include "phy/dsp/sample_history.h"

namespace mlcm {

/// Says where a receiver without a signal should search for one.
///
/// Searching costs several times as much as receiving. So while the power holds steady, only one
/// frame's time in four is searched: a signal too weak to change the power is found at most three
/// frames late. An energy detector opens the gate for any other as it begins.
class SearchGate {
 public:
  /// open() may read the stream up to `lookahead` samples past its position.
  SearchGate(const SampleHistory& history, double frame_samples, double lookahead)
      : history_(history), frame_samples_(frame_samples), lookahead_(lookahead) {
    restart(0);
  }

  /// Call it where a signal was lost, since that signal is likely to come back.
  void restart(double position) {
    measured_ = position;
    wake();
  }

  /// Positions must not fall between restarts.
  bool open(double position) {
    for (; measured_ + kBlock <= position + lookahead_; measured_ += kBlock) {
      const float power = block_power();
      if (power > kChange * mean_power_ || kChange * power < mean_power_) wake();
      blocks_ = std::min(blocks_ + 1, kBlocksAveraged);
      mean_power_ += (power - mean_power_) / blocks_;
    }
    return position < awake_until_ || std::fmod(position, kDuty * frame_samples_) < frame_samples_;
  }

 private:
  static constexpr std::int64_t kBlock = 256;
  static constexpr float kBlocksAveraged = 64;
  static constexpr double kDuty = 4, kFramesAwake = 8;

  // The power of a block of white noise strays so far from its mean less than once in 100,000.
  static constexpr float kChange = 1.35f;

  void wake() {
    awake_until_ = measured_ + kFramesAwake * frame_samples_;
    blocks_ = 0;
  }

  float block_power() const {
    std::array<Symbol, kBlock> samples;
    history_.copy(measured_, kBlock, samples.data());
    float sums[4] = {};  // apart, so that the compiler may use vectors
    for (std::size_t i = 0; i < samples.size(); i += 4) {
      for (std::size_t k = 0; k < 4; ++k) sums[k] += std::norm(samples[i + k]);
    }
    return sums[0] + sums[1] + sums[2] + sums[3];
  }

  const SampleHistory& history_;
  const double frame_samples_, lookahead_;
  std::int64_t measured_ = 0;
  double awake_until_ = 0;
  float mean_power_ = 0, blocks_ = 0;
};

}  // namespace mlcm
