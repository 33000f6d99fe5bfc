// The little linear algebra that the Wiener filters need.
#pragma once

#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// Real numbers, row after row. A row of complex numbers is a row of their parts, in turns.
class Matrix {
 public:
  /// Rows are padded with zeros to a multiple of this length, so that vectors are whole.
  static constexpr std::size_t kAlignment = 8;

  /// Gives it a new shape, and fills it with zeros.
  void reset(std::size_t rows, std::size_t columns) {
    rows_ = rows;
    stride_ = (columns + kAlignment - 1) / kAlignment * kAlignment;
    values_.assign(rows_ * stride_, 0);
  }

  /// Adds rows of zeros below the others.
  void add_rows(std::size_t count) {
    values_.resize(rows_ * stride_);
    values_.resize((rows_ += count) * stride_);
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

/// Holds a positive definite matrix in double precision, which its inverse needs at a high SNR.
class Hermitian {
 public:
  /// Gives it a new size, and fills it with zeros.
  void reset(std::size_t size) {
    constexpr std::size_t kDoubles = Matrix::kAlignment / 2;
    size_ = size;
    half_ = (size + kDoubles - 1) / kDoubles * kDoubles;
    parts_.assign(2 * size_ * half_, 0);
  }

  double* real(std::size_t row) { return parts_.data() + 2 * row * half_; }
  double* imag(std::size_t row) { return real(row) + half_; }

  void invert();

 private:
  std::size_t size_ = 0, half_ = 0;
  std::vector<double> parts_;
};

}  // namespace mlcm
