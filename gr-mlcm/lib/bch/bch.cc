#include "bch/bch.h"

#include <algorithm>
#include <cmath>

#include "require.h"

namespace mlcm {

Bch::Bch(std::size_t n, std::size_t errors, std::size_t field_bits)
    : field_(field_bits), n_(n), errors_(errors), order_(field_.order()) {
  require(n <= order_, "a BCH word over ", field_bits, " bits has up to ", order_, " bits, not ",
          n);
  require(errors >= 1 && errors <= kMaxErrors, "a BCH code corrects 1 to ", kMaxErrors,
          " errors, not ", errors);

  const std::vector<Element> polynomial = generator();
  parity_bits_ = polynomial.size() - 1;
  require(parity_bits_ < n, "correcting ", errors, " errors takes ", parity_bits_,
          " parity bits, which leaves no data in ", n, ". Lower t, or use a longer word.");
  tabulate_division(polynomial);
}

/// Its roots are alpha to alpha^2t and their conjugates. The highest power comes first.
std::vector<Bch::Element> Bch::generator() const {
  std::vector<std::size_t> roots;
  std::vector<bool> is_root(order_);
  for (std::size_t first = 1; first <= 2 * errors_; ++first) {
    for (std::size_t root = first % order_; !is_root[root]; root = 2 * root % order_) {
      is_root[root] = true;
      roots.push_back(root);
    }
  }
  return field_.with_roots(roots);
}

void Bch::tabulate_division(const std::vector<Element>& generator) {
  limbs_ = (parity_bits_ + 63) / 64;
  byte_remainders_.resize(256 * limbs_);
  for (std::size_t byte = 0; byte < 256; ++byte) {
    std::vector<Bit> rest(7 + generator.size());
    for (std::size_t i = 0; i < 8; ++i) {
      if (rest[i] == (byte >> (7 - i) & 1)) continue;
      for (std::size_t j = 1; j < generator.size(); ++j) rest[i + j] ^= generator[j];
    }
    for (std::size_t j = 0; j < parity_bits_; ++j)
      byte_remainders_[byte * limbs_ + j / 64] |= std::uint64_t{rest[8 + j]} << (63 - j % 64);
  }
}

double Bch::miscorrection_chance() const {
  double patterns = std::exp2(-double(parity_bits_)), chance = patterns;
  for (std::size_t weight = 1; weight <= errors_; ++weight)
    chance += patterns *= double(n_ + 1 - weight) / weight;
  return chance;
}

/// Long division, a byte at a time.
Bch::Remainder Bch::parity_of(const Bit* data) const {
  Remainder rest;
  const auto divide = [&](unsigned byte) {
    const std::uint64_t* row = &byte_remainders_[(byte ^ rest.limbs[0] >> 56) * limbs_];
    for (std::size_t i = 0; i < limbs_; ++i)
      rest.limbs[i] = (rest.limbs[i] << 8 | rest.limbs[i + 1] >> 56) ^ row[i];
  };
  unsigned odd_bits = 0;
  for (std::size_t i = 0; i < k() % 8; ++i) odd_bits += odd_bits + *data++;
  divide(odd_bits);
  for (std::size_t byte = 0; byte < k() / 8; ++byte, data += 8) {
    std::uint64_t eight = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) eight |= std::uint64_t{data[i]} << 8 * i;
    // The product gathers the lowest bit of each byte in its top byte, the first bit highest.
    divide(eight * 0x8040201008040201 >> 56);
  }
  return rest;
}

void Bch::encode(Bit* word) const {
  const Remainder parity = parity_of(word);
  for (std::size_t i = 0; i < parity_bits_; ++i) word[k() + i] = parity[i];
}

/// Berlekamp-Massey. Returns the locator's degree. In a binary code every second discrepancy is 0.
std::size_t Bch::find_locator(const Element* syndromes, Element* locator) const {
  const std::size_t size = 2 * errors_ + 1;
  Element earlier[2 * kMaxErrors + 1] = {1}, saved[2 * kMaxErrors + 1], earlier_discrepancy = 1;
  std::size_t degree = 0, lag = 1;
  locator[0] = 1;
  for (std::size_t step = 0; step < 2 * errors_; step += 2, lag += 2) {
    Element discrepancy = 0;
    for (std::size_t i = 0; i <= degree; ++i)
      discrepancy ^= field_.multiply(locator[i], syndromes[step - i]);
    if (!discrepancy) continue;
    const Element factor = field_.divide(discrepancy, earlier_discrepancy);
    std::copy_n(locator, size, saved);
    for (std::size_t i = lag; i < size; ++i)
      locator[i] ^= field_.multiply(factor, earlier[i - lag]);
    if (2 * degree > step) continue;
    std::copy_n(saved, size, earlier);
    degree = step + 1 - degree;
    earlier_discrepancy = discrepancy;
    lag = 0;
  }
  return degree;
}

std::optional<std::size_t> Bch::correct(Bit* word) const {
  // The word and its remainder have the same values at the generator's roots.
  const Remainder parity = parity_of(word);
  Element syndromes[2 * kMaxErrors] = {};
  bool clean = true;
  for (std::size_t i = 0; i < parity_bits_; ++i) {
    if (parity[i] == word[k() + i]) continue;
    clean = false;
    const std::uint32_t power = parity_bits_ - 1 - i;
    for (std::uint32_t j = 0; j < 2 * errors_; ++j)
      syndromes[j] ^= field_.power(power * (j + 1) % order_);
  }
  if (clean) return 0;

  Element locator[2 * kMaxErrors + 1] = {};
  const std::size_t degree = find_locator(syndromes, locator);
  if (degree > errors_) return std::nullopt;

  // Chien search, on the logarithms of the locator's terms.
  std::uint32_t terms[kMaxErrors], steps[kMaxErrors];
  std::size_t term_count = 0, wrong[kMaxErrors], found = 0;
  for (std::size_t i = 1; i <= degree; ++i) {
    if (!locator[i]) continue;
    terms[term_count] = field_.log(locator[i]);
    steps[term_count++] = order_ - i;
  }
  const std::uint32_t order = order_;
  for (std::size_t power = 0; power < n_ && found < degree; ++power) {
    Element sum = 1;
    for (std::size_t i = 0; i < term_count; ++i) {
      sum ^= field_.power(terms[i]);
      terms[i] = std::min(terms[i] + steps[i], terms[i] + steps[i] - order);
    }
    if (!sum) wrong[found++] = n_ - 1 - power;
  }
  if (found < degree) return std::nullopt;
  for (std::size_t i = 0; i < found; ++i) word[wrong[i]] ^= 1;
  return found;
}

}  // namespace mlcm
