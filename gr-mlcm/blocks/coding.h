#pragma once

#include "decoding_account.h"
#include "frame_block.h"
#include "mlcm/scheme.h"
#include "weights.h"

namespace mlcm::blocks {

/// Encodes bits, one in each byte, to symbols.
class EncoderBlock final : public FrameBlock {
 public:
  /// Only a block that `may_be_bypassed` by another branch needs a large buffer before it.
  EncoderBlock(SchemePtr scheme, bool may_be_bypassed);
  void set_scheme(SchemePtr scheme);

 private:
  void use(std::shared_ptr<Encoder> encoder);
  void process(std::size_t frames) override;

  const bool may_be_bypassed_;
  std::shared_ptr<Encoder> encoder_;
};

/// Decodes symbols and optional weights to bits, and to optional facts of each frame.
class DecoderBlock final : public FrameBlock {
 public:
  /// What the outputs after the first have. A fact that a scheme does not have is 1 for ok and
  /// iterations, and otherwise 0.
  enum class Facts {
    kMultistage,  ///< ok (a byte) and iterations (a short)
    kViterbi,     ///< mode (a byte), metric and margin (floats)
  };

  /// Nothing else may use the decoder. Without weights or a `noise_var` it estimates each frame's.
  /// Unless `padded`, a frame gives only the bits of the mode that was found. If `soft`, the
  /// first output has their LLRs, which the decoder must have been asked for.
  DecoderBlock(std::shared_ptr<Decoder> decoder, std::optional<float> noise_var, Facts facts,
               bool padded, bool soft);

  void set_decoder(std::shared_ptr<Decoder> decoder);
  void set_noise_var(std::optional<float> noise_var) { noise_.set(noise_var); }
  bool stop() override;

 private:
  void use(std::shared_ptr<Decoder> decoder);
  void finish() override { publish_status(); }  // at stop() its listeners may have left
  void process(std::size_t frames) override;
  void append_facts(const Decoded& decoded, std::size_t frames);
  template <class Item>
  void remove_padding(Item* items, const std::uint8_t* modes, std::size_t frames);
  bool frames_of_one_size() const override { return padded_; }
  std::size_t output_offset(std::size_t item) const override;
  void publish_status();

  const Facts facts_;
  const bool padded_, soft_;
  std::shared_ptr<Decoder> decoder_;
  GivenNoise noise_;
  FrameWeights weights_;
  Buffer<Bit> bits_;  ///< where the LLRs go out instead
  DecodingAccount account_;
  std::vector<std::size_t> mode_bits_, frame_starts_;
};

}  // namespace mlcm::blocks
