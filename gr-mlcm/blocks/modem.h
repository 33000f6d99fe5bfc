#pragma once

#include <atomic>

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

  /// Lets frames wait so long, to be handed on together. Any thread may call it; a new run has 0.
  void set_patience(double seconds) { patience_ = seconds; }

 private:
  bool overdue() const override;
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
  std::atomic<double> patience_ = 0;
  std::size_t gathered_ = 0;  ///< samples since the last frames were handed on
  double handed_on_at_ = 0;
};

}  // namespace mlcm::blocks
