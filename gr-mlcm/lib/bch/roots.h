#pragma once

#include "codes/galois_field.h"

namespace mlcm {

constexpr std::size_t kMaxRoots = 64;

/// Finds the roots of a monic polynomial of a degree from 1 to kMaxRoots, whose lowest power comes
/// first. Returns false unless it has as many different roots in the field as its degree.
bool find_roots(const GaloisField& field, const GaloisField::Element* coefficients,
                std::size_t degree, GaloisField::Element* roots);

}  // namespace mlcm
