// Convolutional codes in the formats of gr-fec's cc_encoder, as definitions for gr-fec's blocks.
// Unlike a Code they take any length, which may change with each packet.
#pragma once

#include <gnuradio/fec/cc_common.h>
#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>

#include "fec_frame_size.h"
#include "mlcm/trellis.h"

namespace mlcm::blocks {

struct CcFormat {
  Trellis trellis;    ///< feed-forward
  unsigned inverted;  ///< bit j: output j is sent inverted
  unsigned start_state;
  cc_mode_t mode;
  bool padded;  ///< zeros fill the tail of a terminated frame to whole bytes

  std::size_t tail_steps() const { return mode == CC_TERMINATED ? trellis.memory() : 0; }

  /// Returns the length of a frame of `bits`, with its tail and padding.
  std::size_t code_bits(std::size_t bits) const {
    const std::size_t tail = tail_steps() * trellis.outputs();
    return bits * trellis.outputs() + (padded ? (tail + 7) / 8 * 8 : tail);
  }
};

class CcEncoder final : public gr::fec::generic_encoder {
 public:
  CcEncoder(CcFormat format, std::size_t frame_bits);

  double rate() override { return format_.trellis.outputs(); }
  int get_input_size() override { return size_.bits(); }
  int get_output_size() override { return format_.code_bits(size_.bits()); }
  bool set_frame_size(unsigned bits) override;
  FrameSize& frame_size() { return size_; }

  // GNU Radio 3.10.11 made the input const, so either of these may be the one that overrides.
  void generic_work(const void* in, void* out);
  void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }

 private:
  const CcFormat format_;
  FrameSize size_;
  PerThread<std::optional<unsigned>> stream_states_{true};
};

/// Viterbi decoding of floats of any scale, or of the `soft_bytes` that gr-fec's depuncturer works
/// on.
class CcDecoder final : public gr::fec::generic_decoder {
 public:
  CcDecoder(CcFormat format, std::size_t frame_bits, bool soft_bytes);

  int get_input_item_size() override { return soft_bytes_ ? 1 : sizeof(float); }
  const char* get_input_conversion() override { return soft_bytes_ ? "uchar" : "none"; }
  float get_shift() override { return soft_bytes_ ? kErasedByte : 0; }
  int get_history() override;

  double rate() override;
  int get_input_size() override;
  int get_output_size() override;
  bool set_frame_size(unsigned size) override;
  FrameSize& frame_size() { return size_; }

  void generic_work(const void* in, void* out);
  void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }

 private:
  static constexpr int kErasedByte = 127;  // what the depuncturer inserts

  /// What the block has asked since the last packet. This is the only sign of what it means by a
  /// frame size. Every block for packets multiplies the packet's length by the rate. One that has
  /// also asked for the input size takes the tail off, but some in GNU Radio 3.10.5 do not.
  struct Questions {
    bool rate = false, input_size = false, output_size = false;
  };

  /// Holds what belongs to one block.
  struct Work {
    Questions asked;
    bool in_packets = false;
    std::size_t packet_steps = 0;  ///< 0 unless the block has left the tail in its count
    std::uint64_t stream_bits = 0;
    unsigned stream_state = 0;  ///< the last of those bits

    Buffer<float> nats;
    Buffer<Llr> llrs;
    Buffer<std::uint16_t> survivors;
    Buffer<BitSlice> path;
  };

  std::size_t lookahead_steps() const;
  void search(Work& work, const void* in, std::size_t steps, const PathEnds& ends) const;

  const CcFormat format_;
  const bool soft_bytes_;
  FrameSize size_;
  PerThread<Work> work_;
};

}  // namespace mlcm::blocks
