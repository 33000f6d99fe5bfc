#include "bursts/matrix.h"

#include <algorithm>

namespace mlcm {
namespace {

// With a fixed width the sums stay in vector registers.
template <std::size_t kWidth>
void multiply_columns(const float* weights, const Matrix& right, std::size_t column, float* out) {
  float sums[kWidth] = {};
  for (std::size_t i = 0; i < right.rows(); ++i) {
    const float* values = right.row(i) + column;
#pragma omp simd
    for (std::size_t k = 0; k < kWidth; ++k) sums[k] += weights[i] * values[k];
  }
  std::copy_n(sums, kWidth, out + column);
}

}  // namespace

void Matrix::multiply(const Matrix& left, std::size_t first, std::size_t count,
                      const Matrix& right) {
  rows_ = count;
  stride_ = right.stride();
  values_.resize(rows_ * stride_);
  for (std::size_t index = 0; index < count; ++index) {
    const float* weights = left.row(first + index);
    std::size_t at = 0;
    for (; at + 24 <= stride_; at += 24) multiply_columns<24>(weights, right, at, row(index));
    for (; at + 12 <= stride_; at += 12) multiply_columns<12>(weights, right, at, row(index));
    for (; at + 8 <= stride_; at += 8) multiply_columns<8>(weights, right, at, row(index));
    if (at < stride_) multiply_columns<kAlignment>(weights, right, at, row(index));
  }
}

}  // namespace mlcm
