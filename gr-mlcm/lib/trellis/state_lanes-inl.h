// One step of the Viterbi algorithm, with one state in each lane. Highway includes this once for
// each instruction set.
#if defined(MLCM_STATE_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_STATE_LANES_INL_H
#undef MLCM_STATE_LANES_INL_H
#else
#define MLCM_STATE_LANES_INL_H
#endif

#include "trellis/branch_tables-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

#if MLCM_VECTORS

/// Up to eight states, all in one vector. Where there are fewer, they repeat.
class FewStates {
 public:
  using D = hn::Full128<Llr>;
  using V = hn::Vec<D>;
  static constexpr std::size_t kStates = 8, kBranchVectors = 2;

  explicit HWY_INLINE FewStates(std::size_t states) {
    Llr sources[2][kStates];
    for (std::size_t lane = 0; lane < kStates; ++lane) {
      for (const std::size_t high : {0, 1})
        sources[high][lane] = bytes_of_entry(edge(states, high, lane) / 2);
    }
    for (const std::size_t high : {0, 1}) sources_[high] = hn::LoadU(D{}, sources[high]);
  }

  /// The edge that a lane of one of the vectors of branch metrics stands for.
  static std::size_t edge(std::size_t states, std::size_t vector, std::size_t lane) {
    return vector * states + lane % states;
  }

  template <class Branches>
  HWY_INLINE void add_compare_select(const Branches& branches, V* metrics,
                                     std::uint8_t* decisions) const {
    const V low = hn::Add(hn::TableLookupBytes(*metrics, sources_[0]), branches(0));
    const V high = hn::Add(hn::TableLookupBytes(*metrics, sources_[1]), branches(1));
    hn::StoreMaskBits(D{}, hn::Gt(high, low), decisions);
    *metrics = hn::Max(low, high);
  }

 private:
  V sources_[2];
};

/// Sixteen states or more, with one butterfly in each lane.
/// In most good codes every output taps both ends of the register, and then a butterfly has only
/// two metrics.
template <std::size_t kStateCount, bool kSymmetric>
class ManyStates {
  static constexpr std::size_t kKinds = kSymmetric ? 2 : 4;

 public:
  using D = hn::CappedTag<Llr, std::min<std::size_t>(kStateCount / 2, kLlrLanes)>;
  using V = hn::Vec<D>;
  static constexpr std::size_t kStates = kStateCount, kLanes = hn::MaxLanes(D{});
  static constexpr std::size_t kHalf = kStates / 2 / kLanes, kBranchVectors = kKinds * kHalf;

  explicit ManyStates(std::size_t) {}

  static std::size_t edge(std::size_t, std::size_t vector, std::size_t lane) {
    return butterfly_edge(kStates, vector / kKinds * kLanes + lane, vector % kKinds);
  }

  template <class Branches>
  HWY_INLINE void add_compare_select(const Branches& branches, V* metrics,
                                     std::uint8_t* decisions) const {
    V next[2 * kHalf];
#pragma GCC unroll 32
    for (std::size_t v = 0; v < kHalf; ++v) {
      const V low = metrics[v], high = metrics[kHalf + v];
      const V a = branches(kKinds * v), b = branches(kKinds * v + 1);
      const V even_low = hn::Add(low, a), even_high = hn::Add(high, b);
      const V odd_low = hn::Add(low, kSymmetric ? b : branches(kKinds * v + 2));
      const V odd_high = hn::Add(high, kSymmetric ? a : branches(kKinds * v + 3));
      interleave(hn::Max(even_low, even_high), hn::Max(odd_low, odd_high), next + 2 * v);
      store_decisions(hn::Gt(even_high, even_low), hn::Gt(odd_high, odd_low),
                      decisions + v * kLanes / 4);
    }
#pragma GCC unroll 32
    for (std::size_t v = 0; v < 2 * kHalf; ++v) metrics[v] = next[v];
  }

 private:
  /// Stores a bit for each state, in their order.
  static HWY_INLINE void store_decisions(hn::Mask<D> even, hn::Mask<D> odd, std::uint8_t* bits) {
#if HWY_TARGET == HWY_AVX3
    // Masks have their own registers here, and are slow to turn into vectors.
    const std::uint64_t both =
        _pdep_u64(even.raw, 0x5555555555555555) | _pdep_u64(odd.raw, 0xaaaaaaaaaaaaaaaa);
    std::memcpy(bits, &both, kLanes / 4);
#else
    const hn::Repartition<std::uint8_t, D> bytes;
    const auto both = hn::OddEven(hn::BitCast(bytes, hn::VecFromMask(D{}, odd)),
                                  hn::BitCast(bytes, hn::VecFromMask(D{}, even)));
    hn::StoreMaskBits(bytes, hn::MaskFromVec(both), bits);
#endif
  }

  static HWY_INLINE void interleave(V even, V odd, V* pair) {
    const D d;
#if HWY_TARGET == HWY_AVX3
    // Highway 1.0 has no name for this instruction, and would take three in a row.
    if constexpr (kLanes == 32) {
      const V lanes = hn::Iota(d, 0);
      const V picks =
          hn::Add(hn::ShiftRight<1>(lanes), hn::ShiftLeft<5>(hn::And(lanes, hn::Set(d, 1))));
      pair[0] = V{_mm512_permutex2var_epi16(even.raw, picks.raw, odd.raw)};
      pair[1] = V{_mm512_permutex2var_epi16(even.raw, hn::Add(picks, hn::Set(d, 16)).raw, odd.raw)};
      return;
    }
#endif
    const V lower = hn::InterleaveLower(d, even, odd), upper = hn::InterleaveUpper(d, even, odd);
    pair[0] = kLanes > 8 ? hn::ConcatLowerLower(d, upper, lower) : lower;
    pair[1] = kLanes > 8 ? hn::ConcatUpperUpper(d, upper, lower) : upper;
  }
};

#endif

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
