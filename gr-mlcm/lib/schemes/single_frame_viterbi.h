#pragma once

#include "schemes/section_plan.h"

namespace mlcm {

/// Runs Viterbi's forward pass over the sections of a lone frame. It finds the nearest points with
/// a symbol in each lane, and the survivors with a state in each lane.
class SingleFrameViterbi {
 public:
  /// Stores are whole vectors, so `survivors` needs so much room after its last item.
  static constexpr std::size_t kLanes = 8;

  /// Fills the lanes in `mask` from the vector that starts at `first` in an array.
  struct Shuffle {
    std::int32_t lanes[kLanes], mask[kLanes];
    std::uint32_t first;
  };

  /// Holds one edge into each state of a vector. Its shuffles fetch the edges' first states, and
  /// then their subsets.
  struct Edges {
    std::int32_t first_choices[kLanes];
    std::uint32_t state_shuffles, subset_shuffles;
  };

  /// A section as vectors of states take it. Where a state has fewer edges than another in its
  /// vector, one of them repeats.
  struct Route {
    std::vector<std::uint32_t> edge_counts;  ///< by vector of states
    std::vector<Edges> edges;
    std::vector<Shuffle> shuffles;
  };

  /// `costs` has each state's at the start, and gets them at the end, followed by what they all
  /// leave out. `survivors` gets the best choice into each state at each step.
  void walk(const TrellisCodedScheme& scheme, const std::vector<SectionPlan>& plans,
            const Observations& observations, float* costs, std::int32_t* survivors);

 private:
  std::size_t lanes_ = 0;  ///< for which the routes were made
  std::vector<Route> routes_;
  Buffer<float> scratch_;
};

}  // namespace mlcm
