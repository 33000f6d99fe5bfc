#pragma once

#include <atomic>

#include "link/frame_decoder.h"
#include "queued_block.h"

namespace mlcm::blocks {

/// Turns the demodulator's cells and weights into link frames. Each frame is one item, so that
/// lock() and unlock() can lose whole frames but never shift one.
class LinkDecoderBlock final : public QueuedBlock {
 public:
  /// An item begins so, and the frame's bytes follow. flowgraph/link_decoder.py reads it.
  struct Head {
    double position;
    float snr, clock_error;
    std::uint16_t scheme;
    bool locked, acquired;
  };

  explicit LinkDecoderBlock(const std::vector<FrameDecoder::Candidate>& candidates);

  bool check_topology(int inputs, int) override { return inputs == 2; }

  /// Returns how often it has tried other schemes in this run. Any thread may ask.
  std::size_t searches() const { return searches_; }

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;

  void gather(const Symbol* cells, const float* weights, std::size_t count);
  void append_frame(const ModemFrame& frame, std::size_t scheme,
                    const std::vector<std::uint8_t>& bytes);

  const std::size_t item_size_;
  FrameDecoder decoder_;
  std::optional<ModemFrame> begun_;  ///< the modem frame whose cells are arriving
  std::vector<Symbol> cells_;
  std::vector<float> weights_;
  std::atomic<std::size_t> searches_ = 0;
};

}  // namespace mlcm::blocks
