#include <algorithm>

#include "codes/make_code.h"
#include "mlcm/codes.h"
#include "require.h"

namespace mlcm {
namespace {

class Chain : public Code {
 public:
  explicit Chain(std::vector<CodePtr> links)
      : Code(links.front()->info_bits(), links.back()->code_bits()), links(std::move(links)) {
    traits_.passive = true;
    for (const CodePtr& link : this->links) {
      const CodeTraits& own = link->traits();
      traits_.passive &= own.passive;
      traits_.frame_by_frame |= own.frame_by_frame;
      traits_.wants_exact_llrs |= own.wants_exact_llrs;
      traits_.conclusive |= own.conclusive;
      traits_.proves |= own.proves;
      traits_.options |= own.options;
      traits_.soft_options |= own.soft_options;
    }
  }

  bool ranks_bits(const CodeOptions& options) const override {
    return std::any_of(links.begin(), links.end(),
                       [&](const CodePtr& link) { return link->ranks_bits(options); });
  }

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

  bool encode_bytes(const Bit* info, Bit* code) override {
    for (std::size_t i = 0; i + 1 < encoders_.size(); ++i) {
      Bit* out = reinterpret_cast<Bit*>(between_[i].fit(chain_.links[i]->code_bits()));
      if (!encoders_[i]->encode_bytes(info, out)) return false;
      info = out;
    }
    return encoders_.back()->encode_bytes(info, code);
  }

 private:
  const Chain& chain_;
  std::vector<std::unique_ptr<CodeEncoder>> encoders_;
  std::vector<Buffer<BitSlice>> between_;
};

class ChainDecoder final : public CodeDecoder {
 public:
  ChainDecoder(const Chain& chain, CodeOptions options) {
    for (const CodePtr& link : chain.links) {
      links_.push_back({*link, link->decoder(options)});
      options.soft_decisions |= link->ranks_bits(options);
    }
    while (pivot_ + 1 < links_.size() && links_[pivot_].code.traits().passive) ++pivot_;
    for (std::size_t i = 0; i < pivot_; ++i) proven_or_failed_ |= links_[i].code.traits().proves;
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    BitSlice failed = 0;
    for (auto link = links_.rbegin(); link != links_.rend(); ++link) {
      const bool outermost = &*link == &links_.front();
      Llr* out = outermost ? info : link->info.fit(link->code.info_bits() * batch.lanes);
      if (link->code.traits().conclusive) failed = 0;
      failed |= link->decoder->decide(channel, batch, out);
      channel = out;
    }
    return failed;
  }

  BitSlice doubted() const override {
    return proven_or_failed_ ? 0 : links_[pivot_].decoder->doubted();
  }
  unsigned iterations(std::size_t frame) const override {
    return links_[pivot_].decoder->iterations(frame);
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    for (Link& link : links_) {
      BitSlice* out = &link == &links_.back() ? code : link.word.fit(link.code.code_bits());
      link.decoder->recode(info, batch, out);
      info = out;
    }
  }

  /// Values travel out to the pivot, the outermost code that does any decoding, and back in. The
  /// codes inside it run on both ways, and on the way out have the priors of the round before.
  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    const std::size_t last = links_.size() - 1;
    const auto ports = [&](std::size_t i) -> SoftExchange {
      Link& link = links_[i];
      const bool has_priors = i <= pivot_ ? exchange.priors != nullptr : fed_back_;
      return {
          i == last ? exchange.channel : links_[i + 1].info.data(),
          !has_priors ? nullptr
          : i == 0    ? exchange.priors
                      : links_[i - 1].feedback.data(),
          i == 0 ? exchange.info : link.info.fit(link.code.info_bits() * batch.lanes),
          i == last ? exchange.feedback : link.feedback.fit(link.code.code_bits() * batch.lanes)};
    };
    const auto outward = [&](std::size_t i) {
      SoftExchange some = ports(i);
      some.feedback = nullptr;
      return links_[i].decoder->refine(some, batch);
    };
    const auto inward = [&](std::size_t i) {
      SoftExchange some = ports(i);
      some.info = nullptr;
      if (some.feedback) links_[i].decoder->refine(some, batch);
    };

    BitSlice failed = 0;
    for (std::size_t i = 0; i < pivot_; ++i) inward(i);
    for (std::size_t i = last; i > pivot_; --i) failed |= outward(i).failed;
    if (links_[pivot_].code.traits().conclusive) failed = 0;
    Verdict verdict = links_[pivot_].decoder->refine(ports(pivot_), batch);
    fed_back_ = true;
    for (std::size_t i = pivot_ + 1; i <= last; ++i) inward(i);
    for (std::size_t i = pivot_; i-- > 0;) {
      const Verdict check = outward(i);
      failed |= check.failed;
      verdict.proven |= check.proven;
      verdict.unsure = (verdict.unsure | check.unsure) & ~check.proven;
    }
    return {verdict.failed | failed, verdict.unsure, verdict.proven};
  }

  void restart() override {
    fed_back_ = false;
    for (Link& link : links_) link.decoder->restart();
  }

 private:
  struct Link {
    const Code& code;
    std::unique_ptr<CodeDecoder> decoder;
    Buffer<Llr> info{}, feedback{};
    Buffer<BitSlice> word{};
  };
  std::vector<Link> links_;
  std::size_t pivot_ = 0;
  bool proven_or_failed_ = false;  ///< a CRC outside the pivot leaves no doubt
  bool fed_back_ = false;
};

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
  return make_code<Chain, ChainEncoder, ChainDecoder>(std::move(outer_to_inner));
}

}  // namespace mlcm
