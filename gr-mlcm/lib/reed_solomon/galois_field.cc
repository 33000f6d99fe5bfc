#include "reed_solomon/galois_field.h"

#include "require.h"

namespace mlcm {

GaloisField::GaloisField(std::size_t bits) : bits_(bits) {
  require(bits >= kMinBits && bits <= kMaxBits, "Reed-Solomon symbols have ", kMinBits, " to ",
          kMaxBits, " bits, not ", bits);
  constexpr unsigned kPrimitive[] = {0xb, 0x13, 0x25, 0x43, 0x89, 0x11d, 0x211, 0x409};
  order_ = (std::size_t{1} << bits) - 1;
  logs_.assign(order_ + 1, 2 * order_);
  powers_.assign(4 * order_ + 1, 0);
  for (unsigned exponent = 0, x = 1; exponent < order_; ++exponent) {
    logs_[x] = exponent;
    powers_[exponent] = powers_[exponent + order_] = x;
    x <<= 1;
    if (x > order_) x ^= kPrimitive[bits - kMinBits];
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

}  // namespace mlcm
