// The loops over rows of complex numbers that take most of a modem's time.
// An output may be one of the inputs. Results may differ between processors in their last digits.
#pragma once

#include <limits>

#include "mlcm/types.h"

namespace mlcm {

constexpr double kTurn = 6.283185307179586;

/// Keeps a divisor from being 0.
constexpr float kTiny = std::numeric_limits<float>::min();

/// These return the sums of |x|^2 and of a conj(b).
float energy(const Symbol* x, std::size_t count);
Symbol correlation(const Symbol* a, const Symbol* b, std::size_t count);

/// These write factor a b, and a conj(b).
void multiply(const Symbol* a, const Symbol* b, std::size_t count, Symbol* out,
              const Symbol& factor = 1);
void multiply_conjugate(const Symbol* a, const Symbol* b, std::size_t count, Symbol* out);

/// Adds factor x to `out`.
void add_scaled(const Symbol& factor, const Symbol* x, std::size_t count, Symbol* out);

/// Writes x / |x|, so that only the phases are left.
void limit(const Symbol* x, std::size_t count, Symbol* out);

/// Is the zero-forcing equaliser. It writes received / gains, and |gains|^2 + kTiny.
void zero_force(const Symbol* received, const Symbol* gains, std::size_t count, Symbol* cells,
                float* powers);

/// Copies samples. A part that is not finite, or so large that sums of squares would not be, is 0.
void sanitise(const Symbol* samples, std::size_t count, Symbol* out);

struct Moments {
  Symbol sum;
  float energy;
};

/// Sanitises samples and subtracts `offset` from them. Returns the moments of what it wrote.
Moments remove_offset(const Symbol* samples, std::size_t count, const Symbol& offset, Symbol* out);

/// Cuts x into runs of `length`, and writes each one's correlation with x `lag` later, and its
/// energy.
void autocorrelate(const Symbol* x, std::size_t lag, std::size_t length, std::size_t runs,
                   Symbol* products, float* energies);

/// Makes `ramp` exp(j (phase + slope i)) for at least `count` values of i.
void phase_ramp(double phase, double slope, std::size_t count, std::vector<Symbol>& ramp);

}  // namespace mlcm
