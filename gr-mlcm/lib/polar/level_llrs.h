#pragma once

#include "polar/path_search.h"

namespace mlcm {

/// Writes the max-log rows of LevelLlrs for a lone frame. It may write up to kSliceFrames more
/// LLRs than there are `symbols`.
///
/// With max-log, the metric of a whole path is its squared distance from the symbols less a term
/// that all paths share, so paths that differ in a lower level compete fairly.
void demap_levels(const Constellation& constellation, const Observations& observations,
                  std::size_t symbols, std::size_t stride, Llr* rows);

}  // namespace mlcm
