// Berlekamp's trace algorithm. The trace Tr(b x) is 0 at some of the roots and 1 at the others, so
// its greatest common divisor with the polynomial is a factor. As b runs through a basis of the
// field, every two roots come apart. Unlike a Chien search, this takes no longer in a longer word.
#include "bch/roots.h"

#include <algorithm>
#include <utility>

namespace mlcm {
namespace {

using Element = GaloisField::Element;

/// The lowest power comes first. `size` is one more than the degree, and 0 for the polynomial 0.
struct Polynomial {
  Element* terms;
  std::size_t size;
};

/// Leaves the remainder in `a`. The quotient's terms are left from a.terms[b.size - 1] on, each
/// multiplied by the leading term of `b`.
void divide(const GaloisField& field, Polynomial& a, const Polynomial& b) {
  const std::size_t degree = b.size - 1;
  std::uint32_t logs[kMaxRoots];
  for (std::size_t i = 0; i < degree; ++i) logs[i] = field.log(b.terms[i]);
  for (; a.size > degree; --a.size) {
    const std::size_t factor = field.log(field.divide(a.terms[a.size - 1], b.terms[degree]));
    Element* under = a.terms + a.size - b.size;
    for (std::size_t i = 0; i < degree; ++i) under[i] ^= field.power(factor + logs[i]);
  }
  while (a.size && !a.terms[a.size - 1]) --a.size;
}

class Factoring {
 public:
  /// A monic factor is kept without its leading 1, so that two take the room of their product.
  Factoring(const GaloisField& field, const Element* coefficients, std::size_t degree)
      : field_(field), degree_(degree), whole_(coefficients) {}

  /// Finds x^(2^i) modulo the polynomial. Returns whether x^(2^bits) is x again, which holds just
  /// if the roots are all different and all in the field.
  bool square_repeatedly() {
    // Row i has the logarithms of x^(2 i) modulo the polynomial.
    std::uint32_t squares[kMaxRoots][kMaxRoots];
    Element power[kMaxRoots + 1] = {1};
    for (std::size_t exponent = 0; exponent < 2 * degree_ - 1; ++exponent) {
      if (exponent % 2 == 0) take_logs(power, squares[exponent / 2]);
      std::copy_backward(power, power + degree_, power + degree_ + 1);
      power[0] = 0;
      for (std::size_t i = 0; power[degree_] && i < degree_; ++i)
        power[i] ^= field_.multiply(power[degree_], whole_[i]);
    }

    const Element x[kMaxRoots] = {0, 1};
    std::copy_n(x, degree_, power);
    for (std::size_t i = 0; i < field_.bits(); ++i) {
      take_logs(power, conjugates_[i]);
      std::fill_n(power, degree_, 0);
      for (std::size_t j = 0; j < degree_; ++j) {
        if (conjugates_[i][j] >= field_.order()) continue;
        const std::size_t square = doubled(conjugates_[i][j]);
        if (2 * j < degree_) {
          power[2 * j] ^= field_.power(square);
        } else {
          add_multiple(square, squares[j], power);
        }
      }
    }
    return std::equal(power, power + degree_, x);
  }

  /// Splits the factors until each is x + root. They lie one after another in `factors`.
  void split(Element* factors) const {
    std::size_t degrees[kMaxRoots] = {degree_};  // by where the factor starts
    for (std::size_t basis = 0, count = 1; count < degree_; ++basis) {
      Element trace[kMaxRoots] = {};
      for (std::size_t i = 0, log = basis; i < field_.bits(); ++i, log = doubled(log))
        add_multiple(log, conjugates_[i], trace);
      for (std::size_t first = 0, degree; first < degree_; first += degree) {
        degree = degrees[first];
        const std::size_t part = degree > 1 ? split_by(trace, factors + first, degree) : 0;
        if (!part) continue;
        degrees[first] = part;
        degrees[first + part] = degree - part;
        ++count;
      }
    }
  }

 private:
  std::size_t doubled(std::size_t log) const { return std::min(2 * log, 2 * log - field_.order()); }

  void take_logs(const Element* terms, std::uint32_t* logs) const {
    for (std::size_t i = 0; i < degree_; ++i) logs[i] = field_.log(terms[i]);
  }

  void add_multiple(std::size_t log, const std::uint32_t* logs, Element* sum) const {
    for (std::size_t i = 0; i < degree_; ++i) sum[i] ^= field_.power(log + logs[i]);
  }

  /// Replaces a factor by two, and returns the degree of the first, or 0 if it stays whole.
  std::size_t split_by(const Element* trace, Element* factor, std::size_t degree) const {
    Element room[3][kMaxRoots + 1];
    const auto written_out = [&](Element* terms) {
      *std::copy_n(factor, degree, terms) = 1;
      return Polynomial{terms, degree + 1};
    };
    Polynomial common = {room[0], degree_}, other = written_out(room[1]);
    std::copy_n(trace, degree_, common.terms);
    for (; other.size; std::swap(common, other)) divide(field_, common, other);
    const std::size_t part = common.size - 1;
    if (part == 0 || part == degree) return 0;

    for (std::size_t i = 0; i <= part; ++i)
      common.terms[i] = field_.divide(common.terms[i], common.terms[part]);
    Polynomial rest = written_out(room[2]);
    divide(field_, rest, common);
    std::copy_n(rest.terms + part, degree - part, std::copy_n(common.terms, part, factor));
    return part;
  }

  const GaloisField& field_;
  const std::size_t degree_;
  const Element* const whole_;
  std::uint32_t conjugates_[GaloisField::kMaxBits][kMaxRoots];  ///< the logarithms of x^(2^i)
};

}  // namespace

bool find_roots(const GaloisField& field, const Element* coefficients, std::size_t degree,
                Element* roots) {
  std::copy_n(coefficients, degree, roots);
  if (degree == 1) return true;
  Factoring factoring(field, coefficients, degree);
  if (!factoring.square_repeatedly()) return false;
  factoring.split(roots);
  return true;
}

}  // namespace mlcm
