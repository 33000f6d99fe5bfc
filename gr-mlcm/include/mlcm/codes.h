// The codes that a level can use.
#pragma once

#include <vector>

#include "mlcm/code.h"
#include "mlcm/reed_solomon.h"
#include "mlcm/trellis.h"

namespace mlcm {

enum class Ending {
  kTerminated,  ///< memory() more steps return to state 0
  kTailBiting,  ///< starts in the state in which it ends; feed-forward codes only
  kOpen,        ///< starts in state 0 and just stops
};

/// Sends all outputs of each step. Follow it with a selection to puncture it.
CodePtr convolutional_code(Trellis trellis, std::size_t info_bits, Ending ending);

/// Makes a turbo code of two terminated copies of a recursive systematic code, of which the second
/// reads bit order[i] at step i. It sends each bit with both parities, and then each copy's tail
/// with its parities.
CodePtr turbo_code(Trellis trellis, std::vector<std::uint32_t> order);

/// Appends the remainder, top bit first, from a register that holds `start` at first. The bits that
/// are set in `inverted` are sent inverted. `polynomial` lacks its top bit.
CodePtr crc_code(std::size_t info_bits, std::size_t check_bits, std::uint32_t polynomial,
                 std::uint32_t start = ~0u, std::uint32_t inverted = ~0u);

/// Flips the bits where `sequence` has a 1.
CodePtr scrambler(std::vector<Bit> sequence);

/// Sends `words` words, one after another, each symbol most significant bit first.
CodePtr reed_solomon_code(std::shared_ptr<ReedSolomon> codec, std::size_t words);

/// One binary BCH word over GF(2^field_bits) that corrects `errors` bits, shortened as needed.
CodePtr bch_code(std::size_t code_bits, std::size_t errors, std::size_t field_bits);

/// Code bit i is information bit picks[i]. An interleaver picks each bit once, a puncturer leaves
/// some out, and a repetition code picks them again.
CodePtr selection(std::size_t info_bits, std::vector<std::uint32_t> picks);

/// Sends its bits as they are.
CodePtr uncoded(std::size_t bits);

/// Sends `words` words of a code, one after another.
CodePtr side_by_side(CodePtr word, std::size_t words);

/// Each code encodes the output of the one before it.
CodePtr chain(std::vector<CodePtr> outer_to_inner);

}  // namespace mlcm
