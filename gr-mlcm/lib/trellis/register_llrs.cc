// Max-log-MAP for a lone frame, with one butterfly in each lane. With one lane it is its own plain
// twin.
#include "trellis/lone_frames.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/register_llrs.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "trellis/branch_tables-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Returns the best sum of a forward and a backward metric in an odd state, less that in an even.
template <class D>
HWY_INLINE int odd_less_even(D d, const Llr* alpha, const Llr* beta, std::size_t states) {
  hn::Vec<D> best[2] = {hn::Set(d, -32768), hn::Set(d, -32768)};
  for (std::size_t i = 0; i < states;) {
    for (std::size_t half = 0; half < 2; ++half, i += hn::Lanes(d))
      best[half] =
          hn::Max(best[half], hn::SaturatedAdd(hn::Load(d, alpha + i), hn::Load(d, beta + i)));
  }
  if constexpr (hn::MaxLanes(D{}) == 1) {
    return hn::GetLane(best[1]) - hn::GetLane(best[0]);
  } else {
    // In a pair of lanes, the odd state is the more significant half.
    const hn::Repartition<std::int32_t, D> pairs;
    const auto both = hn::BitCast(pairs, hn::Max(best[0], best[1]));
    return (hn::GetLane(hn::MaxOfLanes(pairs, both)) >> 16) -
           (hn::GetLane(hn::MaxOfLanes(pairs, hn::ShiftLeft<16>(both))) >> 16);
  }
}

/// `alphas` and `betas` each have room for the states before each step and after the last.
template <std::size_t kLanes>
void find_llrs(const Trellis& trellis, const BranchTables& tables, std::size_t steps, Llr* alphas,
               Llr* betas, float* nats) {
  const std::size_t states = trellis.states(), half = states / 2;
  if constexpr (kLanes > 1) {
    if (half < kLanes)
      return find_llrs<(kLanes > 8 ? kLanes / 2 : 1)>(trellis, tables, steps, alphas, betas, nats);
  }
  const hn::CappedTag<Llr, kLanes> d;
  using V = hn::Vec<decltype(d)>;
  const BranchShuffles shuffles(
      tables, kLanes, 4 * half / kLanes, [&](std::size_t vector, std::size_t lane) {
        return trellis.labels()[butterfly_edge(states, vector / 4 * kLanes + lane, vector % 4)];
      });
  const auto branch = [&](std::size_t step, std::size_t first, std::size_t kind) HWY_ATTR {
    return shuffles.look_up<0>(d, tables.rows() + step * tables.width(), 4 * first / kLanes + kind);
  };

  for (Llr* end : {alphas, betas + steps * states}) {
    std::fill_n(end, states, -viterbi_head_start(trellis));
    end[0] = 0;
  }
  // The two recursions take turns, so that neither waits for its own last result.
  for (std::size_t step = 0, back = steps - 1; step < steps; ++step, --back) {
    Llr *const alpha = alphas + step * states, *const beta = betas + (back + 1) * states;
    const V alpha_zero = hn::Set(d, alpha[0]), beta_zero = hn::Set(d, beta[0]);
    for (std::size_t j = 0; j < half; j += kLanes) {
      const auto better = [&](V a, V b, std::size_t at, std::size_t kind_a,
                              std::size_t kind_b) HWY_ATTR {
        return hn::Max(hn::Add(a, branch(at, j, kind_a)), hn::Add(b, branch(at, j, kind_b)));
      };
      const V low = hn::Sub(hn::Load(d, alpha + j), alpha_zero);
      const V high = hn::Sub(hn::Load(d, alpha + half + j), alpha_zero);
      hn::StoreInterleaved2(better(low, high, step, 0, 1), better(low, high, step, 2, 3), d,
                            alpha + states + 2 * j);
      V even, odd;
      hn::LoadInterleaved2(d, beta + 2 * j, even, odd);
      even = hn::Sub(even, beta_zero), odd = hn::Sub(odd, beta_zero);
      hn::Store(better(even, odd, back, 0, 2), d, beta - states + j);
      hn::Store(better(even, odd, back, 1, 3), d, beta - half + j);
    }
  }

  // The bit that has just entered is the lowest of the state.
  for (std::size_t step = 1; step <= steps - trellis.memory(); ++step) {
    const int llr = odd_less_even(d, alphas + step * states, betas + step * states, states);
    nats[step - 1] = std::clamp<int>(llr, -kCertain, kCertain) * (1 / kLlrStepsPerNat);
  }
}

void register_llrs(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   Buffer<Llr>& scratch, float* nats) {
  BranchTables tables(trellis, branches.labels);
  const std::size_t room = (steps + 1) * trellis.states();
  Llr* const memory = scratch.fit(2 * room + steps * tables.width() + BranchTables::kEntries);
  tables.fill(branches.values, steps, 0, memory + 2 * room);
  find_llrs<kLlrLanes>(trellis, tables, steps, memory, memory + room, nats);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(register_llrs);
void register_llrs(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   Buffer<Llr>& scratch, float* nats) {
  HWY_DYNAMIC_DISPATCH(register_llrs)(trellis, branches, steps, scratch, nats);
}

}  // namespace mlcm
#endif
