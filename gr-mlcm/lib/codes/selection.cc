#include <algorithm>
#include <numeric>

#include "mlcm/codes.h"
#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "codes/selection.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Adds row i of `rows` to row picks[i] of `sums`.
void add_rows(const Llr* rows, const std::vector<std::uint32_t>& picks, std::size_t lanes,
              Llr* sums) {
  if (lanes == kLlrLanes) {
    const LlrTag d;
    const LlrVector certain = hn::Set(d, kCertain);
    for (const std::size_t pick : picks) {
      const LlrVector sum = hn::Add(hn::LoadU(d, sums + pick * kLlrLanes), hn::LoadU(d, rows));
      hn::StoreU(hn::Clamp(sum, hn::Neg(certain), certain), d, sums + pick * kLlrLanes);
      rows += kLlrLanes;
    }
    return;
  }
  for (const std::size_t pick : picks) {
    for (Llr* sum = sums + pick * lanes; sum < sums + (pick + 1) * lanes; ++sum) {
      *sum = std::clamp<int>(*sum + *rows++, -kCertain, kCertain);
    }
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(add_rows);

namespace {

class Selection final : public Code {
 public:
  Selection(std::size_t info_bits, std::vector<std::uint32_t> picks)
      : Code(info_bits, picks.size()), picks(std::move(picks)) {}

  std::unique_ptr<CodeEncoder> encoder() const override;
  std::unique_ptr<CodeDecoder> decoder(const CodeOptions&) const override;

  const std::vector<std::uint32_t> picks;
};

class SelectionCoder final : public CodeEncoder, public CodeDecoder {
 public:
  explicit SelectionCoder(const Selection& code) : code_(code) {}

  void encode(const BitSlice* info, std::size_t, BitSlice* code) override {
    for (const std::size_t pick : code_.picks) *code++ = info[pick];
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    std::fill_n(info, code_.info_bits() * batch.lanes, 0);
    HWY_DYNAMIC_DISPATCH(add_rows)(channel, code_.picks, batch.lanes, info);
    return 0;
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    encode(info, batch.frames, code);
  }

 private:
  const Selection& code_;
};

std::unique_ptr<CodeEncoder> Selection::encoder() const {
  return std::make_unique<SelectionCoder>(*this);
}

std::unique_ptr<CodeDecoder> Selection::decoder(const CodeOptions&) const {
  return std::make_unique<SelectionCoder>(*this);
}

}  // namespace

CodePtr selection(std::size_t info_bits, std::vector<std::uint32_t> picks) {
  require(!picks.empty(), "a selection must pick at least one bit");
  const std::size_t last = *std::max_element(picks.begin(), picks.end());
  require(last < info_bits, "position ", last, " is outside a frame of ", info_bits, " bits");
  return std::make_shared<Selection>(info_bits, std::move(picks));
}

CodePtr uncoded(std::size_t bits) {
  std::vector<std::uint32_t> picks(bits);
  std::iota(picks.begin(), picks.end(), 0);
  return selection(bits, std::move(picks));
}

}  // namespace mlcm
#endif
