#include "phy/single_carrier/phase_kernels.h"

#include <algorithm>

#include "batch/targets.h"
#include "phy/dsp/vectors.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/single_carrier/phase_kernels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t kCell = kPhaseCell;
constexpr hn::CappedTag<float, kCell> d;
constexpr std::size_t kLanes = hn::MaxLanes(d);
using Floats = decltype(hn::Zero(d));

// No phase is ever ruled out by more than this. So products stay clear of denormals, and the
// estimate can follow a jump.
constexpr float kFloor = 1e-11f, kLogFloor = -25;

HWY_INLINE float total(Floats lanes) { return hn::GetLane(hn::SumOfLanes(d, lanes)); }

struct Phasors {
  Floats real, imag;
};

HWY_INLINE Phasors times(const Phasors& a, const Phasors& b) {
  return {hn::NegMulAdd(a.imag, b.imag, a.real * b.real),
          hn::MulAdd(a.imag, b.real, a.real * b.imag)};
}

HWY_INLINE Phasors load(const Symbol* symbols) {
  Phasors loaded{hn::Zero(d), hn::Zero(d)};
  hn::LoadInterleaved2(d, reinterpret_cast<const float*>(symbols), loaded.real, loaded.imag);
  return loaded;
}

template <std::size_t kHarmonics>
void sum_some_harmonics(const PhaseLikelihood& likelihood, const Symbol* symbols,
                        const float* shares, std::size_t cells, Symbol* const* out) {
  const hn::RebindToSigned<std::remove_const_t<decltype(d)>> indices;
  const Floats scale = hn::Set(d, likelihood.steps_per_radius);
  const Floats last_step = hn::Set(d, PhaseLikelihood::kRadii - 1);
  for (std::size_t cell = 0; cell < cells; ++cell) {
    // The braces avoid an implicit constructor, which GCC cannot compile for NEON.
    Phasors sums[kHarmonics] = {};
    for (Phasors& sum : sums) sum = {hn::Zero(d), hn::Zero(d)};
    for (std::size_t i = cell * kCell; i < (cell + 1) * kCell; i += kLanes) {
      const Phasors r = load(symbols + i);
      const Floats radius = hn::Sqrt(r.real * r.real + r.imag * r.imag + hn::Set(d, 1e-12f));
      const auto step =
          hn::ConvertTo(indices, hn::Min(hn::MulAdd(radius, scale, hn::Set(d, 0.5f)), last_step));
      const Floats shrink = hn::Set(d, 1) / radius, share = hn::LoadU(d, shares + i);
      const Phasors unit{r.real * shrink, r.imag * shrink}, square = times(unit, unit);
      const Phasors fourth = times(square, square);
      Phasors power = fourth;
      int order = 4;
      for (std::size_t h = 0; h < kHarmonics; ++h) {
        for (; order < likelihood.harmonics[h]; order += 4) power = times(power, fourth);
        const float* table = &likelihood.coefficients[h * PhaseLikelihood::kRadii];
        const Floats weight = hn::GatherIndex(d, table, step) * share;
        sums[h] = {hn::MulAdd(weight, power.real, sums[h].real),
                   hn::MulAdd(weight, power.imag, sums[h].imag)};
      }
    }
    for (std::size_t h = 0; h < kHarmonics; ++h)
      out[h][cell] = {total(sums[h].real), total(sums[h].imag)};
  }
}

void sum_harmonics(const PhaseLikelihood& likelihood, const Symbol* symbols, const float* shares,
                   std::size_t cells, Symbol* const* sums) {
  constexpr decltype(&sum_some_harmonics<1>) kByCount[PhaseLikelihood::kMostHarmonics] = {
      sum_some_harmonics<1>, sum_some_harmonics<2>, sum_some_harmonics<3>};
  kByCount[likelihood.harmonics.size() - 1](likelihood, symbols, shares, cells, sums);
}

void turn_cells(const Symbol* symbols, const Symbol* knots, std::size_t cells, Symbol* out) {
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const Symbol start = std::conj(knots[cell]);
    const Symbol slope = (std::conj(knots[cell + 1]) - start) * (1.f / kCell);
    for (std::size_t i = 0; i < kCell; i += kLanes) {
      const Floats place = hn::Iota(d, i + 0.5f);
      const Phasors turned =
          times(load(symbols + cell * kCell + i),
                {hn::MulAdd(place, hn::Set(d, slope.real()), hn::Set(d, start.real())),
                 hn::MulAdd(place, hn::Set(d, slope.imag()), hn::Set(d, start.imag()))});
      hn::StoreInterleaved2(turned.real, turned.imag, d,
                            reinterpret_cast<float*>(out + cell * kCell + i));
    }
  }
}

/// Returns exp(x) for x from kLogFloor to 0, within 4% at worst, as the 256th power of exp(x /
/// 256).
HWY_INLINE Floats rough_exp(Floats x) {
  x *= hn::Set(d, 1.f / 256);
  Floats y = hn::MulAdd(hn::MulAdd(x, hn::Set(d, 0.5f), hn::Set(d, 1)), x, hn::Set(d, 1));
  for (int i = 0; i < 8; ++i) y *= y;
  return y;
}

/// Writes a block's likelihoods over the largest of them, and returns the logarithm of that.
HWY_INLINE float weigh_phases(const PhaseTrellis& t, std::size_t block, float* row) {
  const Symbol* sums = t.sums + block * t.harmonics;
  Floats highest = hn::Set(d, -1e30f);
  for (std::size_t i = 0; i < t.phases; i += kLanes) {
    Floats value = hn::Zero(d);
    for (std::size_t h = 0; h < t.harmonics; ++h) {
      const float* cosines = t.grid + 2 * h * t.phases + i;
      value = hn::MulAdd(hn::Set(d, sums[h].real()), hn::Load(d, cosines), value);
      value = hn::MulAdd(hn::Set(d, sums[h].imag()), hn::Load(d, cosines + t.phases), value);
    }
    hn::Store(value, d, row + i);
    highest = hn::Max(highest, value);
  }
  highest = hn::MaxOfLanes(d, highest);
  for (std::size_t i = 0; i < t.phases; i += kLanes)
    hn::Store(rough_exp(hn::Max(hn::Load(d, row + i) - highest, hn::Set(d, kLogFloor))), d,
              row + i);
  return hn::GetLane(highest);
}

/// Multiplies `belief` by a block's likelihoods, keeps the product in `kept`, and then lets the
/// phase walk on by one block. Returns the sum by which it has divided the product.
HWY_INLINE float advance(const PhaseTrellis& t, const float* likelihoods, float* belief,
                         float* kept) {
  float* ring = t.scratch + 2 * t.phases;  // with room on both sides for the circle's other end
  Floats sums = hn::Zero(d);
  for (std::size_t i = 0; i < t.phases; i += kLanes) {
    const Floats product = hn::Load(d, belief + i) * hn::Load(d, likelihoods + i);
    hn::Store(product, d, ring + i);
    if (kept) hn::Store(product, d, kept + i);
    sums += product;
  }
  for (std::size_t i = 0; i + 1 < t.walk.size(); i += kLanes) {
    hn::Store(hn::Load(d, ring + i), d, ring + t.phases + i);
    hn::Store(hn::Load(d, ring + t.phases - kLanes - i), d, ring - kLanes - i);
  }
  const float sum = total(sums);
  for (std::size_t i = 0; i < t.phases; i += kLanes) {
    Floats walked = hn::Set(d, t.walk[0]) * hn::Load(d, ring + i);
    for (std::size_t step = 1; step < t.walk.size(); ++step) {
      const Floats sides = hn::LoadU(d, ring + i - step) + hn::LoadU(d, ring + i + step);
      walked = hn::MulAdd(hn::Set(d, t.walk[step]), sides, walked);
    }
    hn::Store(hn::MulAdd(walked, hn::Set(d, 1 / sum), hn::Set(d, kFloor)), d, belief + i);
  }
  return sum;
}

double run_forward(const PhaseTrellis& t) {
  float* belief = t.scratch;
  std::fill_n(belief, t.phases, 1.f / t.phases);
  double evidence = 0;
  for (std::size_t block = 0; block < t.blocks; ++block) {
    float* likelihoods = t.likelihoods + block * t.phases;
    evidence += weigh_phases(t, block, likelihoods);
    evidence += std::log(advance(t, likelihoods, belief, t.forward + block * t.phases));
  }
  return evidence;
}

void run_backward(const PhaseTrellis& t, Symbol* means) {
  float* belief = t.scratch;
  std::fill_n(belief, t.phases, 1.f / t.phases);
  const float* cosines = t.grid + 2 * t.harmonics * t.phases;
  for (std::size_t block = t.blocks; block-- > 0;) {
    Floats sum = hn::Zero(d), real = sum, imag = sum;
    for (std::size_t i = 0; i < t.phases; i += kLanes) {
      const Floats posterior =
          hn::Load(d, t.forward + block * t.phases + i) * hn::Load(d, belief + i);
      sum += posterior;
      real = hn::MulAdd(posterior, hn::Load(d, cosines + i), real);
      imag = hn::MulAdd(posterior, hn::Load(d, cosines + t.phases + i), imag);
    }
    means[block] = Symbol(total(real), total(imag)) / total(sum);
    advance(t, t.likelihoods + block * t.phases, belief, nullptr);
  }
}

}  // namespace
}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(sum_harmonics);
void sum_harmonics(const PhaseLikelihood& likelihood, const Symbol* symbols, const float* shares,
                   std::size_t cells, Symbol* const* sums) {
  HWY_DYNAMIC_DISPATCH(sum_harmonics)(likelihood, symbols, shares, cells, sums);
}

HWY_EXPORT(turn_cells);
void turn_cells(const Symbol* symbols, const Symbol* knots, std::size_t cells, Symbol* out) {
  HWY_DYNAMIC_DISPATCH(turn_cells)(symbols, knots, cells, out);
}

HWY_EXPORT(run_forward);
double run_forward(const PhaseTrellis& trellis) {
  return HWY_DYNAMIC_DISPATCH(run_forward)(trellis);
}

HWY_EXPORT(run_backward);
void run_backward(const PhaseTrellis& trellis, Symbol* means) {
  HWY_DYNAMIC_DISPATCH(run_backward)(trellis, means);
}

}  // namespace mlcm
#endif
