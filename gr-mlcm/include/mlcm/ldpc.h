// Low-density parity-check codes.
#pragma once

#include <vector>

#include "mlcm/code.h"

namespace mlcm {

/// A shifted identity in a quasi-cyclic matrix: check i of its row has bit (i + shift) % lifting of
/// its column.
struct Circulant {
  std::uint32_t column, shift;

  /// Check 0 lacks its bit. This is how an accumulator starts, such as that of DVB-S2.
  bool cut = false;
};

/// A parity-check matrix of square blocks. Any matrix is one, with a lifting of 1.
struct ParityChecks {
  std::size_t lifting, columns;

  /// A row may meet a column more than once, with different shifts.
  std::vector<std::vector<Circulant>> rows;

  std::size_t bits() const { return lifting * columns; }
};

/// Sends all bits of the matrix, column after column. Follow it with a selection to puncture it.
///
/// The information bits lie at the positions `info`, the bits at `fillers` are 0, and the checks
/// must determine all others.
CodePtr ldpc_code(ParityChecks checks, std::vector<std::uint32_t> info,
                  std::vector<std::uint32_t> fillers = {});

}  // namespace mlcm
