#pragma once

#include "mlcm/ldpc.h"

namespace mlcm {

/// Finds the parity bits of a word by Richardson and Urbanke's method, a column of blocks at a
/// time.
///
/// Most rows have one unknown column when their turn comes. Where none has, a column is guessed to
/// be 0 and joins the gap. The rows left over then show how wrong the guess was, and a small dense
/// matrix corrects it. The standards' codes have a gap of one column.
class ParitySolver {
 public:
  static constexpr std::size_t kMaxGapBits = 8192;

  ParitySolver(const ParityChecks& checks, const std::vector<std::uint32_t>& parity_positions);

  /// Fills in the parity bits of `word`.
  void solve(BitSlice* word, Buffer<BitSlice>& scratch) const;

 private:
  struct Row {
    std::vector<Circulant> known, parity;
    Circulant solved{};  ///< unless the row is left over
  };

  void triangulate(const ParityChecks& checks, const std::vector<bool>& unknown_columns);
  void invert_gap(std::size_t bits);

  /// Adds what each block gives its row's checks to `sums`.
  void add_blocks(const std::vector<Circulant>& blocks, const BitSlice* word, BitSlice* sums) const;

  /// `sums` has the known bits' part of each check. `syndrome` gets that of the rows left over.
  void substitute(const BitSlice* sums, BitSlice* word, BitSlice* syndrome) const;

  std::size_t lifting_;
  std::vector<Row> steps_, left_over_;
  std::vector<std::uint32_t> gap_;  ///< positions in the word

  /// For each bit of the gap, the bits of the syndrome that add up to it.
  std::vector<std::vector<std::uint16_t>> gap_terms_;
};

}  // namespace mlcm
