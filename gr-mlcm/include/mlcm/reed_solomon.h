#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// A systematic Reed-Solomon code over GF(2^3) to GF(2^10), shortened by leading zeros.
///
/// Data come first, and the first symbol is the highest power. The generator's roots are
/// beta^first_root and the next n - k - 1 powers, with beta = alpha^root_spacing and alpha = 2.
class ReedSolomon {
 public:
  using Element = std::uint16_t;
  struct Tables;

  /// `polynomial` is the field's, with its top bit. 0 takes the usual one. With `dual_basis`,
  /// symbols are in Berlekamp's representation, which CCSDS 131.0-B defines for the field of 0x187.
  ReedSolomon(std::size_t n, std::size_t k, std::size_t symbol_bits, std::size_t first_root = 1,
              unsigned polynomial = 0, std::size_t root_spacing = 1, bool dual_basis = false);
  ~ReedSolomon();

  std::size_t n() const;
  std::size_t k() const;
  std::size_t symbol_bits() const;

  /// Reads the first k symbols of `word` and writes the other n - k.
  void encode(Element* word) const;

  /// Corrects `word` if 2 errors + erasures <= n - k, and returns how many symbols it changed.
  /// A word that it cannot correct is left as it is. `erasures` are distinct positions in `word`.
  std::optional<std::size_t> correct(Element* word, const std::uint16_t* erasures = nullptr,
                                     std::size_t erasure_count = 0) const;

 private:
  std::unique_ptr<const Tables> tables_;
};

}  // namespace mlcm
