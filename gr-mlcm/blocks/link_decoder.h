#pragma once

#include <atomic>
#include <mutex>

#include "link/frame_decoder.h"
#include "queued_block.h"

namespace mlcm::blocks {

/// Turns the demodulator's cells and weights into link frames, each of which is one item.
class LinkDecoderBlock final : public QueuedBlock {
 public:
  explicit LinkDecoderBlock(const std::vector<FrameDecoder::Candidate>& candidates);

  bool check_topology(int inputs, int) override { return inputs == 2; }

  /// Takes another decoder for each candidate, from the next frame on. Any thread may call it.
  void set_decoders(std::vector<std::shared_ptr<Decoder>> decoders);

  /// Returns how often it has tried other schemes in this run. Any thread may ask.
  std::size_t searches() const { return searches_; }

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;

  void take_new_decoders();
  void gather(const Symbol* cells, const float* weights, std::size_t count);
  void append_frame(const ModemFrame& frame, std::size_t scheme,
                    const FrameDecoder::Result& result);

  FrameDecoder decoder_;
  std::optional<ModemFrame> begun_;  ///< the modem frame whose cells are arriving
  std::vector<Symbol> cells_;
  std::vector<float> weights_;
  std::atomic<std::size_t> searches_ = 0;

  std::mutex new_decoders_mutex_;
  std::vector<std::shared_ptr<Decoder>> new_decoders_;
};

}  // namespace mlcm::blocks
