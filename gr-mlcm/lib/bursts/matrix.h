// The little linear algebra that the Wiener filters need.
#pragma once

#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// Real numbers, row after row. A row of complex numbers is a row of their parts, in turns.
class Matrix {
 public:
  /// Rows are padded with zeros to a multiple of so many floats, so that vectors are whole.
  static constexpr std::size_t kAlignment = 4;

  /// Gives it a new shape, and fills it with zeros.
  void reset(std::size_t rows, std::size_t columns) {
    rows_ = rows;
    stride_ = (columns + kAlignment - 1) / kAlignment * kAlignment;
    values_.assign(rows_ * stride_, 0);
  }

  std::size_t rows() const { return rows_; }
  std::size_t stride() const { return stride_; }
  float* row(std::size_t index) { return values_.data() + index * stride_; }
  const float* row(std::size_t index) const { return values_.data() + index * stride_; }
  Symbol* complex_row(std::size_t index) { return reinterpret_cast<Symbol*>(row(index)); }
  const Symbol* complex_row(std::size_t index) const {
    return reinterpret_cast<const Symbol*>(row(index));
  }

  /// Makes this `count` rows of `left`, from its row `first` on, times `right`.
  void multiply(const Matrix& left, std::size_t first, std::size_t count, const Matrix& right);
  void multiply(const Matrix& left, const Matrix& right) { multiply(left, 0, left.rows(), right); }

 private:
  std::size_t rows_ = 0, stride_ = 0;
  std::vector<float> values_;
};

/// Inverts a positive definite matrix of `size` rows in place, by Gauss-Jordan elimination.
template <class Number>
void invert(std::vector<Number>& matrix, std::size_t size) {
  for (std::size_t pivot = 0; pivot < size; ++pivot) {
    Number* lead = &matrix[pivot * size];
    const double scale = 1 / std::real(lead[pivot]);
    lead[pivot] = 1;
    for (std::size_t i = 0; i < size; ++i) lead[i] *= scale;
    for (std::size_t other = 0; other < size; ++other) {
      if (other == pivot) continue;
      Number* row = &matrix[other * size];
      const Number factor = row[pivot];
      row[pivot] = 0;
      for (std::size_t i = 0; i < size; ++i) row[i] -= factor * lead[i];
    }
  }
}

}  // namespace mlcm
