#include <algorithm>

#include "codes/make_code.h"
#include "mlcm/codes.h"
#include "require.h"

namespace mlcm {
namespace {

class SideBySide : public Code {
 public:
  SideBySide(CodePtr given, std::size_t words)
      : Code(words * given->info_bits(), words * given->code_bits()),
        word(std::move(given)),
        words(words) {
    traits_ = word->traits();
  }

  bool ranks_bits(const CodeOptions& options) const override { return word->ranks_bits(options); }

  const CodePtr word;
  const std::size_t words;
};

class SideBySideEncoder final : public CodeEncoder {
 public:
  explicit SideBySideEncoder(const SideBySide& code)
      : code_(code), encoder_(code.word->encoder()) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) override {
    const Code& word = *code_.word;
    for (std::size_t i = 0; i < code_.words; ++i)
      encoder_->encode(info + i * word.info_bits(), frames, code + i * word.code_bits());
  }

 private:
  const SideBySide& code_;
  const std::unique_ptr<CodeEncoder> encoder_;
};

/// Each word has its own decoder, since a decoder remembers its word from one call to the next.
class SideBySideDecoder final : public CodeDecoder {
 public:
  SideBySideDecoder(const SideBySide& code, const CodeOptions& options)
      : info_bits_(code.word->info_bits()), code_bits_(code.word->code_bits()) {
    while (decoders_.size() < code.words) decoders_.push_back(code.word->decoder(options));
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    BitSlice failed = 0;
    for (const auto& decoder : decoders_) {
      failed |= decoder->decide(channel, batch, info);
      channel += code_bits_ * batch.lanes, info += info_bits_ * batch.lanes;
    }
    return failed;
  }

  BitSlice doubted() const override {
    BitSlice frames = 0;
    for (const auto& decoder : decoders_) frames |= decoder->doubted();
    return frames;
  }

  unsigned iterations(std::size_t frame) const override {
    unsigned most = 0;
    for (const auto& decoder : decoders_) most = std::max(most, decoder->iterations(frame));
    return most;
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    for (std::size_t i = 0; i < decoders_.size(); ++i)
      decoders_[i]->recode(info + i * info_bits_, batch, code + i * code_bits_);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    Verdict all{0, 0, batch.mask()};
    for (std::size_t i = 0; i < decoders_.size(); ++i) {
      const auto of_word = [&](auto* llrs, std::size_t bits) {
        return llrs ? llrs + i * bits * batch.lanes : llrs;
      };
      const Verdict own = decoders_[i]->refine(
          {of_word(exchange.channel, code_bits_), of_word(exchange.priors, info_bits_),
           of_word(exchange.info, info_bits_), of_word(exchange.feedback, code_bits_)},
          batch);
      all = {all.failed | own.failed, all.unsure | own.unsure, all.proven & own.proven};
    }
    return all;
  }

  void restart() override {
    for (const auto& decoder : decoders_) decoder->restart();
  }

 private:
  const std::size_t info_bits_, code_bits_;
  std::vector<std::unique_ptr<CodeDecoder>> decoders_;
};

}  // namespace

CodePtr side_by_side(CodePtr word, std::size_t words) {
  require(word && words > 0, "a frame needs at least one word of a code");
  if (words == 1) return word;
  return make_code<SideBySide, SideBySideEncoder, SideBySideDecoder>(std::move(word), words);
}

}  // namespace mlcm
