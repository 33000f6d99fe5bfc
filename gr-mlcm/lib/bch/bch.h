#pragma once

#include <array>
#include <vector>

#include "bch/packed.h"
#include "bch/roots.h"

namespace mlcm {

/// A binary narrow-sense BCH code over GF(2^field_bits), shortened to n bits. A word has its data
/// first, and its first bit is the highest power of x.
///
/// The arithmetic is in y = 1 / x, where bit i of a packed word is simply the power i.
class Bch {
 public:
  static constexpr std::size_t kMaxErrors = kMaxRoots;

  /// Bit i belongs to parity bit i. The last two limbs are room for carries.
  using Remainder = std::array<Limb, GaloisField::kMaxBits * kMaxErrors / 64 + 2>;

  Bch(std::size_t n, std::size_t errors, std::size_t field_bits);

  std::size_t n() const { return n_; }
  std::size_t k() const { return n_ - parity_bits_; }

  /// The chance that a random word is taken for a word with few errors.
  double miscorrection_chance() const;

  /// Returns the parity bits that go with the k() packed bits of `data`.
  Remainder parity_of(const Limb* data) const { return remainder_of(data, k()); }

  /// Lists the positions of the wrong bits in a packed word. If it fails, it lists none.
  bool find_errors(const Limb* word, std::vector<std::uint32_t>& positions) const;

 private:
  using Element = GaloisField::Element;

  std::vector<Element> generator() const;
  void tabulate_division();
  void tabulate_syndromes();
  void drop_limb(Remainder& rest) const;
  Remainder remainder_of(const Limb* word, std::size_t bits) const;
  void find_syndromes(const Remainder& rest, Element* syndromes) const;
  std::size_t find_locator(const Element* syndromes, Element* locator) const;

  GaloisField field_;
  std::size_t n_, errors_, order_, parity_bits_, limbs_;
  Remainder generator_{};
  Limb inverse_ = 0;  ///< of the generator, modulo y^64

  /// For each limb of a remainder, and each limb j of a word: y^(64 j + 64 - k) modulo the
  /// generator.
  std::vector<Limb> weights_;

  /// For each bit of a remainder, what it adds to the syndromes 1, 3, 5 and so on.
  std::vector<Element> odd_syndromes_;
};

}  // namespace mlcm
