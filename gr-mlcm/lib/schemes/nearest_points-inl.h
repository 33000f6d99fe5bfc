// The branch metrics of a section. Highway includes this once for each instruction set.
#if defined(MLCM_NEAREST_POINTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_NEAREST_POINTS_INL_H
#undef MLCM_NEAREST_POINTS_INL_H
#else
#define MLCM_NEAREST_POINTS_INL_H
#endif

#include <limits>

#include "batch/vectors-inl.h"
#include "schemes/section_plan.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// A value for each of kVectors vectors of lanes.
template <class D, std::size_t kVectors>
struct Row {
  Row() {}  // on ARM, an implicit one would lack the instruction set
  hn::Vec<D> v[kVectors];
};

/// The least cost in each lane, and what has it. Indices ride in floats' lanes, so that the costs'
/// masks select them.
template <class D, std::size_t kVectors>
struct Best {
  Row<D, kVectors> cost, index;

  HWY_INLINE void offer(std::size_t v, hn::Vec<D> other_cost, hn::Vec<D> other_index) {
    index.v[v] = hn::IfThenElse(hn::Lt(other_cost, cost.v[v]), other_index, index.v[v]);
    cost.v[v] = hn::Min(other_cost, cost.v[v]);
  }
};

/// One axis of z from that of w z. It is limited so that the squares of distances stay finite.
template <class D>
HWY_INLINE hn::Vec<D> equalise(D d, hn::Vec<D> weighted, hn::Vec<D> weight) {
  const auto z = hn::Div(weighted, hn::Max(weight, hn::Set(d, 1e-30f)));
  return hn::Clamp(z, hn::Set(d, -1e6f), hn::Set(d, 1e6f));
}

/// Finds the nearest point of each subset, for the observations in kVectors vectors. Costs count
/// from that of the nearest point of all, which it returns. That keeps the sums along a path small,
/// and so their differences exact.
template <class D, std::size_t kVectors>
HWY_INLINE Row<D, kVectors> find_nearest_points(const SectionPlan& plan, const float* real,
                                                const float* imag, const float* weights,
                                                Best<D, kVectors>* nearest) {
  using V = hn::Vec<D>;
  const D d;
  const auto index = [&](std::int32_t value) HWY_ATTR {
    return hn::BitCast(d, hn::Set(hn::RebindToSigned<D>{}, value));
  };
  Row<D, kVectors> x, y, weight, least;
  for (std::size_t v = 0; v < kVectors; ++v) {
    weight.v[v] = hn::LoadU(d, weights + v * hn::Lanes(d));
    x.v[v] = equalise(d, hn::LoadU(d, real + v * hn::Lanes(d)), weight.v[v]);
    y.v[v] = equalise(d, hn::LoadU(d, imag + v * hn::Lanes(d)), weight.v[v]);
    least.v[v] = hn::Set(d, std::numeric_limits<float>::max());
  }

  const Symbol* point = plan.points.data();
  const auto distance = [&](std::size_t v) HWY_ATTR {
    const V dx = hn::Sub(x.v[v], hn::Set(d, point->real())),
            dy = hn::Sub(y.v[v], hn::Set(d, point->imag()));
    return hn::Add(hn::Mul(dx, dx), hn::Mul(dy, dy));
  };
  for (std::size_t subset = 0; subset < plan.subset_sizes.size(); ++subset) {
    Best<D, kVectors> best;
    for (std::size_t v = 0; v < kVectors; ++v)
      best.cost.v[v] = distance(v), best.index.v[v] = index(0);
    ++point;
    for (std::size_t i = 1; i < plan.subset_sizes[subset]; ++i, ++point) {
      for (std::size_t v = 0; v < kVectors; ++v) best.offer(v, distance(v), index(i));
    }
    for (std::size_t v = 0; v < kVectors; ++v) least.v[v] = hn::Min(least.v[v], best.cost.v[v]);
    nearest[subset] = best;
  }
  for (std::size_t subset = 0; subset < plan.subset_sizes.size(); ++subset) {
    for (std::size_t v = 0; v < kVectors; ++v) {
      V& cost = nearest[subset].cost.v[v];
      cost = hn::Mul(weight.v[v], hn::Sub(cost, least.v[v]));
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v) least.v[v] = hn::Mul(weight.v[v], least.v[v]);
  return least;
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
