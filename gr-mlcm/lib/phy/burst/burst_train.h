#pragma once

#include "phy/burst/burst_format.h"
#include "phy/continuous/waveform.h"

namespace mlcm {

/// Offers a burst format as a modem of fixed frames: each is one burst, and they follow each other
/// without a gap.
class BurstTrain final : public Waveform {
 public:
  /// These scheme numbers name no scheme. They stand for a modem frame's start flag and its lack.
  static constexpr std::size_t kBareStart = 0, kBareSequel = 255;

  BurstTrain(BurstFormatPtr format, std::size_t cells)
      : format_(std::move(format)), cells_(cells) {}

  std::size_t cells() const override { return cells_; }
  std::size_t frame_samples() const override { return format_->samples(cells_); }

  std::unique_ptr<Modulator> modulator() const override;
  std::unique_ptr<Demodulator> demodulator() const override;

 private:
  BurstFormatPtr format_;
  std::size_t cells_;
};

}  // namespace mlcm
