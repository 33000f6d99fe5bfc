#include "schemes/section_plan.h"

#include <algorithm>
#include <map>

#include "schemes/point_decoders.h"

namespace mlcm {

SectionPlan::SectionPlan(const Section& section, const std::vector<Symbol>& constellation) {
  // By next state, by state and by label.
  std::map<std::uint32_t, std::map<std::uint32_t, std::map<std::uint16_t, Choice>>> incoming;
  for (std::uint16_t state = 0; state < section.branches.size(); ++state) {
    const std::vector<Section::Branch>& branches = section.branches[state];
    for (std::uint16_t input = 0; input < branches.size(); ++input) {
      const auto bits = static_cast<std::uint16_t>(input_bits(branches.size()));
      incoming[branches[input].next][state][branches[input].label] = {state, input, bits};
    }
  }

  std::map<std::vector<std::uint16_t>, std::uint32_t> subsets;
  for (const auto& [state, sources] : incoming) {
    targets.push_back({state, static_cast<std::uint32_t>(sources.size())});
    for (const auto& [from, parallel] : sources) {
      const auto first_choice = static_cast<std::int32_t>(choices.size());
      std::vector<std::uint16_t> labels;
      for (const auto& [label, choice] : parallel) {
        labels.push_back(label);
        choices.push_back(choice);
      }
      const auto [subset, is_new] = subsets.emplace(labels, subsets.size());
      edges.push_back({from, subset->second, first_choice});
      if (!is_new) continue;
      subset_sizes.push_back(labels.size());
      for (const std::size_t label : labels) points.push_back(constellation[label]);
    }
  }
}

std::size_t most_subsets(const std::vector<SectionPlan>& plans) {
  std::size_t most = 0;
  for (const SectionPlan& plan : plans) most = std::max(most, plan.subset_sizes.size());
  return most;
}

}  // namespace mlcm
