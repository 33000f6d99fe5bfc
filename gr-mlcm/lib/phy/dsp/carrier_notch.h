#pragma once

#include <deque>

#include "phy/dsp/carrier_canceller.h"
#include "phy/dsp/sample_history.h"

namespace mlcm {

/// Shows a stream without its strong carriers, and with no delay.
///
/// The carriers that one block of samples ends with are notched in the next. A notch is a third of
/// a subcarrier wide, which suits a detector but not a demodulator. Without carriers it only looks
/// at a few samples of each block.
class CarrierNotch {
 public:
  /// The signal must not be correlated over 2 `fft_size` samples or more.
  CarrierNotch(const SampleHistory& history, std::size_t fft_size);

  /// Takes up the samples that the history has gained.
  void update();

  /// The history must keep the samples from this one on.
  std::int64_t needed() const { return done_ - done_ % block_; }

  /// These are as in SampleHistory.
  void copy(std::int64_t from, std::size_t count, Symbol* out) const;
  void forget_before(std::int64_t index);

 private:
  struct Block {
    std::int64_t first;
    std::vector<Symbol> samples;
  };

  void notch(std::size_t count);
  bool is_periodic();

  const SampleHistory& history_;
  const std::int64_t fft_size_, block_;
  CarrierCanceller canceller_;
  std::vector<CarrierCanceller::Tone> tones_;  ///< at the next sample
  std::deque<Block> notched_;                  ///< only those that had carriers
  std::vector<Symbol> samples_;
  std::int64_t done_ = 0;
};

}  // namespace mlcm
