// The two updates of successive cancellation. Highway includes this once for each instruction set.
#if defined(MLCM_POLAR_UPDATES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_POLAR_UPDATES_INL_H
#undef MLCM_POLAR_UPDATES_INL_H
#else
#define MLCM_POLAR_UPDATES_INL_H
#endif

#include "batch/vectors-inl.h"
#include "polar/path_search.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

// A decided bit is a lane of all zeros or all ones.

template <class D, class V = hn::Vec<D>>
HWY_INLINE V hard_bits(D d, V llrs) {
  return hn::VecFromMask(d, hn::Gt(llrs, hn::Zero(d)));
}

/// Returns the LLR of the sum of two bits, by the min-sum rule. The literature calls it f.
template <class V>
HWY_INLINE V llr_of_sum(V first, V second) {
  const V differ = hn::BroadcastSignBit(hn::Xor(first, second));
  return hn::Sub(differ, hn::Xor(hn::Min(hn::Abs(first), hn::Abs(second)), differ));
}

/// Returns the LLR of the second bit, once their sum is decided. The literature calls it g.
template <class D, class V = hn::Vec<D>>
HWY_INLINE V llr_of_second(D d, V first, V second, V sum) {
  const V total = hn::SaturatedAdd(second, hn::Sub(hn::Xor(first, sum), sum));
  return hn::Max(total, hn::Set(d, kKnownZero));
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
