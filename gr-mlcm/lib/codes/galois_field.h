#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace mlcm {

/// GF(2^bits), by tables of logarithms to the base alpha = 2^spacing.
class GaloisField {
 public:
  using Element = std::uint16_t;
  static constexpr std::size_t kMinBits = 3, kMaxBits = 16;

  /// A multiplier's products with every low nibble, then with every high nibble.
  struct alignas(32) NibbleProducts {
    std::array<std::uint8_t, 16> low, high;
  };

  /// `polynomial` has its top bit, and must be primitive. 0 takes the usual one.
  explicit GaloisField(std::size_t bits, unsigned polynomial = 0, std::size_t spacing = 1);

  std::size_t bits() const { return bits_; }

  /// The number of elements other than 0.
  std::size_t order() const { return order_; }

  /// log(0) is so large that power() gives 0 for any sum that includes it.
  std::size_t log(Element x) const { return logs_[x]; }

  /// Takes sums of up to two logarithms.
  Element power(std::size_t exponent) const { return powers_[exponent]; }

  Element multiply(Element a, Element b) const { return power(log(a) + log(b)); }
  Element divide(Element a, Element b) const { return power(log(a) + order_ - log(b)); }

  /// Returns the monic polynomial whose roots are alpha to these powers, highest power first.
  std::vector<Element> with_roots(const std::vector<std::size_t>& exponents) const;

  /// By multiplier. Only for fields of up to 8 bits.
  const NibbleProducts* nibble_products() const { return nibble_products_.data(); }

 private:
  std::size_t bits_, order_;
  std::vector<std::uint32_t> logs_;
  std::vector<Element> powers_;
  std::vector<NibbleProducts> nibble_products_;
};

}  // namespace mlcm
