#include "codes/galois_field.h"

#include <numeric>

#include "require.h"

namespace mlcm {

GaloisField::GaloisField(std::size_t bits, unsigned polynomial, std::size_t spacing) : bits_(bits) {
  require(bits >= kMinBits && bits <= kMaxBits, "a field's elements have ", kMinBits, " to ",
          kMaxBits, " bits, not ", bits);
  // Those of 14 and 16 bits are DVB-S2's.
  constexpr unsigned kPrimitive[] = {0xb,   0x13,  0x25,   0x43,   0x89,   0x11d,  0x211,
                                     0x409, 0x805, 0x1053, 0x201b, 0x402b, 0x8003, 0x1002d};
  order_ = (std::size_t{1} << bits) - 1;
  if (!polynomial) polynomial = kPrimitive[bits - kMinBits];
  require(polynomial >> bits == 1, "the polynomial of ", bits, "-bit symbols has the degree ", bits,
          ", with its top bit written");
  require(std::gcd(spacing, order_) == 1, "root_spacing must have no factor in common with ",
          order_, ", unlike ", spacing);
  std::vector<Element> doublings;
  for (unsigned x = 1; doublings.size() <= order_; x = x << 1 ^ (x >> (bits - 1)) * polynomial) {
    require((x == 1) == (doublings.size() % order_ == 0), "the polynomial is not primitive");
    doublings.push_back(x);
  }

  logs_.assign(order_ + 1, 2 * order_);
  powers_.assign(4 * order_ + 1, 0);
  for (std::size_t exponent = 0; exponent < order_; ++exponent) {
    const Element x = doublings[exponent * (spacing % order_) % order_];
    logs_[x] = exponent;
    powers_[exponent] = powers_[exponent + order_] = x;
  }

  if (bits > 8) return;
  nibble_products_.resize(order_ + 1);
  for (Element x = 0; x <= order_; ++x) {
    for (Element nibble = 0; nibble < 16; ++nibble) {
      nibble_products_[x].low[nibble] = multiply(x, nibble & order_);
      nibble_products_[x].high[nibble] = multiply(x, nibble << 4 & order_);
    }
  }
}

std::vector<GaloisField::Element> GaloisField::with_roots(
    const std::vector<std::size_t>& exponents) const {
  std::vector<Element> product = {1};
  for (const std::size_t exponent : exponents) {
    product.push_back(0);
    for (std::size_t i = product.size() - 1; i > 0; --i)
      product[i] ^= multiply(product[i - 1], power(exponent % order_));
  }
  return product;
}

}  // namespace mlcm
