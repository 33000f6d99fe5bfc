// Codes of fixed words as definitions for gr-fec's blocks.
#pragma once

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>

#include <atomic>
#include <mutex>

#include "codes/frame_coding.h"
#include "fec_frame_size.h"

namespace mlcm::blocks {

/// Returns bits / code_bits, rounded up. gr-fec multiplies a packet's length by a decoder's rate
/// and truncates the product, which with the nearest double can lose a bit.
double fec_rate(std::size_t bits, std::size_t code_bits);

/// Writes the values times `scale` to `room`, and returns that.
const float* scaled(const float* values, std::size_t count, float scale, float* room);

/// Encodes frames of whole words. A packet of another length is logged, and gives nothing.
class WordEncoder final : public gr::fec::generic_encoder {
 public:
  WordEncoder(CodePtr code, std::size_t words);

  double rate() override;
  int get_input_size() override { return words() * code_->info_bits(); }
  int get_output_size() override { return words() * code_->code_bits(); }
  bool set_frame_size(unsigned bits) override;
  FrameSize& frame_size() { return size_; }

  // GNU Radio 3.10.11 made the input const, so either of these may be the one that overrides.
  void generic_work(const void* in, void* out);
  void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }

 private:
  std::size_t words();

  const CodePtr code_;
  FrameSize size_;
  PerThread<std::optional<BitEncoder>> encoders_;
};

/// Decodes frames of whole words from floats. A packet of another length is logged, and gives
/// nothing.
class WordDecoder final : public gr::fec::generic_decoder {
 public:
  WordDecoder(CodePtr code, std::size_t words, const CodeOptions& options);

  /// The input times `scale` is LLRs in nats. Without one, each word's is estimated. Any thread may
  /// call this and the next.
  void set_scale(std::optional<float> scale);
  void set_options(const CodeOptions& options);

  double rate() override;
  int get_input_size() override;
  int get_output_size() override;
  float get_iterations() override;
  bool set_frame_size(unsigned bits) override;
  FrameSize& frame_size() { return size_; }

  void generic_work(const void* in, void* out);
  void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }

 private:
  struct Settings {
    std::optional<float> scale;
    std::shared_ptr<const CodeOptions> options;
  };

  /// Holds what belongs to one block.
  struct Work {
    std::shared_ptr<const CodeOptions> options;
    std::optional<BitDecoder> decoder;
    Buffer<float> nats, second_scales;
    Buffer<bool> ok;
    Buffer<Bit> second_bits;
    unsigned iterations = 0;

    std::size_t refused_bits = 0;  ///< of the packet at hand, if it is not whole words
    bool output_fixed = false;     ///< the block has not asked for that packet's size since
  };

  void drop_packet(Work& work, Bit* bits);
  void decode(Work& work, std::optional<float> scale, const float* values, std::size_t words,
              Bit* bits);
  void retry(Work& work, const float* values, float scale, Bit* bits);

  const CodePtr code_;
  const double rate_;
  FrameSize size_;
  PerThread<Work> work_;

  std::mutex settings_mutex_;
  Settings settings_;
};

}  // namespace mlcm::blocks
