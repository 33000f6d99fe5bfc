#include "reed_solomon/tables.h"
#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "reed_solomon/reed_solomon.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "reed_solomon/arithmetic-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

using Element = ReedSolomon::Element;

/// Finds the locator of errors and erasures by the Berlekamp-Massey algorithm.
///
/// The locator's product with the syndromes is kept beside it. Its coefficient r is the discrepancy
/// of step r, so the search can stop once the rest are zero, and what remains is the evaluator.
template <class Arithmetic>
class KeyEquation {
 public:
  using Value = typename Arithmetic::Value;

  HWY_INLINE KeyEquation(const ReedSolomon::Tables& code, const Value* syndromes,
                         const std::uint16_t* erasures, std::size_t erasure_count)
      : code_(code), degree_(erasure_count), locator_length_((code.roots + erasure_count) / 2 + 1) {
    for (Pair& pair : pairs_) {
      Arithmetic::clear(pair.locator() - code.roots, code.roots);
      Arithmetic::clear(pair.product() - code.roots, code.roots);
    }
    Arithmetic::clear(current_->locator(), locator_length_);
    current_->locator()[0] = 1;
    Arithmetic::copy(syndromes, code.roots, current_->product());
    for (std::size_t i = 0; i < erasure_count; ++i) {
      update(code.field.power(code.n - 1 - erasures[i]), *current_, 1);
      std::swap(current_, spare_);
    }
  }

  /// Returns false if no pattern within the bound explains the syndromes.
  HWY_INLINE bool solve() {
    const std::size_t erasures = degree_;
    const Pair* earlier = current_;
    Value earlier_discrepancy = 1;
    for (std::size_t step = erasures, shift = 1; step < code_.roots; ++step, ++shift) {
      const Value discrepancy = current_->product()[step];
      if (discrepancy == 0) {
        if (Arithmetic::zero(current_->product(), step, code_.roots)) break;
        continue;
      }
      update(code_.field.divide(discrepancy, earlier_discrepancy), *earlier, shift);
      if (2 * degree_ <= step + erasures) {
        degree_ = step + 1 + erasures - degree_;
        if (2 * degree_ > code_.roots + erasures) return false;
        earlier = current_;
        earlier_discrepancy = discrepancy;
        shift = 0;
      }
      current_ = spare_;
      spare_ = pairs_;
      while (spare_ == current_ || spare_ == earlier) ++spare_;
    }
    return true;
  }

  std::size_t degree() const { return degree_; }
  const Value* locator() const { return current_->locator(); }
  const Value* evaluator() const { return current_->product(); }

 private:
  // Zeros in front of each polynomial make a product with x^shift a mere step back.
  struct Pair {
    static constexpr std::size_t kRoom = Arithmetic::kMaxLength;
    alignas(FieldMatrix::kPadding) Value values[4 * kRoom];

    Value* locator() { return values + kRoom; }
    Value* product() { return values + 3 * kRoom; }
    const Value* locator() const { return values + kRoom; }
    const Value* product() const { return values + 3 * kRoom; }
  };

  /// spare = current + factor * x^shift * other
  HWY_INLINE void update(Value factor, const Pair& other, std::size_t shift) {
    Arithmetic::add_scaled(code_.field, current_->product(), factor, other.product() - shift,
                           code_.roots, spare_->product());
    Arithmetic::add_scaled(code_.field, current_->locator(), factor, other.locator() - shift,
                           locator_length_, spare_->locator());
  }

  const ReedSolomon::Tables& code_;
  Pair pairs_[3];
  Pair* current_ = pairs_;
  Pair* spare_ = pairs_ + 1;
  std::size_t degree_;
  const std::size_t locator_length_;  ///< the most that a decodable word needs
};

/// Returns the number of symbols changed, or -1.
template <class Arithmetic>
int correct_with(const ReedSolomon::Tables& code, Element* word, const std::uint16_t* erasures,
                 std::size_t erasure_count) {
  using Value = typename Arithmetic::Value;
  constexpr std::size_t kLength = Arithmetic::kMaxLength;
  const GaloisField& field = code.field;

  Value syndromes[kLength];
  Arithmetic::multiply(field, word, 0, 1, code.n, code.syndromes, syndromes);
  if (Arithmetic::zero(syndromes, 0, code.roots)) return 0;

  KeyEquation<Arithmetic> key(code, syndromes, erasures, erasure_count);
  if (!key.solve()) return -1;

  // The Chien search: the locator is zero where its even and its odd part agree. Only sent
  // positions are searched, so a root in the shortened part shows as a missing one.
  const std::size_t degree = key.degree();
  Value even[kLength], odd[kLength], evaluated[kLength];
  std::uint16_t positions[kLength];
  Arithmetic::multiply(field, key.locator(), 0, 2, degree + 1, code.inverses, even);
  Arithmetic::multiply(field, key.locator(), 1, 2, degree + 1, code.inverses, odd);
  if (Arithmetic::matches(even, odd, code.n, positions) != degree) return -1;

  // Forney's formula; in characteristic 2 the odd part is x times the derivative.
  Arithmetic::multiply(field, key.evaluator(), 0, 1, degree, code.inverses, evaluated);
  int changed = 0;
  for (std::size_t i = 0; i < degree; ++i) {
    const std::size_t at = positions[i];
    const Element error =
        field.multiply(field.divide(evaluated[at], odd[at]), code.forney_factors[at]);
    word[at] ^= error;
    changed += error != 0;
  }
  return changed;
}

int correct_word(const ReedSolomon::Tables& code, Element* word, const std::uint16_t* erasures,
                 std::size_t erasure_count) {
  return code.field.bits() <= 8
             ? correct_with<VectorArithmetic>(code, word, erasures, erasure_count)
             : correct_with<WideArithmetic>(code, word, erasures, erasure_count);
}

template <class Arithmetic>
void encode_with(const ReedSolomon::Tables& code, Element* word) {
  typename Arithmetic::Value parity[Arithmetic::kMaxLength];
  Arithmetic::multiply(code.field, word, 0, 1, code.k, code.parity, parity);
  for (std::size_t i = 0; i < code.roots; ++i) word[code.k + i] = parity[i];
}

void encode_word(const ReedSolomon::Tables& code, Element* word) {
  code.field.bits() <= 8 ? encode_with<VectorArithmetic>(code, word)
                         : encode_with<WideArithmetic>(code, word);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {
namespace {

void change_basis(const std::vector<ReedSolomon::Element>& table, ReedSolomon::Element* symbols,
                  std::size_t count) {
  if (table.empty()) return;
  for (std::size_t i = 0; i < count; ++i) symbols[i] = table[symbols[i]];
}

}  // namespace

ReedSolomon::ReedSolomon(std::size_t n, std::size_t k, std::size_t symbol_bits,
                         std::size_t first_root, unsigned polynomial, std::size_t root_spacing,
                         bool dual_basis) {
  require(symbol_bits >= 3 && symbol_bits <= 10, "Reed-Solomon symbols have 3 to 10 bits, not ",
          symbol_bits);
  GaloisField field(symbol_bits, polynomial, root_spacing);
  require(n <= field.order(), "with ", symbol_bits, "-bit symbols n is at most ", field.order(),
          ", not ", n);
  require(k >= 1 && k < n, "k must be at least 1 and less than n = ", n, ", not ", k);
  require(first_root < field.order(), "first_root must be less than ", field.order(), ", not ",
          first_root);
  require(!dual_basis || polynomial == 0x187,
          "the dual basis is CCSDS's, for 8-bit symbols and the polynomial 0x187");
  auto tables = std::make_unique<Tables>(std::move(field), n, k, first_root);
  if (dual_basis) tables->use_dual_basis();
  tables_ = std::move(tables);
}

ReedSolomon::~ReedSolomon() = default;

std::size_t ReedSolomon::n() const { return tables_->n; }
std::size_t ReedSolomon::k() const { return tables_->k; }
std::size_t ReedSolomon::symbol_bits() const { return tables_->field.bits(); }

HWY_EXPORT(encode_word);
void ReedSolomon::encode(Element* word) const {
  change_basis(tables_->from_dual, word, k());
  HWY_DYNAMIC_DISPATCH(encode_word)(*tables_, word);
  change_basis(tables_->to_dual, word, n());
}

HWY_EXPORT(correct_word);
std::optional<std::size_t> ReedSolomon::correct(Element* word, const std::uint16_t* erasures,
                                                std::size_t erasure_count) const {
  if (erasure_count > tables_->roots) return std::nullopt;
  change_basis(tables_->from_dual, word, n());
  const int changed = HWY_DYNAMIC_DISPATCH(correct_word)(*tables_, word, erasures, erasure_count);
  change_basis(tables_->to_dual, word, n());
  return changed < 0 ? std::nullopt : std::optional<std::size_t>(changed);
}

}  // namespace mlcm
#endif
