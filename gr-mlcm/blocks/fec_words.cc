#include "fec_words.h"

#include <algorithm>
#include <cmath>

namespace mlcm::blocks {

double fec_rate(std::size_t bits, std::size_t code_bits) {
  const double nearest = static_cast<double>(bits) / code_bits;
  const bool too_low = std::fma(nearest, code_bits, -static_cast<double>(bits)) < 0;
  return too_low ? std::nextafter(nearest, 2) : nearest;
}

WordEncoder::WordEncoder(CodePtr code, std::size_t words)
    : generic_encoder("mlcm_fec_encoder"),
      encoder_(std::move(code)),
      words_(words),
      frame_bits_(words * encoder_.code().info_bits()) {}

double WordEncoder::rate() {
  return static_cast<double>(encoder_.code().code_bits()) / encoder_.code().info_bits();
}

// A tagged block tries its MTU here, so a length is not complained of until a packet has it.
bool WordEncoder::set_frame_size(unsigned bits) {
  const std::size_t word_bits = encoder_.code().info_bits();
  frame_bits_ = bits;
  words_ = bits % word_bits == 0 ? bits / word_bits : 0;
  return true;
}

void WordEncoder::generic_work(const void* in, void* out) {
  if (words_ == 0) {
    d_logger->error("a packet of {} bits is dropped: it must have a multiple of {}", frame_bits_,
                    encoder_.code().info_bits());
  }
  encoder_.encode(static_cast<const Bit*>(in), words_, static_cast<Bit*>(out));
}

WordDecoder::WordDecoder(CodePtr code, std::size_t words, const CodeOptions& options)
    : generic_decoder("mlcm_fec_decoder"),
      code_(std::move(code)),
      frame_bits_(words * code_->info_bits()) {
  set_options(options);
}

void WordDecoder::set_options(const CodeOptions& options) {
  auto decoder = std::make_unique<BitDecoder>(code_, options);
  const std::lock_guard lock(decoder_mutex_);
  decoder_.swap(decoder);
}

int WordDecoder::get_input_size() { return std::lround(frame_bits_ / rate()); }

float WordDecoder::get_iterations() {
  const std::lock_guard lock(decoder_mutex_);
  return decoder_->iterations() ? static_cast<float>(decoder_->iterations()) : -1;
}

bool WordDecoder::set_frame_size(unsigned bits) {
  frame_bits_ = bits;
  return true;
}

void WordDecoder::generic_work(const void* in, void* out) {
  if (frame_bits_ % code_->info_bits() != 0) {
    d_logger->error("a packet of about {} values gives zeros: it must have a multiple of {}",
                    get_input_size(), code_->code_bits());
    std::fill_n(static_cast<Bit*>(out), frame_bits_, 0);
    return;
  }
  const std::size_t words = frame_bits_ / code_->info_bits(), count = words * code_->code_bits();
  const float* nats = static_cast<const float*>(in);
  if (const float scale = scale_; scale != 1) {
    std::transform(nats, nats + count, nats_.fit(count), [=](float soft) { return scale * soft; });
    nats = nats_.data();
  }
  const std::lock_guard lock(decoder_mutex_);
  decoder_->decide(nats, words, static_cast<Bit*>(out));
}

}  // namespace mlcm::blocks
