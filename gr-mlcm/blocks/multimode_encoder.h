#pragma once

#include <atomic>

#include "mlcm/scheme.h"
#include "queued_block.h"

namespace mlcm::blocks {

/// Bits to symbols, where each frame takes as many bits as its mode has.
///
/// The mode is the latest that a setter, a message or the side stream gave. Optional outputs have
/// each frame's mode, and its bits padded as a decoder gives them.
class MultimodeEncoderBlock final : public QueuedBlock {
 public:
  /// After `timeout` frames without a message it returns to `mode`. With 0, it never does.
  MultimodeEncoderBlock(SchemePtr scheme, std::size_t mode, std::size_t timeout);

  void set_mode(std::size_t mode);

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;
  bool needs_side_item() const override { return filled_ == 0; }

  void take_message(pmt::pmt_t message);
  bool begin_frame();
  void encode_frames();

  Encoder encoder_;
  const std::vector<std::size_t> mode_bits_;
  const std::size_t timeout_, batch_frames_;
  std::atomic<std::size_t> own_mode_, mode_;
  std::size_t frames_unanswered_ = 0;
  bool complained_ = false;

  std::vector<std::uint8_t> modes_;  ///< of the frames held
  std::vector<Bit> rows_;
  std::size_t filled_ = 0;  ///< bits of the last frame held, unless it is whole
};

}  // namespace mlcm::blocks
