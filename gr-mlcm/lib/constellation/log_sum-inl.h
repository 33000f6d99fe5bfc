// Highway includes this once for each instruction set.
#if defined(MLCM_LOG_SUM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_LOG_SUM_INL_H
#undef MLCM_LOG_SUM_INL_H
#else
#define MLCM_LOG_SUM_INL_H
#endif

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// ln(e^a + e^b), within 0.003.
template <class D, class V = hn::Vec<D>>
HWY_INLINE V log_sum(D d, V a, V b) {
  // A cubic fitted to the fourth root of ln(1 + e^-gap).
  const V gap = hn::Min(hn::Abs(hn::Sub(a, b)), hn::Set(d, 8.0f));
  V root = hn::Set(d, 4.35672e-4f);
  for (const float coefficient : {6.658469e-3f, -0.17237666f, 0.9133759f}) {
    root = hn::Add(hn::Mul(root, gap), hn::Set(d, coefficient));
  }
  const V square = hn::Mul(root, root);
  return hn::Add(hn::Max(a, b), hn::Mul(square, square));
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
