// Arithmetic on LLRs in the layout of a Batch. Results are limited to kCertain.
#pragma once

#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// As a position: there is no such row, so use erasures.
constexpr std::uint32_t kNoRow = ~std::uint32_t{0};

/// Row i of `out` becomes row positions[i] of `rows`.
void gather_rows(const Llr* rows, const std::vector<std::uint32_t>& positions, Batch batch,
                 Llr* out);

/// Puts back the rows that `positions` gathered, none of them twice, and erases the others.
/// `inverse` has the place in `positions` of each row of `out`, or kNoRow.
void undo_gather(const Llr* rows, const std::vector<std::uint32_t>& positions,
                 const std::vector<std::uint32_t>& inverse, Batch batch, Llr* out);

/// Adds row i of `rows` to row positions[i] of `sums`.
void add_to_rows(const Llr* rows, const std::vector<std::uint32_t>& positions, Batch batch,
                 Llr* sums);

/// Copies the rows, negating those for which `flips` has a 1.
void flip_rows(const Llr* rows, const std::vector<Bit>& flips, Batch batch, Llr* out);

/// Copies the LLRs of some frames, or erases them if `from` is null.
void copy_frames(const Llr* from, std::size_t length, Batch batch, BitSlice frames, Llr* to);

/// to += from, or to -= from. `count` is of LLRs, not of rows.
void add_llrs(const Llr* from, std::size_t count, Llr* to);
void subtract_llrs(const Llr* from, std::size_t count, Llr* to);

/// `factor` is from 0 to 1.
void scale_llrs(float factor, std::size_t count, Llr* llrs);

/// Returns the frames that have an LLR of a magnitude below `threshold`.
BitSlice frames_below(const Llr* llrs, std::size_t length, Batch batch, Llr threshold);

/// Adds the number of each frame's LLRs that are not erased to its item of `counts`.
void count_known(const Llr* llrs, std::size_t length, Batch batch, std::size_t* counts);

/// Cuts the rows into runs of `run`, and returns the frames in which a whole run is erased.
BitSlice frames_with_gap(const Llr* llrs, std::size_t length, Batch batch, std::size_t run);

}  // namespace mlcm
