#include "coding.h"

#include <algorithm>
#include <cstring>

namespace mlcm::blocks {
namespace {

// A block that has fallen behind takes many frames in a call, so that the call's cost does not
// show.
std::size_t most_frames_a_call(const Scheme& scheme) {
  constexpr std::size_t kSymbols = 65536;
  std::size_t frames = 1;
  while (frames * scheme.symbols() < kSymbols) frames *= 2;
  return frames;
}

std::vector<int> decoder_outputs(DecoderBlock::Facts facts, bool soft) {
  const int first = soft ? sizeof(float) : sizeof(Bit);
  if (facts == DecoderBlock::Facts::kMultistage) return {first, 1, sizeof(std::uint16_t)};
  return {first, 1, sizeof(float), sizeof(float)};
}

}  // namespace

EncoderBlock::EncoderBlock(SchemePtr scheme, bool may_be_bypassed)
    : FrameBlock("mlcm_encoder", {sizeof(Bit)}, {sizeof(Symbol)}),
      may_be_bypassed_(may_be_bypassed) {
  use(std::make_shared<Encoder>(std::move(scheme)));
}

void EncoderBlock::set_scheme(SchemePtr scheme) {
  at_frame_boundary(
      [this, encoder = std::make_shared<Encoder>(std::move(scheme))] { use(encoder); });
}

void EncoderBlock::use(std::shared_ptr<Encoder> encoder) {
  encoder_ = std::move(encoder);
  const Scheme& scheme = encoder_->scheme();
  set_shape({scheme.info_bits(), scheme.symbols(), most_frames_a_call(scheme)});
  if (may_be_bypassed_) enlarge_input_buffer();
}

void EncoderBlock::process(std::size_t frames) {
  encoder_->encode(input<Bit>(0), frames, append<Symbol>(0, frames * encoder_->scheme().symbols()));
}

DecoderBlock::DecoderBlock(std::shared_ptr<Decoder> decoder, std::optional<float> noise_var,
                           Facts facts, bool padded, bool soft)
    : FrameBlock("mlcm_decoder", {sizeof(Symbol), sizeof(float)}, decoder_outputs(facts, soft)),
      facts_(facts),
      padded_(padded),
      soft_(soft),
      noise_(noise_var) {
  use(std::move(decoder));
  message_port_register_out(pmt::mp("status"));
}

void DecoderBlock::set_decoder(std::shared_ptr<Decoder> decoder) {
  at_frame_boundary([this, decoder] { use(decoder); });
}

bool DecoderBlock::stop() {
  publish_status();
  return FrameBlock::stop();
}

void DecoderBlock::use(std::shared_ptr<Decoder> decoder) {
  decoder_ = std::move(decoder);
  const Scheme& scheme = decoder_->scheme();
  mode_bits_ = scheme.mode_bits();
  weights_.forget_scheme();
  const std::size_t frames = decoder_->threads() * most_frames_a_call(scheme);
  set_shape({scheme.symbols(), scheme.info_bits(), frames});
  enlarge_input_buffer();
  // A call's bits then leave at once, and not in turns with the next block's thread.
  if (!detail())
    set_min_output_buffer(0, std::min(2 * frames * scheme.info_bits(), kMaxBufferRequest));
}

void DecoderBlock::process(std::size_t frames) {
  const std::size_t symbols = decoder_->scheme().symbols();
  Weights weights{{input<float>(1), symbols, 1}};
  if (!input<float>(1)) {
    const std::size_t arrived = (frames - 1) * symbols + items_in(frames - 1);
    weights = weights_.of(decoder_->scheme(), input<Symbol>(0), arrived, noise_.weight());
  }

  const std::size_t count = frames * decoder_->scheme().info_bits();
  const Decoded decoded = account_.decode(*decoder_, input<Symbol>(0), weights, frames,
                                          soft_ ? bits_.fit(count) : append<Bit>(0, count),
                                          soft_ ? append<float>(0, count) : nullptr);
  append_facts(decoded, frames);
  if (!padded_ && soft_) remove_padding(decoded.llrs, decoded.modes, frames);
  if (!padded_ && !soft_) remove_padding(decoded.bits, decoded.modes, frames);
  if (account_.status_due()) publish_status();
}

void DecoderBlock::append_facts(const Decoded& decoded, std::size_t frames) {
  if (facts_ == Facts::kMultistage) {
    std::transform(decoded.failures, decoded.failures + frames, append<Bit>(1, frames),
                   std::logical_not<>());
    std::copy_n(decoded.iterations, frames, append<std::uint16_t>(2, frames));
  } else {
    std::copy_n(decoded.modes, frames, append<std::uint8_t>(1, frames));
    std::copy_n(decoded.metrics, frames, append<float>(2, frames));
    std::copy_n(decoded.margins, frames, append<float>(3, frames));
  }
}

template <class Item>
void DecoderBlock::remove_padding(Item* items, const std::uint8_t* modes, std::size_t frames) {
  const std::size_t row = decoder_->scheme().info_bits();
  frame_starts_.assign(1, 0);
  for (std::size_t frame = 0; frame < frames; ++frame) {
    const std::size_t bits = mode_bits_[modes[frame]];
    std::memmove(items + frame_starts_.back(), items + frame * row, bits * sizeof(Item));
    frame_starts_.push_back(frame_starts_.back() + bits);
  }
  retract(0, frames * row - frame_starts_.back());
}

std::size_t DecoderBlock::output_offset(std::size_t item) const {
  if (padded_) return FrameBlock::output_offset(item);
  const std::size_t symbols = decoder_->scheme().symbols();
  const std::size_t* start = &frame_starts_[item / symbols];
  return start[0] + item % symbols * (start[1] - start[0]) / symbols;
}

void DecoderBlock::publish_status() { message_port_pub(pmt::mp("status"), account_.status()); }

}  // namespace mlcm::blocks
