#include "phy/single_carrier/matched_filter.h"

#include "batch/targets.h"
#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/single_carrier/matched_filter.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void mix_down(const Symbol& dc, const Symbol* turns, std::size_t count, Symbol* samples) {
  const Symbol offset = dc;
#pragma GCC ivdep
  for (std::size_t i = 0; i < count; ++i) samples[i] = (samples[i] - offset) * turns[i];
}

#if HWY_TARGET != HWY_SCALAR
/// Stores the sums of the even and of the odd lanes.
template <class Tag, class Vector>
HWY_INLINE void store_pair_sum(Tag d, Vector sums, float* out) {
  if constexpr (hn::MaxLanes(Tag()) == 2) {
    hn::StoreU(sums, d, out);
  } else {
    const hn::Half<Tag> half;
    store_pair_sum(half, hn::LowerHalf(half, sums) + hn::UpperHalf(half, sums), out);
  }
}
#endif

/// `start` and `step` are in samples, and `length` is a multiple of 8.
void filter_pulses(const Symbol* samples, const Symbol* taps, std::size_t length,
                   std::size_t phases, double start, double step, std::size_t count,
                   Symbol* symbols) {
  constexpr double kOne = 4294967296.0;  // positions have 32 bits after the point
  auto at = static_cast<std::uint64_t>((start + 0.5 / phases) * kOne);
  const auto stride = static_cast<std::uint64_t>(step * kOne + 0.5);
  for (std::size_t i = 0; i < count; ++i, at += stride) {
    const Symbol* input = samples + (at >> 32) + 1;
    const Symbol* row = taps + ((at & 0xFFFFFFFF) * phases >> 32) * length;
#if HWY_TARGET == HWY_SCALAR
    symbols[i] = 0;
    for (std::size_t n = 0; n < length; ++n) symbols[i] += row[n].real() * input[n];
#else
    const hn::CappedTag<float, 16> d;
    auto sums = hn::Zero(d);
    for (std::size_t n = 0; n < length; n += hn::Lanes(d) / 2) {
      sums = hn::MulAdd(hn::Load(d, reinterpret_cast<const float*>(row + n)),
                        hn::LoadU(d, reinterpret_cast<const float*>(input + n)), sums);
    }
    store_pair_sum(d, sums, reinterpret_cast<float*>(symbols + i));
#endif
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(mix_down);
HWY_EXPORT(filter_pulses);

MatchedFilter::MatchedFilter(const SampleHistory& history, const std::vector<float>& pulse,
                             std::size_t phases)
    : history_(history),
      phases_(std::max<std::size_t>(phases, 1)),
      length_(pulse.empty() ? 0 : (pulse.size() - 1) / phases_),
      padded_((length_ + 7) / 8 * 8) {
  require(length_ > 0 && pulse.size() == length_ * phases + 1, "the pulse must span whole samples");
  Symbol* taps = taps_.fit(phases * padded_);
  for (std::size_t n = 0; n < length_; ++n) {
    for (std::size_t phase = 0; phase < phases; ++phase)
      taps[phase * padded_ + n] = Symbol(1, 1) * pulse[(n + 1) * phases - phase];
    gain_ += pulse[(n + 1) * phases];
  }
}

void MatchedFilter::read(double position, double step, std::size_t count, Symbol* symbols) {
  const auto first = static_cast<std::int64_t>(std::floor(position));
  const std::size_t needed = static_cast<std::size_t>(count * step) + padded_ + 3;
  Symbol* samples = samples_.fit(needed);
  history_.copy(first, needed, samples);
  phase_ramp(-mixer_.phase_at(first), -kTurn * frequency(), needed, turns_);
  HWY_DYNAMIC_DISPATCH(mix_down)(dc, turns_.data(), needed, samples);
  const auto filter = HWY_DYNAMIC_DISPATCH(filter_pulses);
  filter(samples, taps_.data(), padded_, phases_, position - first, step, count, symbols);
  if (const Symbol leaked = leakage * gain_; leaked != Symbol{})
    std::for_each(symbols, symbols + count, [leaked](Symbol& symbol) { symbol -= leaked; });
}

const Symbol* MatchedFilter::read_dc(double position, double step, std::size_t count) {
  phase_ramp(-mixer_.phase_at(position + length_ / 2), -kTurn * frequency() * step, count, turns_);
  for (Symbol& value : turns_) value *= gain_;
  return turns_.data();
}

}  // namespace mlcm
#endif
