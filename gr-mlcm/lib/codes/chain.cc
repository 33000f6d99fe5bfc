#include "mlcm/codes.h"
#include "require.h"

namespace mlcm {
namespace {

class Chain final : public Code {
 public:
  explicit Chain(std::vector<CodePtr> links)
      : Code(links.front()->info_bits(), links.back()->code_bits()), links(std::move(links)) {}

  std::unique_ptr<CodeEncoder> encoder() const override;
  std::unique_ptr<CodeDecoder> decoder(const CodeOptions& options) const override;

  const std::vector<CodePtr> links;  ///< outermost first
};

class ChainEncoder final : public CodeEncoder {
 public:
  explicit ChainEncoder(const Chain& chain) : chain_(chain), between_(chain.links.size()) {
    for (const CodePtr& link : chain.links) encoders_.push_back(link->encoder());
  }

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) override {
    for (std::size_t i = 0; i < encoders_.size(); ++i) {
      const bool innermost = i + 1 == encoders_.size();
      BitSlice* out = innermost ? code : between_[i].fit(chain_.links[i]->code_bits());
      encoders_[i]->encode(info, frames, out);
      info = out;
    }
  }

 private:
  const Chain& chain_;
  std::vector<std::unique_ptr<CodeEncoder>> encoders_;
  std::vector<Buffer<BitSlice>> between_;
};

class ChainDecoder final : public CodeDecoder {
 public:
  ChainDecoder(const Chain& chain, const CodeOptions& options) {
    for (const CodePtr& link : chain.links)
      links_.push_back({*link, link->decoder(options), {}, {}});
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    BitSlice failed = 0;
    for (auto link = links_.rbegin(); link != links_.rend(); ++link) {
      const bool outermost = &*link == &links_.front();
      Llr* out = outermost ? info : link->info.fit(link->code.info_bits() * batch.lanes);
      failed |= link->decoder->decide(channel, batch, out);
      channel = out;
    }
    return failed;
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    for (Link& link : links_) {
      BitSlice* out = &link == &links_.back() ? code : link.word.fit(link.code.code_bits());
      link.decoder->recode(info, batch, out);
      info = out;
    }
  }

 private:
  struct Link {
    const Code& code;
    std::unique_ptr<CodeDecoder> decoder;
    Buffer<Llr> info;
    Buffer<BitSlice> word;
  };
  std::vector<Link> links_;
};

std::unique_ptr<CodeEncoder> Chain::encoder() const {
  return std::make_unique<ChainEncoder>(*this);
}

std::unique_ptr<CodeDecoder> Chain::decoder(const CodeOptions& options) const {
  return std::make_unique<ChainDecoder>(*this, options);
}

}  // namespace

CodePtr chain(std::vector<CodePtr> outer_to_inner) {
  require(!outer_to_inner.empty(), "a chain needs at least one code");
  for (std::size_t i = 1; i < outer_to_inner.size(); ++i) {
    const std::size_t given = outer_to_inner[i - 1]->code_bits();
    const std::size_t taken = outer_to_inner[i]->info_bits();
    require(given == taken, "code ", i - 1, " of a chain gives ", given,
            " bits, but the next takes ", taken);
  }
  if (outer_to_inner.size() == 1) return outer_to_inner.front();
  return std::make_shared<Chain>(std::move(outer_to_inner));
}

}  // namespace mlcm
