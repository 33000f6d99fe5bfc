#include "reed_solomon/tables.h"

#include <numeric>

namespace mlcm {
namespace {

using Element = GaloisField::Element;

Element alpha_to(const GaloisField& field, std::size_t exponent) {
  return field.power(exponent % field.order());
}

Element alpha_to_minus(const GaloisField& field, std::size_t exponent) {
  return field.divide(1, alpha_to(field, exponent));
}

// Row p is x^(n - 1 - p) modulo the generator, highest power first.
FieldMatrix parity_matrix(const GaloisField& field, std::size_t n, std::size_t k,
                          std::size_t first_root) {
  const std::size_t roots = n - k;
  std::vector<std::size_t> exponents(roots);
  std::iota(exponents.begin(), exponents.end(), first_root);
  const std::vector<Element> generator = field.with_roots(exponents);
  std::vector<std::vector<Element>> rows(k);
  rows.back().assign(generator.begin() + 1, generator.end());
  for (std::size_t row = k - 1; row-- > 0;) {
    const std::vector<Element>& lower = rows[row + 1];
    for (std::size_t i = 1; i <= roots; ++i) {
      rows[row].push_back((i < roots ? lower[i] : 0) ^ field.multiply(lower[0], generator[i]));
    }
  }
  return {field, k, roots, [&](std::size_t row, std::size_t column) { return rows[row][column]; }};
}

}  // namespace

ReedSolomon::Tables::Tables(GaloisField galois_field, std::size_t n, std::size_t k,
                            std::size_t first_root)
    : field(std::move(galois_field)),
      n(n),
      k(k),
      roots(n - k),
      parity(parity_matrix(field, n, k, first_root)),
      syndromes(field, n, roots,
                [&](std::size_t position, std::size_t root) {
                  return alpha_to(field, (n - 1 - position) * (first_root + root));
                }),
      inverses(field, roots + 1, n, [&](std::size_t degree, std::size_t position) {
        return alpha_to_minus(field, (n - 1 - position) * degree);
      }) {
  for (std::size_t position = 0; position < n; ++position) {
    forney_factors.push_back(alpha_to_minus(field, (n - 1 - position) * first_root));
  }
}

// Bit i of a symbol x, from the top, is the trace of x alpha^(117 i).
void ReedSolomon::Tables::use_dual_basis() {
  const Element step = alpha_to(field, 117 * field.log(2));
  to_dual.resize(field.order() + 1);
  from_dual.resize(field.order() + 1);
  for (Element symbol = 0; symbol <= field.order(); ++symbol) {
    for (Element x = symbol, bit = 0; bit < field.bits(); ++bit, x = field.multiply(x, step)) {
      Element trace = 0;
      for (Element power = x, i = 0; i < field.bits(); ++i, power = field.multiply(power, power))
        trace ^= power;
      to_dual[symbol] = to_dual[symbol] << 1 | trace;
    }
    from_dual[to_dual[symbol]] = symbol;
  }
}

}  // namespace mlcm
