#pragma once

#include <optional>
#include <vector>

#include "codes/galois_field.h"
#include "mlcm/types.h"

namespace mlcm {

/// A binary narrow-sense BCH code over GF(2^field_bits), shortened to n bits. A word has its data
/// first, and its first bit is the highest power.
class Bch {
 public:
  static constexpr std::size_t kMaxErrors = 64;

  Bch(std::size_t n, std::size_t errors, std::size_t field_bits);

  std::size_t n() const { return n_; }
  std::size_t k() const { return n_ - parity_bits_; }

  /// The chance that a random word is taken for a word with few errors.
  double miscorrection_chance() const;

  /// Sets the parity bits of `word` from its data.
  void encode(Bit* word) const;

  /// Returns how many bits it changed. If it fails, it changes none.
  std::optional<std::size_t> correct(Bit* word) const;

 private:
  using Element = GaloisField::Element;
  static constexpr std::size_t kMaxLimbs = GaloisField::kMaxBits * kMaxErrors / 64;

  /// Coefficients from the highest power down, from the top bit of the first limb on.
  struct Remainder {
    std::uint64_t limbs[kMaxLimbs + 1] = {};
    Bit operator[](std::size_t i) const { return limbs[i / 64] >> (63 - i % 64) & 1; }
  };

  std::vector<Element> generator() const;
  void tabulate_division(const std::vector<Element>& generator);
  Remainder parity_of(const Bit* data) const;
  std::size_t find_locator(const Element* syndromes, Element* locator) const;

  GaloisField field_;
  std::size_t n_, errors_, order_, parity_bits_, limbs_;
  std::vector<std::uint64_t> byte_remainders_;  ///< limbs_ for each byte
};

}  // namespace mlcm
