#include "fec_words.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

#include "codes/llr_scale.h"

namespace mlcm::blocks {

double fec_rate(std::size_t bits, std::size_t code_bits) {
  const double nearest = static_cast<double>(bits) / code_bits;
  const bool too_low = std::fma(nearest, code_bits, -static_cast<double>(bits)) < 0;
  return too_low ? std::nextafter(nearest, 2) : nearest;
}

const float* scaled(const float* values, std::size_t count, float scale, float* room) {
  std::transform(values, values + count, room, [=](float value) { return scale * value; });
  return room;
}

WordEncoder::WordEncoder(CodePtr code, std::size_t words)
    : generic_encoder("mlcm_fec_encoder"),
      code_(std::move(code)),
      size_(words * code_->info_bits()) {}

double WordEncoder::rate() { return static_cast<double>(code_->code_bits()) / code_->info_bits(); }

bool WordEncoder::set_frame_size(unsigned bits) {
  size_.set_for_packet(bits);
  return true;
}

std::size_t WordEncoder::words() {
  const std::size_t bits = size_.bits();
  return bits % code_->info_bits() == 0 ? bits / code_->info_bits() : 0;
}

void WordEncoder::generic_work(const void* in, void* out) {
  if (words() == 0) {
    d_logger->error("a packet of {} bits is dropped: it must have a multiple of {}", size_.bits(),
                    code_->info_bits());
  }
  std::optional<BitEncoder>& encoder = encoders_.own();
  if (!encoder) encoder.emplace(code_);
  encoder->encode(static_cast<const Bit*>(in), words(), static_cast<Bit*>(out));
}

WordDecoder::WordDecoder(CodePtr code, std::size_t words, const CodeOptions& options)
    : generic_decoder("mlcm_fec_decoder"),
      code_(std::move(code)),
      rate_(fec_rate(code_->info_bits(), code_->code_bits())),
      size_(words * code_->info_bits()) {
  set_options(options);
}

void WordDecoder::set_scale(std::optional<float> scale) {
  const std::lock_guard lock(settings_mutex_);
  settings_.scale = scale;
}

void WordDecoder::set_options(const CodeOptions& options) {
  const std::lock_guard lock(settings_mutex_);
  settings_.options = std::make_shared<CodeOptions>(options);
}

// A definition cannot refuse a packet: false from here, or an exception, would end the block. But
// the tagged block then asks for the output size, and the asynchronous one for the rate, and both
// make room by the answer. So for a packet that is not whole words, either answer is 0.
bool WordDecoder::set_frame_size(unsigned bits) {
  const bool whole = bits % code_->info_bits() == 0;
  if (!size_.set_for_packet(whole ? bits : 0)) return true;
  Work& work = work_.own();
  work.refused_bits = whole ? 0 : bits;
  work.output_fixed = !whole;
  return true;
}

double WordDecoder::rate() { return std::exchange(work_.own().output_fixed, false) ? 0 : rate_; }

int WordDecoder::get_input_size() { return std::lround(size_.bits() / rate_); }

int WordDecoder::get_output_size() {
  work_.own().output_fixed = false;
  return size_.bits();
}

float WordDecoder::get_iterations() {
  const unsigned iterations = work_.own().iterations;
  return iterations ? static_cast<float>(iterations) : -1;
}

void WordDecoder::generic_work(const void* in, void* out) {
  Work& work = work_.own();
  work.iterations = 0;
  if (work.refused_bits) return drop_packet(work, static_cast<Bit*>(out));
  const Settings settings = [&] {
    const std::lock_guard lock(settings_mutex_);
    return settings_;
  }();
  if (work.options != settings.options)
    work.decoder.emplace(code_, *(work.options = settings.options));
  decode(work, settings.scale, static_cast<const float*>(in), size_.bits() / code_->info_bits(),
         static_cast<Bit*>(out));
}

void WordDecoder::drop_packet(Work& work, Bit* bits) {
  d_logger->error("a packet of about {} values is dropped: it must have a multiple of {}",
                  std::lround(work.refused_bits / rate_), code_->code_bits());
  // In GNU Radio 3.10.5 the block for packed PDUs has made its room before it tells the size. It
  // gets noise, as from a word that failed, since zeros would pass many a CRC.
  if (std::exchange(work.output_fixed, false))
    std::generate_n(bits, work.refused_bits,
                    [random = std::mt19937()]() mutable { return random() & 1; });
  work.refused_bits = 0;
}

void WordDecoder::decode(Work& work, std::optional<float> scale, const float* values,
                         std::size_t words, Bit* bits) {
  const std::size_t length = code_->code_bits();
  float *nats = work.nats.fit(words * length), *second_scales = work.second_scales.fit(words);
  for (std::size_t word = 0; word < words; ++word) {
    const float* own = values + word * length;
    const LlrScales scales = scale ? LlrScales{*scale, *scale} : llr_scales(own, *code_);
    scaled(own, length, scales.first, nats + word * length);
    second_scales[word] = scales.second;
  }
  bool* ok = work.ok.fit(words);
  work.decoder->decide(nats, words, bits, ok);
  work.iterations = work.decoder->iterations();

  constexpr OptionSet kIterative = option::kTurboIterations | option::kLdpcIterations;
  if (scale || !(code_->traits().options & kIterative)) return;
  for (std::size_t word = 0; word < words; ++word) {
    if (!ok[word])
      retry(work, values + word * length, second_scales[word], bits + word * code_->info_bits());
  }
}

/// Replaces a word's bits only if it decodes at this scale.
void WordDecoder::retry(Work& work, const float* values, float scale, Bit* bits) {
  bool ok = false;
  Bit* found = work.second_bits.fit(code_->info_bits());
  work.decoder->decide(scaled(values, code_->code_bits(), scale, work.nats.data()), 1, found, &ok);
  if (ok) std::copy_n(found, code_->info_bits(), bits);
}

}  // namespace mlcm::blocks
