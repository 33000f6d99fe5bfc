#include <algorithm>

#include "bch/bch.h"
#include "codes/frame_by_frame.h"
#include "codes/make_code.h"
#include "mlcm/batch.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"

namespace mlcm {
namespace {

// A code that is fooled less often than this may overrule an inner code's report of a failure.
constexpr double kConclusiveChance = 1e-4;

class BchCode : public Code {
 public:
  explicit BchCode(Bch given) : Code(given.k(), given.n()), codec(std::move(given)) {
    traits_.frame_by_frame = true;
    traits_.conclusive = codec.miscorrection_chance() < kConclusiveChance;
  }

  const Bch codec;
};

/// Encodes any frames, but decodes only lone ones.
class BchCoder final : public CodeEncoder, public CodeDecoder {
 public:
  explicit BchCoder(const BchCode& code, const CodeOptions& = {})
      : codec_(code.codec),
        n_(codec_.n()),
        k_(codec_.k()),
        word_(limbs_for(n_)),
        data_(limbs_for(k_)) {
    errors_.reserve(Bch::kMaxErrors);
  }

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) override {
    std::fill_n(std::copy_n(info, k_, code), n_ - k_, 0);
    for (std::size_t frame = 0; frame < frames; ++frame) {
      pack_frame(info, frame, k_, data_.data());
      const Bch::Remainder parity = codec_.parity_of(data_.data());
      for (std::size_t i = k_; i < n_; ++i)
        code[i] |= BitSlice{bit_at(parity.data(), i - k_)} << frame;
    }
  }

  BitSlice decide(const Llr* channel, Batch, Llr* info) override {
    const bool corrected = correct(channel);
    corrected ? report(k_, info) : void(std::copy_n(channel, k_, info));
    return !corrected;
  }

  // Parity made from wrong data would be wrong in half its bits, so a failed word stays as it came.
  void recode(const BitSlice* info, Batch, BitSlice* code) override {
    pack_frame(info, 0, k_, data_.data());
    const std::size_t whole = k_ / 64;
    bool same = std::equal(data_.begin(), data_.begin() + whole, word_.begin());
    for (std::size_t i = 64 * whole; i < k_; ++i) same &= (info[i] & 1) == bit_at(word_.data(), i);
    if (!same) return encode(info, 1, code);
    std::copy_n(info, k_, code);
    for (std::size_t i = k_; i < n_; ++i) code[i] = bit_at(word_.data(), i);
  }

  Verdict refine(const SoftExchange& exchange, Batch) override {
    Llr* llrs = llrs_.fit(n_);
    std::copy_n(exchange.channel, n_, llrs);
    if (exchange.priors) add_llrs(exchange.priors, k_, llrs);
    if (correct(llrs)) {
      if (exchange.info) report(k_, exchange.info);
      if (exchange.feedback) report(n_, exchange.feedback);
      return {};
    }
    if (exchange.info) std::copy_n(exchange.channel, k_, exchange.info);
    if (exchange.feedback) {
      std::fill_n(exchange.feedback, n_, 0);
      if (exchange.priors) std::copy_n(exchange.priors, k_, exchange.feedback);
    }
    return {1, 1};
  }

 private:
  bool correct(const Llr* llrs) {
    pack_signs(llrs, n_, word_.data());
    // Erasures read as zeros, and all zeros are a word, so a word that is mostly erased would pass.
    std::size_t known = 0;
    count_known(llrs, n_, {1, 1}, &known);
    if (known < k_ || !codec_.find_errors(word_.data(), errors_)) return false;
    for (const std::size_t position : errors_) flip_bit(word_.data(), position);
    return true;
  }

  void report(std::size_t count, Llr* llrs) const { unpack_certain(word_.data(), count, llrs); }

  const Bch& codec_;
  const std::size_t n_, k_;
  std::vector<Limb> word_, data_;
  std::vector<std::uint32_t> errors_;
  Buffer<Llr> llrs_;
};

}  // namespace

CodePtr bch_code(std::size_t code_bits, std::size_t errors, std::size_t field_bits) {
  return make_code<BchCode, BchCoder, FrameByFrame<BchCode, BchCoder>>(
      Bch(code_bits, errors, field_bits));
}

}  // namespace mlcm
