#include <algorithm>

#include "codes/make_code.h"
#include "mlcm/batch.h"
#include "mlcm/codes.h"
#include "require.h"

namespace mlcm {
namespace {

class Crc : public Code {
 public:
  Crc(std::size_t info_bits, std::size_t check_bits, std::uint32_t polynomial,
      std::uint32_t start_bits, std::uint32_t inverted_bits)
      : Code(info_bits, info_bits + check_bits) {
    traits_.passive = traits_.proves = true;
    for (std::size_t delay = 1; delay <= check_bits; ++delay) {
      if (polynomial >> (check_bits - delay) & 1) delays.push_back(delay);
      start.push_back(-(start_bits >> (check_bits - delay) & 1));
      inverted.push_back(-(inverted_bits >> (check_bits - delay) & 1));
    }
  }

  std::vector<std::size_t> delays;
  std::vector<BitSlice> start, inverted;  ///< top bit first
};

class CrcCoder final : public CodeEncoder, public CodeDecoder {
 public:
  explicit CrcCoder(const Crc& code, const CodeOptions& = {})
      : code_(code), data_(code.info_bits()), signs_(code.code_bits()), word_(signs_) {}

  // Long division in place.
  void encode(const BitSlice* info, std::size_t, BitSlice* code) override {
    std::copy(code_.inverted.begin(), code_.inverted.end(), std::copy_n(info, data_, code));
    for (std::size_t i = 0; i < code_.start.size(); ++i) code[i] ^= code_.start[i];
    for (std::size_t i = 0; i < data_; ++i) {
      for (const std::size_t delay : code_.delays) code[i + delay] ^= code[i];
    }
    std::copy_n(info, data_, code);
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    std::copy_n(channel, data_ * batch.lanes, info);
    decide_signs(channel, signs_.size(), batch, signs_.data());
    encode(signs_.data(), batch.frames, word_.data());
    BitSlice failed = 0;
    for (std::size_t i = data_; i < word_.size(); ++i) failed |= word_[i] ^ signs_[i];
    return failed & batch.mask();
  }

  // The check as received: one made from wrong data would be wrong in half its bits.
  void recode(const BitSlice* info, Batch, BitSlice* code) override {
    std::copy(signs_.begin() + data_, signs_.end(), std::copy_n(info, data_, code));
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    if (exchange.feedback) {
      std::fill_n(exchange.feedback, code_.code_bits() * batch.lanes, 0);
      if (exchange.priors) std::copy_n(exchange.priors, data_ * batch.lanes, exchange.feedback);
    }
    if (!exchange.info) return {};
    const BitSlice failed = decide(exchange.channel, batch, exchange.info);
    return {failed, failed, ~failed};
  }

 private:
  const Crc& code_;
  const std::size_t data_;
  std::vector<BitSlice> signs_, word_;
};

}  // namespace

CodePtr crc_code(std::size_t info_bits, std::size_t check_bits, std::uint32_t polynomial,
                 std::uint32_t start, std::uint32_t inverted) {
  require(info_bits > 0 && check_bits >= 1 && check_bits <= 32,
          "a CRC needs data, and has 1 to 32 bits");
  return make_code<Crc, CrcCoder>(info_bits, check_bits, polynomial, start, inverted);
}

}  // namespace mlcm
