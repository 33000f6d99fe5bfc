// The LDPC codes of 5G NR and their rate matching: 3GPP TS 38.212, clauses 5.3.2 and 5.4.2.1.
#pragma once

#include <vector>

#include "mlcm/ldpc.h"

namespace mlcm {

/// One code block, sent from the start of its circular buffer (redundancy version 0).
///
/// Past the standard's largest block the graph is lifted further, in a way of our own.
struct NewRadioCode {
  /// `base_graph` is 1 or 2, or 0 for the one that the standard would choose.
  NewRadioCode(std::size_t info_bits, std::size_t code_bits, std::size_t base_graph = 0);

  /// Returns the code with its rate matching. A level that spans a whole label sends its first
  /// bits on label bit 0 of every symbol, so it needs no more to interleave as clause 5.4.2.2 does.
  CodePtr rate_matched() const;

  std::size_t graph, lifting;
  ParityChecks checks;  ///< of the mother code, without the blocks that have only fillers
  CodePtr mother;
  std::vector<std::uint32_t> sent;  ///< positions in the mother code's word
};

}  // namespace mlcm
