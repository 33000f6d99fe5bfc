#include "pdu_coding.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

#include "require.h"

namespace mlcm::blocks {
namespace {

constexpr char kPayloadLength[] = "payload_length";

/// Returns a value of a PDU's metadata, or PMT_NIL.
pmt::pmt_t noted(const pmt::pmt_t& metadata, const char* key) {
  return pmt::dict_ref(metadata, pmt::mp(key), pmt::PMT_NIL);
}

}  // namespace

PduBlock::PduBlock(const std::string& name)
    : gr::block(name, gr::io_signature::make(0, 0, 0), gr::io_signature::make(0, 0, 0)) {
  message_port_register_in(port_);
  message_port_register_out(port_);
  set_msg_handler(port_, [this](const pmt::pmt_t& message) { receive(message); });
}

void PduBlock::receive(const pmt::pmt_t& message) {
  if (pmt::is_eof_object(message)) return message_port_pub(port_, message);
  try {
    require(pmt::is_pdu(message), "it is no PDU");
    const std::lock_guard lock(between_pdus_);
    message_port_pub(port_, answer(pmt::car(message), pmt::cdr(message)));
  } catch (const std::exception& error) {
    d_logger->error("a message is dropped: {}", error.what());
  }
}

PduEncoderBlock::PduEncoderBlock(SchemePtr scheme, bool packed)
    : PduBlock("mlcm_pdu_encoder"), packed_(packed) {
  set_scheme(std::move(scheme));
}

void PduEncoderBlock::set_scheme(SchemePtr scheme) {
  auto encoder = std::make_unique<Encoder>(std::move(scheme));
  const std::lock_guard lock(between_pdus_);
  encoder_.swap(encoder);
}

pmt::pmt_t PduEncoderBlock::answer(pmt::pmt_t metadata, const pmt::pmt_t& items) {
  require(pmt::is_u8vector(items), "the PDU must hold bytes");
  const Scheme& scheme = encoder_->scheme();
  const std::size_t length = pmt::length(items), count = packed_ ? 8 * length : length;
  const std::size_t frames = (count + scheme.info_bits() - 1) / scheme.info_bits();
  std::size_t size = 0;
  const std::uint8_t* bytes = length ? pmt::u8vector_elements(items, size) : nullptr;

  Bit* bits = bits_.fit(frames * scheme.info_bits());
  for (std::size_t i = 0; i < count; ++i) {
    bits[i] = (packed_ ? bytes[i / 8] >> (7 - i % 8) : bytes[i]) & 1;
  }
  std::fill(bits + count, bits + frames * scheme.info_bits(), 0);
  Symbol* symbols = symbols_.fit(frames * scheme.symbols());
  encoder_->encode(bits, frames, symbols);
  return pmt::cons(pmt::dict_add(metadata, pmt::mp(kPayloadLength), pmt::from_long(length)),
                   pmt::init_c32vector(frames * scheme.symbols(), symbols));
}

PduDecoderBlock::PduDecoderBlock(std::shared_ptr<Decoder> decoder, std::optional<float> noise_var,
                                 std::size_t length, bool packed, bool soft)
    : PduBlock("mlcm_pdu_decoder"),
      length_(length),
      packed_(packed),
      soft_(soft),
      decoder_(std::move(decoder)),
      noise_(noise_var) {
  message_port_register_out(pmt::mp("status"));
}

void PduDecoderBlock::set_decoder(std::shared_ptr<Decoder> decoder) {
  const std::lock_guard lock(between_pdus_);
  decoder_.swap(decoder);
  frame_weights_.forget_scheme();
}

pmt::pmt_t PduDecoderBlock::answer(pmt::pmt_t metadata, const pmt::pmt_t& items) {
  require(pmt::is_c32vector(items), "the PDU must hold complex symbols");
  const Scheme& scheme = decoder_->scheme();
  const std::size_t count = pmt::length(items);
  const std::size_t frames = (count + scheme.symbols() - 1) / scheme.symbols();
  const std::size_t room = frames * scheme.symbols(), bits = frames * scheme.info_bits();
  const std::size_t length = length_of(metadata, bits);

  // Erasures fill a last frame that is cut short.
  Symbol* symbols = symbols_.fit(room);
  std::size_t size = 0;
  if (count) std::copy_n(pmt::c32vector_elements(items, size), count, symbols);
  std::fill(symbols + count, symbols + room, 0);

  const Decoded decoded = account_.decode(*decoder_, symbols, weigh(metadata, count, room), frames,
                                          bits_.fit(bits), soft_ ? llrs_.fit(bits) : nullptr);
  if (account_.status_due() || !behind()) message_port_pub(pmt::mp("status"), account_.status());

  const long failed = frames - std::count(decoded.failures, decoded.failures + frames, 0);
  const long most = frames ? *std::max_element(decoded.iterations, decoded.iterations + frames) : 0;
  metadata = pmt::dict_delete(metadata, pmt::mp("weights"));
  metadata = pmt::dict_add(metadata, pmt::mp("ok"), pmt::from_bool(failed == 0));
  metadata = pmt::dict_add(metadata, pmt::mp("frames_failed"), pmt::from_long(failed));
  metadata = pmt::dict_add(metadata, pmt::mp("iterations"), pmt::from_long(most));
  return pmt::cons(metadata, payload(decoded, length));
}

std::size_t PduDecoderBlock::length_of(const pmt::pmt_t& metadata, std::size_t decoded_bits) const {
  const std::size_t most = packed_ ? decoded_bits / 8 : decoded_bits;
  const pmt::pmt_t stated = noted(metadata, kPayloadLength);
  if (!length_ && pmt::is_null(stated)) return most;
  require(
      length_ || pmt::is_uint64(stated) || (pmt::is_integer(stated) && pmt::to_long(stated) >= 0),
      "its payload_length must be a whole number");
  const std::size_t length = length_ ? length_ : pmt::to_uint64(stated);
  require(length <= most, "its symbols hold ", most, packed_ ? " bytes" : " bits", ", not ",
          length);
  return length;
}

Weights PduDecoderBlock::weigh(const pmt::pmt_t& metadata, std::size_t count, std::size_t room) {
  if (const pmt::pmt_t each = noted(metadata, "weights"); !pmt::is_null(each)) {
    require(pmt::is_f32vector(each) && pmt::length(each) == count,
            "its weights must be a float for each of its ", count, " symbols");
    float* weights = weights_.fit(room);
    std::size_t size = 0;
    if (count) std::copy_n(pmt::f32vector_elements(each, size), count, weights);
    std::fill(weights + count, weights + room, 0);
    return {{weights, decoder_->scheme().symbols(), 1}};
  }
  std::optional<float> given = noise_.weight();
  if (const pmt::pmt_t noise_var = noted(metadata, "noise_var"); !pmt::is_null(noise_var)) {
    require(pmt::is_real(noise_var) || pmt::is_integer(noise_var),
            "its noise_var must be a number");
    given = GivenNoise(pmt::to_double(noise_var)).weight();
  }
  return frame_weights_.of(decoder_->scheme(), symbols_.data(), count, given);
}

pmt::pmt_t PduDecoderBlock::payload(const Decoded& decoded, std::size_t length) const {
  if (soft_) return pmt::init_f32vector(packed_ ? 8 * length : length, decoded.llrs);
  for (std::size_t byte = 0; packed_ && byte < length; ++byte) {
    unsigned value = 0;
    for (std::size_t bit = 0; bit < 8; ++bit) value = value << 1 | decoded.bits[8 * byte + bit];
    decoded.bits[byte] = value;
  }
  return pmt::init_u8vector(length, decoded.bits);
}

}  // namespace mlcm::blocks
