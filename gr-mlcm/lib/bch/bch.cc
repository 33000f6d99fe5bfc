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
  limbs_ = (parity_bits_ + 63) / 64;
  for (std::size_t i = 0; i <= parity_bits_; ++i) {
    if (polynomial[i]) flip_bit(generator_.data(), i);
  }
  tabulate_division();
  tabulate_syndromes();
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

void Bch::tabulate_division() {
  const std::size_t count = limbs_for(n_);
  weights_.resize(limbs_ * count);
  // The generator's inverse modulo y^64 grows by one bit at a time.
  for (Limb bit = 1, product = 0; bit; bit <<= 1) {
    if ((product ^ 1) & bit) inverse_ |= bit, product ^= generator_[0] * bit;
  }

  // The highest weight is the only one that takes multiplying by y.
  Remainder weight = {1};
  for (std::size_t power = k(); power < 64 * count; ++power) {
    for (std::size_t i = limbs_ + 1; i-- > 0;)
      weight[i] = weight[i] << 1 | (i ? weight[i - 1] >> 63 : 0);
    if (!bit_at(weight.data(), parity_bits_)) continue;
    for (std::size_t i = 0; i <= limbs_; ++i) weight[i] ^= generator_[i];
  }
  for (std::size_t j = count; j-- > 0; drop_limb(weight)) {
    for (std::size_t limb = 0; limb < limbs_; ++limb) weights_[limb * count + j] = weight[limb];
  }
}

void Bch::tabulate_syndromes() {
  for (std::size_t power = parity_bits_; power-- > 0;) {
    for (std::size_t j = 1; j < 2 * errors_; j += 2)
      odd_syndromes_.push_back(field_.power(power * j % order_));
  }
}

double Bch::miscorrection_chance() const {
  double patterns = std::exp2(-double(parity_bits_)), chance = patterns;
  for (std::size_t weight = 1; weight <= errors_; ++weight)
    chance += patterns *= double(n_ + 1 - weight) / weight;
  return chance;
}

/// Divides by y^64 modulo the generator, as Montgomery does: a multiple of the generator clears the
/// lowest limb.
void Bch::drop_limb(Remainder& rest) const {
  const auto add_product = [](Limb a, Limb b, Limb* sum) {
    const Limb pairs[] = {a, 0, b, 0};
    add_carryless_products(pairs, pairs + 2, 2, sum);
  };
  Limb multiple[2] = {};
  add_product(rest[0], inverse_, multiple);
  for (std::size_t i = 0; i <= parity_bits_ / 64; ++i)
    add_product(multiple[0], generator_[i], &rest[i]);
  *std::copy(rest.begin() + 1, rest.end(), rest.begin()) = 0;
}

/// Returns the word times y^-k modulo the generator, which is the parity of its data plus the
/// parity that it has. No product waits for another, and one limb too many is divided out last.
Bch::Remainder Bch::remainder_of(const Limb* word, std::size_t bits) const {
  Remainder rest{};
  for (std::size_t limb = 0; limb < limbs_; ++limb)
    add_carryless_products(word, &weights_[limb * limbs_for(n_)], limbs_for(bits), &rest[limb]);
  drop_limb(rest);
  return rest;
}

/// The word and its remainder have the same values at the generator's roots.
void Bch::find_syndromes(const Remainder& rest, Element* syndromes) const {
  Element odd[kMaxErrors] = {};
  for (std::size_t limb = 0; limb < limbs_; ++limb) {
    for (Limb ones = rest[limb]; ones; ones &= ones - 1) {
      const Element* row = &odd_syndromes_[(64 * limb + __builtin_ctzll(ones)) * errors_];
      for (std::size_t j = 0; j < errors_; ++j) odd[j] ^= row[j];
    }
  }
  // In a binary code, syndrome 2 j is the square of syndrome j.
  for (std::size_t j = 0; j < errors_; ++j) {
    syndromes[2 * j] = odd[j];
    syndromes[2 * j + 1] = field_.multiply(syndromes[j], syndromes[j]);
  }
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

bool Bch::find_errors(const Limb* word, std::vector<std::uint32_t>& positions) const {
  positions.clear();
  const Remainder rest = remainder_of(word, n_);
  if (rest == Remainder{}) return true;

  Element syndromes[2 * kMaxErrors], locator[2 * kMaxErrors + 1] = {}, roots[kMaxErrors];
  find_syndromes(rest, syndromes);
  const std::size_t degree = find_locator(syndromes, locator);
  if (degree > errors_) return false;

  // Read backwards, the locator has the root alpha^i for an error at the power i.
  std::reverse(locator, locator + degree + 1);
  const auto outside = [&](Element root) { return field_.log(root) >= n_; };
  if (!find_roots(field_, locator, degree, roots) || std::any_of(roots, roots + degree, outside))
    return false;
  for (std::size_t i = 0; i < degree; ++i) positions.push_back(n_ - 1 - field_.log(roots[i]));
  return true;
}

}  // namespace mlcm
