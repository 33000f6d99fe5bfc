// The encoder's kernel, which adds up rotated columns.
#pragma once

#include "mlcm/ldpc.h"

namespace mlcm {

/// A column that is the sum of others.
struct ParityRow {
  std::uint32_t column;
  std::uint32_t cut_bit;  ///< of that column, to which a block that is cut adds nothing

  /// Bit i of the column gets bit (i + shift) % lifting of each block's.
  std::vector<Circulant> blocks;
};

/// Keeps each column twice in a row, so that any rotation of it is a run of bytes.
class DoubledColumns {
 public:
  /// Each bit takes `width` bytes, and so holds eight times as many frames.
  DoubledColumns(std::size_t count, std::size_t lifting, std::size_t width,
                 Buffer<std::uint8_t>& memory)
      : width(width),
        size(lifting * width),
        stride_(2 * size + (narrow() ? 16 : 64)),
        memory_(memory.fit(count * stride_)) {}

  /// Says whether 16 bytes hold a column. Vectors are then no wider.
  bool narrow() const { return size <= 16; }
  std::uint8_t* operator[](std::size_t column) const { return memory_ + column * stride_; }

  void set(std::size_t column, const void* bytes) const;
  void solve(const ParityRow* rows, std::size_t count) const;

  const std::size_t width, size;

 private:
  const std::size_t stride_;
  std::uint8_t* const memory_;
};

}  // namespace mlcm
