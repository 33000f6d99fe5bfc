// Codes of fixed words as definitions for gr-fec's blocks.
#pragma once

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>

#include <atomic>
#include <mutex>

#include "codes/frame_coding.h"

namespace mlcm::blocks {

/// Returns bits / code_bits, rounded up. gr-fec multiplies a packet's length by a decoder's rate
/// and truncates the product, which with the nearest double can lose a bit.
double fec_rate(std::size_t bits, std::size_t code_bits);

/// Encodes frames of whole words. A packet of another length is logged, and gives nothing.
class WordEncoder final : public gr::fec::generic_encoder {
 public:
  WordEncoder(CodePtr code, std::size_t words);

  double rate() override;
  int get_input_size() override { return words_ * encoder_.code().info_bits(); }
  int get_output_size() override { return words_ * encoder_.code().code_bits(); }
  bool set_frame_size(unsigned bits) override;

  // GNU Radio 3.10.11 made the input const, so either of these may be the one that overrides.
  void generic_work(const void* in, void* out);
  void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }

 private:
  BitEncoder encoder_;
  std::size_t words_, frame_bits_;
};

/// Decodes frames of whole words from floats. A packet of another length is logged, and gives
/// zeros, because gr-fec's asynchronous decoder sends a PDU whatever happens.
class WordDecoder final : public gr::fec::generic_decoder {
 public:
  WordDecoder(CodePtr code, std::size_t words, const CodeOptions& options);

  /// The input times `scale` is LLRs in nats. Any thread may call this and the next.
  void set_scale(float scale) { scale_ = scale; }
  void set_options(const CodeOptions& options);

  double rate() override { return fec_rate(code_->info_bits(), code_->code_bits()); }
  int get_input_size() override;
  int get_output_size() override { return frame_bits_; }
  float get_iterations() override;
  bool set_frame_size(unsigned bits) override;

  void generic_work(const void* in, void* out);
  void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }

 private:
  const CodePtr code_;
  std::size_t frame_bits_;
  std::atomic<float> scale_ = 1;
  Buffer<float> nats_;

  std::mutex decoder_mutex_;
  std::unique_ptr<BitDecoder> decoder_;
};

}  // namespace mlcm::blocks
