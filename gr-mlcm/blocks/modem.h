#pragma once

#include "frame_block.h"
#include "phy/continuous/waveform.h"

namespace mlcm::blocks {

/// Modulates cells to samples. A modem frame whose first cell has frame_start says so on the air.
class ModulatorBlock final : public FrameBlock {
 public:
  explicit ModulatorBlock(WaveformPtr waveform);

 private:
  void process(std::size_t frames) override;
  void finish() override;

  const WaveformPtr waveform_;
  std::unique_ptr<Modulator> modulator_;
};

/// Demodulates samples to equalised cells and their weights.
class DemodulatorBlock final : public QueuedBlock {
 public:
  /// With `fill_gaps`, time without a signal comes out as frames of weight 0.
  DemodulatorBlock(WaveformPtr waveform, bool fill_gaps);

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;

  void pull_frames();
  void describe(const ModemFrame& frame, std::uint64_t first_cell);
  void carry_tags(const ModemFrame& frame, std::uint64_t first_cell);

  const WaveformPtr waveform_;
  const bool fill_gaps_;
  std::unique_ptr<Demodulator> demodulator_;
  std::deque<gr::tag_t> waiting_tags_;
};

}  // namespace mlcm::blocks
