// Eigen would do this too, but cannot choose an instruction set at run time. Its product made the
// burst and DRM demodulators 30% slower, and its inverse 14 to 44%.
#include "phy/dsp/matrix.h"

#include <algorithm>

#include "batch/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/dsp/matrix.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// A tile of kRows by kVectors keeps its sums in registers.
template <std::size_t kRows, std::size_t kVectors>
HWY_INLINE void multiply_tile(const float* left, std::size_t left_stride, const Matrix& right,
                              std::size_t column, float* out) {
  const hn::CappedTag<float, Matrix::kAlignment> d;
  hn::Vec<decltype(d)> sums[kRows][kVectors];
  for (auto& row : sums) std::fill_n(row, kVectors, hn::Zero(d));
  for (std::size_t i = 0; i < right.rows(); ++i) {
    for (std::size_t v = 0; v < kVectors; ++v) {
      const auto values = hn::LoadU(d, right.row(i) + column + v * hn::Lanes(d));
      for (std::size_t r = 0; r < kRows; ++r)
        sums[r][v] = hn::MulAdd(hn::Set(d, left[r * left_stride + i]), values, sums[r][v]);
    }
  }
  for (std::size_t r = 0; r < kRows; ++r) {
    for (std::size_t v = 0; v < kVectors; ++v)
      hn::StoreU(sums[r][v], d, out + r * right.stride() + column + v * hn::Lanes(d));
  }
}

template <std::size_t kRows, std::size_t kVectors>
HWY_INLINE void multiply_rows(const float* left, std::size_t left_stride, const Matrix& right,
                              float* out) {
  const std::size_t lanes = hn::Lanes(hn::CappedTag<float, Matrix::kAlignment>());
  std::size_t column = 0;
  for (; column + kVectors * lanes <= right.stride(); column += kVectors * lanes)
    multiply_tile<kRows, kVectors>(left, left_stride, right, column, out);
  for (; column < right.stride(); column += lanes)
    multiply_tile<kRows, 1>(left, left_stride, right, column, out);
}

void multiply_matrices(const float* left, std::size_t left_stride, std::size_t rows,
                       const Matrix& right, float* out) {
  std::size_t row = 0;
  for (; row + 4 <= rows; row += 4)
    multiply_rows<4, 2>(left + row * left_stride, left_stride, right, out + row * right.stride());
  for (; row < rows; ++row)
    multiply_rows<1, 4>(left + row * left_stride, left_stride, right, out + row * right.stride());
}

// This is Gauss-Jordan elimination. A row of `parts` has its real parts, and then as many
// imaginary ones.
void invert_parts(double* parts, std::size_t size, std::size_t half) {
  const hn::CappedTag<double, Matrix::kAlignment / 2> d;
  for (std::size_t pivot = 0; pivot < size; ++pivot) {
    double* lead = parts + pivot * 2 * half;
    const double scale = 1 / lead[pivot];
    lead[pivot] = 1, lead[half + pivot] = 0;
    for (std::size_t i = 0; i < 2 * half; ++i) lead[i] *= scale;
    // A row's own entry in the pivot's column cancels in the same pass as the others.
    lead[pivot] += 1;
    for (double* row = parts; row < parts + size * 2 * half; row += 2 * half) {
      if (row == lead) continue;
      const auto a = hn::Set(d, row[pivot]), b = hn::Set(d, row[half + pivot]);
      for (std::size_t i = 0; i < half; i += hn::Lanes(d)) {
        const auto x = hn::LoadU(d, lead + i), y = hn::LoadU(d, lead + half + i);
        const auto real = hn::Sub(hn::Mul(a, x), hn::Mul(b, y));
        const auto imag = hn::Add(hn::Mul(a, y), hn::Mul(b, x));
        hn::StoreU(hn::Sub(hn::LoadU(d, row + i), real), d, row + i);
        hn::StoreU(hn::Sub(hn::LoadU(d, row + half + i), imag), d, row + half + i);
      }
    }
    lead[pivot] = scale;
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(multiply_matrices);
HWY_EXPORT(invert_parts);

void Matrix::multiply(const Matrix& left, std::size_t first, std::size_t count,
                      const Matrix& right) {
  rows_ = count;
  stride_ = right.stride();
  if (values_.size() < rows_ * stride_) values_.resize(rows_ * stride_);
  HWY_DYNAMIC_DISPATCH(multiply_matrices)(left.row(first), left.stride(), count, right,
                                          values_.data());
}

void Hermitian::invert() { HWY_DYNAMIC_DISPATCH(invert_parts)(parts_.data(), size_, half_); }

}  // namespace mlcm
#endif
