#pragma once

#include "codes/galois_field.h"
#include "mlcm/reed_solomon.h"

namespace mlcm {

/// A constant matrix over a Galois field, stored ready for multiplying a row vector by it.
struct FieldMatrix {
  /// Rows are padded with zeros to a multiple of this, the widest vector that the kernel uses.
  static constexpr std::size_t kPadding = 32;

  template <class Entry>
  FieldMatrix(const GaloisField& field, std::size_t rows, std::size_t columns, Entry entry)
      : columns(columns), stride((columns + kPadding - 1) / kPadding * kPadding) {
    std::uint8_t* low = low_nibbles.fit(rows * stride);
    std::uint8_t* high = high_nibbles.fit(rows * stride);
    entries.fit(rows * stride);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t column = 0; column < columns; ++column) {
        const GaloisField::Element x = entry(row, column);
        logs.push_back(field.log(x));
        entries.data()[row * stride + column] = x;
        low[row * stride + column] = x & 15;
        high[row * stride + column] = x >> 4 & 15;
      }
    }
  }

  std::size_t columns, stride;
  std::vector<std::uint16_t> logs;  ///< not padded
  Buffer<GaloisField::Element> entries;
  Buffer<std::uint8_t> low_nibbles, high_nibbles;
};

/// Position p of a word has the locator X = alpha^(n - 1 - p).
struct ReedSolomon::Tables {
  Tables(GaloisField field, std::size_t n, std::size_t k, std::size_t first_root);

  GaloisField field;
  std::size_t n, k, roots;
  FieldMatrix parity;     ///< data times this are the parity symbols
  FieldMatrix syndromes;  ///< a word times this are its syndromes
  FieldMatrix inverses;   ///< a polynomial times this are its values at 1 / X, by position
  std::vector<Element> forney_factors;  ///< X^-first_root, by position

  /// Each symbol in the dual basis, and the way back. Both are empty unless that basis is used.
  std::vector<Element> to_dual, from_dual;
  void use_dual_basis();
};

}  // namespace mlcm
