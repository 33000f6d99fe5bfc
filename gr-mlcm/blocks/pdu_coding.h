// Blocks that code each PDU on its own, in as many frames of a scheme as it needs.
#pragma once

#include <gnuradio/block.h>

#include <mutex>

#include "decoding_account.h"
#include "weights.h"

namespace mlcm::blocks {

/// Answers each PDU on the port "pdus" with another. One that cannot be used is logged and dropped,
/// and PMT_EOF is passed on.
class PduBlock : public gr::block {
 protected:
  explicit PduBlock(const std::string& name);

  /// Returns the answer, or throws std::invalid_argument with the reason for dropping the PDU.
  virtual pmt::pmt_t answer(pmt::pmt_t metadata, const pmt::pmt_t& items) = 0;

  /// Returns whether more messages are waiting.
  bool behind() { return nmsgs(port_) > 0; }

  /// It is held while a PDU is answered, so a setter that takes it acts between two PDUs.
  std::mutex between_pdus_;

 private:
  void receive(const pmt::pmt_t& message);

  const pmt::pmt_t port_ = pmt::mp("pdus");
};

/// Encodes bytes, most significant bit first, or unless `packed` one bit in each.
class PduEncoderBlock final : public PduBlock {
 public:
  PduEncoderBlock(SchemePtr scheme, bool packed);
  void set_scheme(SchemePtr scheme);

 private:
  pmt::pmt_t answer(pmt::pmt_t metadata, const pmt::pmt_t& items) override;

  const bool packed_;
  std::unique_ptr<Encoder> encoder_;
  Buffer<Bit> bits_;
  Buffer<Symbol> symbols_;
};

/// Decodes symbols to what the encoder took, or if `soft` to the LLRs of its bits.
class PduDecoderBlock final : public PduBlock {
 public:
  /// Nothing else may use the decoder. A `length` of 0 leaves the length to each PDU.
  PduDecoderBlock(std::shared_ptr<Decoder> decoder, std::optional<float> noise_var,
                  std::size_t length, bool packed, bool soft);

  void set_decoder(std::shared_ptr<Decoder> decoder);
  void set_noise_var(std::optional<float> noise_var) { noise_.set(noise_var); }

 private:
  pmt::pmt_t answer(pmt::pmt_t metadata, const pmt::pmt_t& items) override;
  std::size_t length_of(const pmt::pmt_t& metadata, std::size_t decoded_bits) const;
  Weights weigh(const pmt::pmt_t& metadata, std::size_t count, std::size_t room);
  pmt::pmt_t payload(const Decoded& decoded, std::size_t length) const;

  const std::size_t length_;
  const bool packed_, soft_;
  std::shared_ptr<Decoder> decoder_;
  GivenNoise noise_;
  FrameWeights frame_weights_;
  DecodingAccount account_;
  Buffer<Symbol> symbols_;
  Buffer<float> weights_, llrs_;
  Buffer<Bit> bits_;
};

}  // namespace mlcm::blocks
