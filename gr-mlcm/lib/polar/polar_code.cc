#include <algorithm>
#include <numeric>

#include "codes/frame_by_frame.h"
#include "codes/make_code.h"
#include "polar/list_decoder.h"
#include "require.h"

namespace mlcm {
namespace {

class PolarCode : public Code {
 public:
  PolarCode(PolarFrame given, std::vector<std::uint32_t> shortened)
      : Code(given.info_bits(), given.sent_bits()),
        frame(std::move(given)),
        shortened(std::move(shortened)) {
    traits_.frame_by_frame = traits_.wants_exact_llrs = true;
    traits_.proves = traits_.conclusive = frame.crc != nullptr;
    traits_.options = option::kListSize;
  }

  // A code further in must grade its decisions, since the paths' metrics add them up.
  bool ranks_bits(const CodeOptions&) const override { return true; }

  const PolarFrame frame;
  const std::vector<std::uint32_t> shortened;
};

class WordEncoder final : public CodeEncoder {
 public:
  explicit WordEncoder(const PolarCode& code) : encoder_(code.frame) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) override {
    encoder_.encode(info, frames, code);
  }

 private:
  PolarEncoder encoder_;
};

class WordDecoder final : public CodeDecoder {
 public:
  WordDecoder(const PolarCode& code, const CodeOptions& options)
      : code_(code),
        decoder_(code.frame, options.list_size),
        encoder_(code.frame),
        llrs_(code.code_bits()) {}

  BitSlice decide(const Llr* channel, Batch, Llr* info) override {
    const bool ok = decode(channel);
    write_info(ok, info);
    return !ok;
  }

  void recode(const BitSlice* info, Batch, BitSlice* code) override {
    encoder_.encode(info, 1, code);
  }

  // A word that fails tells the other levels nothing.
  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    const bool ok = decode(exchange.channel);
    if (exchange.info) write_info(ok, exchange.info);
    if (exchange.feedback) {
      BitSlice *info = info_.fit(code_.info_bits()), *word = word_.fit(code_.code_bits());
      for (std::size_t i = 0; i < code_.info_bits(); ++i) info[i] = decoder_.bit(i);
      recode(info, batch, word);
      for (std::size_t i = 0; i < code_.code_bits(); ++i)
        exchange.feedback[i] = ok * (word[i] & 1 ? kCertain : -kCertain);
    }
    return {!ok, !ok, ok && code_.traits().proves};
  }

 private:
  bool decode(const Llr* channel) {
    std::copy_n(channel, llrs_.size(), llrs_.begin());
    std::uint16_t arrived = 0;
    for (const Llr llr : llrs_) arrived += llr != 0;
    for (const std::size_t position : code_.shortened) llrs_[position] = kKnownZero;
    // Erasures turn into zeros, and those pass 5G's CRCs.
    return decoder_.decode({llrs_.data(), 0}) && arrived >= code_.frame.free_bits;
  }

  void write_info(bool ok, Llr* info) const {
    const Llr one = ListDecoder::magnitude(ok);
    for (std::size_t i = 0; i < code_.info_bits(); ++i) info[i] = decoder_.bit(i) ? one : -one;
  }

  const PolarCode& code_;
  ListDecoder decoder_;
  PolarEncoder encoder_;
  std::vector<Llr> llrs_;
  Buffer<BitSlice> info_, word_;
};

}  // namespace

CodePtr polar_code(std::size_t length, std::vector<std::uint32_t> free,
                   std::vector<std::uint32_t> shortened, CodePtr crc) {
  require(length <= PolarFrame::kLongestWord, "a polar code has up to ", PolarFrame::kLongestWord,
          " bits, not ", length);
  for (const std::size_t position : shortened)
    require(position < length, "position ", position, " is outside a word of ", length, " bits");
  std::vector<std::uint32_t> places(length);
  std::iota(places.begin(), places.end(), 0);
  return make_code<PolarCode, WordEncoder, FrameByFrame<PolarCode, WordDecoder>>(
      PolarFrame(std::move(places), {{std::move(free)}}, std::move(crc)), std::move(shortened));
}

}  // namespace mlcm
