#pragma once

#include "mlcm/trellis_coded.h"

namespace mlcm {

/// A section as Viterbi walks it: first the nearest point of each set of parallel branches, then
/// the best edge into each state. An edge is all the branches from one state to another.
struct SectionPlan {
  /// What tracing back needs of a branch.
  struct Choice {
    std::uint16_t from, input, input_bits;
  };
  struct Edge {
    std::uint32_t from, subset;
    std::int32_t first_choice;  ///< its branches follow, in the order of the subset's points
  };
  struct Target {
    std::uint32_t state, edges;
  };

  SectionPlan(const Section& section, const std::vector<Symbol>& constellation);

  std::vector<Symbol> points;  ///< of all subsets, one subset after another
  std::vector<std::uint32_t> subset_sizes;
  std::vector<Target> targets;
  std::vector<Edge> edges;  ///< of all targets, one target after another
  std::vector<Choice> choices;
};

std::size_t most_subsets(const std::vector<SectionPlan>& plans);

}  // namespace mlcm
