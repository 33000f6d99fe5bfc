#pragma once

#include "ldpc/parity_rows.h"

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

  /// Fills in the parity bits of `word`. A Slice is a BitSlice, or a byte for up to eight frames.
  template <class Slice>
  void solve(Slice* word, Buffer<std::uint8_t>& scratch) const;

 private:
  /// The terms of a bit of the gap end here. It may start from the bit before, and not from 0.
  struct GapBit {
    std::uint32_t end;
    bool goes_on;
  };

  void triangulate(const ParityChecks& checks, std::vector<bool> open);
  void put_probing_steps_first();
  void invert_gap(bool is_cyclic);

  /// Finds the syndrome of the rows left over, from the columns that are known or guessed.
  template <class Slice>
  void probe(const DoubledColumns& columns, Slice* syndrome) const;

  template <class Slice>
  void sum_gap_terms(const Slice* syndrome, Slice* word, const DoubledColumns& columns) const;

  std::size_t lifting_, columns_;
  std::vector<std::uint32_t> known_, gap_;  ///< columns

  /// The rows left over give columns past those of the word, and need the first probing_steps_.
  std::vector<ParityRow> steps_, left_over_;
  std::size_t probing_steps_ = 0;

  /// With a lifting and no cut, the gap is a sum of rotated columns of the syndrome.
  std::vector<ParityRow> gap_rows_;

  /// Otherwise, for one bit of the gap after another, these bits of the syndrome add up to it.
  std::vector<std::uint16_t> gap_terms_;
  std::vector<GapBit> gap_bits_;
};

}  // namespace mlcm
