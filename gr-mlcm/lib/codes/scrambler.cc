#include <algorithm>

#include "codes/make_code.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"

namespace mlcm {
namespace {

class Scrambler : public Code {
 public:
  explicit Scrambler(std::vector<Bit> sequence)
      : Code(sequence.size(), sequence.size()), flips(std::move(sequence)) {
    traits_.passive = true;
    for (Bit& flip : flips) flip &= 1;
  }

  std::vector<Bit> flips;
};

class ScramblerCoder final : public CodeEncoder, public CodeDecoder {
 public:
  explicit ScramblerCoder(const Scrambler& code, const CodeOptions& = {}) : flips_(code.flips) {}

  void encode(const BitSlice* info, std::size_t, BitSlice* code) override {
    for (const BitSlice flip : flips_) *code++ = *info++ ^ -flip;
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    flip_rows(channel, flips_, batch, info);
    return 0;
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    encode(info, batch.frames, code);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    if (exchange.info) flip_rows(exchange.channel, flips_, batch, exchange.info);
    if (exchange.feedback && exchange.priors) {
      flip_rows(exchange.priors, flips_, batch, exchange.feedback);
    } else if (exchange.feedback) {
      std::fill_n(exchange.feedback, flips_.size() * batch.lanes, 0);
    }
    return {};
  }

 private:
  const std::vector<Bit>& flips_;
};

}  // namespace

CodePtr scrambler(std::vector<Bit> sequence) {
  return make_code<Scrambler, ScramblerCoder>(std::move(sequence));
}

}  // namespace mlcm
