// GF(2^16), and rows of its elements.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace mlcm::gf65536 {

using Element = std::uint16_t;
constexpr std::uint32_t kOrder = 65535;  ///< of the multiplicative group

/// The logarithm of 0 is given as 0.
std::uint32_t log(Element element);
Element exp(std::uint32_t logarithm);
Element product(Element a, Element b);

/// Holds elements that are all treated alike. Their bytes lie apart, for the byte shuffles.
struct alignas(64) Row {
  static constexpr std::size_t kElements = 128;
  std::uint8_t low[kElements], high[kElements];
};

/// Adds `factor` times each of `count` rows to the row at the same place in `sums`.
void multiply_add(Row* sums, const Row* rows, std::size_t count, Element factor);

}  // namespace mlcm::gf65536
