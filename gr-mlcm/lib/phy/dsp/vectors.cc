#include "phy/dsp/vectors.h"

#include "batch/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/dsp/vectors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

// Highway compiles the plain loops too for each instruction set, and picks one at run time.
HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// Rows are often short, so the sums use no more than eight lanes.
constexpr hn::CappedTag<float, 8> kSums;

HWY_INLINE float energy(const Symbol* x, std::size_t count) {
  const float* parts = reinterpret_cast<const float*>(x);
  auto sums = hn::Zero(kSums);
  std::size_t i = 0;
  for (; i + hn::Lanes(kSums) <= 2 * count; i += hn::Lanes(kSums))
    sums += hn::LoadU(kSums, parts + i) * hn::LoadU(kSums, parts + i);
  float total = hn::GetLane(hn::SumOfLanes(kSums, sums));
  for (; i < 2 * count; ++i) total += parts[i] * parts[i];
  return total;
}

HWY_INLINE Symbol correlation(const Symbol* a, const Symbol* b, std::size_t count) {
  auto real = hn::Zero(kSums), imag = real, a_real = real, a_imag = real, b_real = real,
       b_imag = real;
  std::size_t i = 0;
  for (; i + hn::Lanes(kSums) <= count; i += hn::Lanes(kSums)) {
    hn::LoadInterleaved2(kSums, reinterpret_cast<const float*>(a + i), a_real, a_imag);
    hn::LoadInterleaved2(kSums, reinterpret_cast<const float*>(b + i), b_real, b_imag);
    real += a_real * b_real + a_imag * b_imag;
    imag += a_imag * b_real - a_real * b_imag;
  }
  Symbol total(hn::GetLane(hn::SumOfLanes(kSums, real)), hn::GetLane(hn::SumOfLanes(kSums, imag)));
  for (; i < count; ++i) total += a[i] * std::conj(b[i]);
  return total;
}

void multiply(const Symbol* a, const Symbol* b, std::size_t count, Symbol* out,
              const Symbol& factor) {
#pragma GCC ivdep
  for (std::size_t i = 0; i < count; ++i) out[i] = a[i] * b[i] * factor;
}

void multiply_conjugate(const Symbol* a, const Symbol* b, std::size_t count, Symbol* out) {
#pragma GCC ivdep
  for (std::size_t i = 0; i < count; ++i) out[i] = a[i] * std::conj(b[i]);
}

void add_scaled(const Symbol& factor, const Symbol* x, std::size_t count, Symbol* out) {
#pragma GCC ivdep
  for (std::size_t i = 0; i < count; ++i) out[i] += factor * x[i];
}

void limit(const Symbol* x, std::size_t count, Symbol* out) {
#pragma GCC ivdep
  for (std::size_t i = 0; i < count; ++i) out[i] = x[i] * (1 / std::sqrt(std::norm(x[i]) + kTiny));
}

void zero_force(const Symbol* received, const Symbol* gains, std::size_t count, Symbol* cells,
                float* powers) {
#pragma GCC ivdep
  for (std::size_t i = 0; i < count; ++i) {
    powers[i] = std::norm(gains[i]) + kTiny;
    cells[i] = received[i] * (std::conj(gains[i]) * (1 / powers[i]));
  }
}

constexpr float kLargestPart = 1e12f;

HWY_INLINE float sane(float part) { return std::abs(part) < kLargestPart ? part : 0; }

void sanitise(const Symbol* samples, std::size_t count, Symbol* out) {
  const float* given = reinterpret_cast<const float*>(samples);
  float* parts = reinterpret_cast<float*>(out);
#pragma GCC ivdep
  for (std::size_t i = 0; i < 2 * count; ++i) parts[i] = sane(given[i]);
}

Moments remove_offset(const Symbol* samples, std::size_t count, const Symbol& offset, Symbol* out) {
  const float* given = reinterpret_cast<const float*>(samples);
  float* parts = reinterpret_cast<float*>(out);
  Moments moments{};
  std::size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
  const auto zero = hn::Zero(kSums);
  const auto offsets = hn::OddEven(hn::Set(kSums, offset.imag()), hn::Set(kSums, offset.real()));
  auto sums = zero, squares = zero;
  for (; i + hn::Lanes(kSums) <= 2 * count; i += hn::Lanes(kSums)) {
    const auto part = hn::LoadU(kSums, given + i);
    const auto rest =
        hn::IfThenElseZero(hn::Abs(part) < hn::Set(kSums, kLargestPart), part) - offsets;
    hn::StoreU(rest, kSums, parts + i);
    sums += rest;
    squares += rest * rest;
  }
  const auto total = [](auto lanes) HWY_ATTR { return hn::GetLane(hn::SumOfLanes(kSums, lanes)); };
  moments = {{total(hn::OddEven(zero, sums)), total(hn::OddEven(sums, zero))}, total(squares)};
#endif
  for (i /= 2; i < count; ++i) {
    out[i] = Symbol(sane(samples[i].real()), sane(samples[i].imag())) - offset;
    moments.sum += out[i];
    moments.energy += std::norm(out[i]);
  }
  return moments;
}

void autocorrelate(const Symbol* x, std::size_t lag, std::size_t length, std::size_t runs,
                   Symbol* products, float* energies) {
  for (std::size_t run = 0; run < runs; ++run, x += length) {
    products[run] = correlation(x + lag, x, length);
    energies[run] = energy(x, length);
  }
}

// One short run is turned again and again, in double precision so that no error adds up.
void phase_ramp(double phase, double slope, std::size_t count, std::vector<Symbol>& ramp) {
  constexpr std::size_t kRun = 16;
  ramp.resize((count + kRun - 1) / kRun * kRun);
  const std::complex<double> step = std::polar(1.0, slope);
  std::complex<double> run_step = 1, start = std::polar(1.0, phase);
  float run[2 * kRun], run_times_j[2 * kRun];
  for (std::size_t i = 0; i < 2 * kRun; i += 2, run_step *= step) {
    run[i] = run_times_j[i + 1] = run_step.real();
    run[i + 1] = run_step.imag(), run_times_j[i] = -run_step.imag();
  }
  float* parts = reinterpret_cast<float*>(ramp.data());
  for (const float* end = parts + 2 * ramp.size(); parts < end;
       parts += 2 * kRun, start *= run_step) {
    const float real = start.real(), imag = start.imag();
#pragma omp simd
    for (std::size_t i = 0; i < 2 * kRun; ++i) parts[i] = real * run[i] + imag * run_times_j[i];
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(energy);
float energy(const Symbol* x, std::size_t count) { return HWY_DYNAMIC_DISPATCH(energy)(x, count); }

HWY_EXPORT(correlation);
Symbol correlation(const Symbol* a, const Symbol* b, std::size_t count) {
  return HWY_DYNAMIC_DISPATCH(correlation)(a, b, count);
}

HWY_EXPORT(multiply);
void multiply(const Symbol* a, const Symbol* b, std::size_t count, Symbol* out,
              const Symbol& factor) {
  HWY_DYNAMIC_DISPATCH(multiply)(a, b, count, out, factor);
}

HWY_EXPORT(multiply_conjugate);
void multiply_conjugate(const Symbol* a, const Symbol* b, std::size_t count, Symbol* out) {
  HWY_DYNAMIC_DISPATCH(multiply_conjugate)(a, b, count, out);
}

HWY_EXPORT(add_scaled);
void add_scaled(const Symbol& factor, const Symbol* x, std::size_t count, Symbol* out) {
  HWY_DYNAMIC_DISPATCH(add_scaled)(factor, x, count, out);
}

HWY_EXPORT(limit);
void limit(const Symbol* x, std::size_t count, Symbol* out) {
  HWY_DYNAMIC_DISPATCH(limit)(x, count, out);
}

HWY_EXPORT(zero_force);
void zero_force(const Symbol* received, const Symbol* gains, std::size_t count, Symbol* cells,
                float* powers) {
  HWY_DYNAMIC_DISPATCH(zero_force)(received, gains, count, cells, powers);
}

HWY_EXPORT(sanitise);
void sanitise(const Symbol* samples, std::size_t count, Symbol* out) {
  HWY_DYNAMIC_DISPATCH(sanitise)(samples, count, out);
}

HWY_EXPORT(remove_offset);
Moments remove_offset(const Symbol* samples, std::size_t count, const Symbol& offset, Symbol* out) {
  return HWY_DYNAMIC_DISPATCH(remove_offset)(samples, count, offset, out);
}

HWY_EXPORT(autocorrelate);
void autocorrelate(const Symbol* x, std::size_t lag, std::size_t length, std::size_t runs,
                   Symbol* products, float* energies) {
  HWY_DYNAMIC_DISPATCH(autocorrelate)(x, lag, length, runs, products, energies);
}

HWY_EXPORT(phase_ramp);
void phase_ramp(double phase, double slope, std::size_t count, std::vector<Symbol>& ramp) {
  HWY_DYNAMIC_DISPATCH(phase_ramp)(phase, slope, count, ramp);
}

}  // namespace mlcm
#endif
