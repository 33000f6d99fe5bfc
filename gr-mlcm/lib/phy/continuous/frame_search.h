#pragma once

#include <cmath>

#include "phy/continuous/waveform.h"
#include "phy/dsp/vectors.h"

namespace mlcm {

/// Leads a demodulator that has no signal through the stream, and reports the frames that pass.
///
/// Searching costs several times as much as receiving. So while the power holds steady, only one
/// frame's time in four is searched: a signal too weak to change the power is found at most three
/// frames late. An energy detector wakes the search for any other as it begins.
class FrameSearch {
 public:
  /// All are in samples.
  struct Geometry {
    double step;                 ///< from one try to the next
    double margin;               ///< a frame that starts so far before the next try is not found
    double lookback, lookahead;  ///< a try reads the stream within these of its position
    double detector_lookahead;   ///< the energy detector runs ahead by this, within `lookahead`
  };

  FrameSearch(const Waveform& waveform, SampleHistory& history, const Geometry& geometry)
      : history_(history),
        geometry_(geometry),
        cells_(waveform.cells()),
        period_(waveform.frame_samples()) {
    wake();
  }

  /// Calls `lock` with one position after another, until that returns true, a frame's time has
  /// passed or more samples are needed. Returns whether it has locked.
  template <class Lock>
  bool run(Lock lock) {
    for (; !frame_has_passed() && cursor_ < history_.end() &&
           history_.reaches(cursor_ + geometry_.lookahead);
         cursor_ += geometry_.step) {
      if (is_awake() && lock(cursor_)) return true;
    }
    history_.forget_before(cursor_ - geometry_.lookback);
    return false;
  }

  /// Returns a frame of erasures, if a frame's time has passed in which nothing was found.
  std::optional<ModemFrame> silence(Symbol* cells, float* weights) {
    if (!frame_has_passed()) return std::nullopt;
    std::fill_n(cells, cells_, Symbol{});
    std::fill_n(weights, cells_, 0);
    reported_until_ += period_;
    return ModemFrame{reported_until_ - period_, false, false, false, 0, 0, 0};
  }

  /// Starts again at `position`, after a signal whose last frame ended at `reported_until`. It
  /// starts awake, since that signal is likely to come back.
  void restart(double position, double reported_until) {
    measured_ = cursor_ = position;
    reported_until_ = reported_until;
    wake();
  }

 private:
  static constexpr std::int64_t kBlock = 256;
  static constexpr float kBlocksAveraged = 64;
  static constexpr double kDuty = 4, kFramesAwake = 8;

  // The power of a block of white noise strays so far from its mean less than once in 100,000.
  static constexpr float kChange = 1.35f;

  bool frame_has_passed() const { return cursor_ >= reported_until_ + period_ + geometry_.margin; }

  bool is_awake() {
    for (; measured_ + kBlock <= cursor_ + geometry_.detector_lookahead; measured_ += kBlock) {
      history_.copy(measured_, kBlock, block_);
      const float power = energy(block_, kBlock);
      if (power > kChange * mean_power_ || kChange * power < mean_power_) wake();
      blocks_ = std::min(blocks_ + 1, kBlocksAveraged);
      mean_power_ += (power - mean_power_) / blocks_;
    }
    return cursor_ < awake_until_ || std::fmod(cursor_, kDuty * period_) < period_;
  }

  void wake() {
    awake_until_ = measured_ + kFramesAwake * period_;
    blocks_ = 0;
  }

  SampleHistory& history_;
  const Geometry geometry_;
  const std::size_t cells_;
  const double period_;
  double cursor_ = 0, reported_until_ = 0, awake_until_ = 0;
  std::int64_t measured_ = 0;
  float mean_power_ = 0, blocks_ = 0;
  Symbol block_[kBlock];
};

}  // namespace mlcm
