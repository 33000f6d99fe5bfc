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
      : codec_(code.codec), n_(codec_.n()), k_(codec_.k()), word_(n_) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) override {
    std::fill_n(std::copy_n(info, k_, code), n_ - k_, 0);
    for (std::size_t frame = 0; frame < frames; ++frame) {
      std::transform(info, info + k_, word_.data(),
                     [frame](BitSlice slice) { return slice >> frame & 1; });
      codec_.encode(word_.data());
      for (std::size_t i = k_; i < n_; ++i) code[i] |= BitSlice{word_[i]} << frame;
    }
  }

  BitSlice decide(const Llr* channel, Batch, Llr* info) override {
    const bool corrected = correct(channel);
    corrected ? report(k_, info) : void(std::copy_n(channel, k_, info));
    return !corrected;
  }

  // Parity made from wrong data would be wrong in half its bits, so a failed word stays as it came.
  void recode(const BitSlice* info, Batch, BitSlice* code) override {
    BitSlice changed = 0;
    for (std::size_t i = 0; i < k_; ++i) changed |= info[i] ^ word_[i];
    changed & 1 ? encode(info, 1, code) : void(std::copy(word_.begin(), word_.end(), code));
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
    std::transform(llrs, llrs + n_, word_.data(), [](Llr llr) { return llr > 0; });
    // Erasures read as zeros, and all zeros are a word, so a word that is mostly erased would pass.
    std::uint32_t erased = 0;
    for (std::size_t i = 0; i < n_; ++i) erased += llrs[i] == 0;
    return erased <= n_ - k_ && codec_.correct(word_.data());
  }

  void report(std::size_t count, Llr* llrs) const {
    std::transform(word_.data(), word_.data() + count, llrs,
                   [](Bit bit) -> Llr { return bit ? kCertain : -kCertain; });
  }

  const Bch& codec_;
  const std::size_t n_, k_;
  std::vector<Bit> word_;
  Buffer<Llr> llrs_;
};

}  // namespace

CodePtr bch_code(std::size_t code_bits, std::size_t errors, std::size_t field_bits) {
  return make_code<BchCode, BchCoder, FrameByFrame<BchCode, BchCoder>>(
      Bch(code_bits, errors, field_bits));
}

}  // namespace mlcm
