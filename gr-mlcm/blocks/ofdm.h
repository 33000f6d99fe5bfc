#pragma once

#include "frame_block.h"
#include "mlcm/modem/ofdm_demodulator.h"
#include "mlcm/modem/ofdm_modulator.h"

namespace mlcm::blocks {

/// Cells to samples. A modem frame whose first cell has frame_start says so on the air.
class OfdmModulatorBlock final : public FrameBlock {
 public:
  explicit OfdmModulatorBlock(const OfdmFormat& format);

 private:
  void process(std::size_t frames) override;

  OfdmModulator modulator_;
};

/// Samples to equalised cells and their weights.
class OfdmDemodulatorBlock final : public QueuedBlock {
 public:
  /// With `fill_gaps`, time without a signal comes out as frames of weight 0.
  OfdmDemodulatorBlock(const OfdmFormat& format, bool fill_gaps);

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;

  void pull_frames();
  void describe(const ModemFrame& frame, std::uint64_t first_cell);
  void carry_tags(const ModemFrame& frame, std::uint64_t first_cell);

  const OfdmFormat format_;
  const bool fill_gaps_;
  std::optional<OfdmDemodulator> demodulator_;
  std::deque<gr::tag_t> waiting_tags_;
};

}  // namespace mlcm::blocks
