#include <algorithm>

#include "ldpc/layered.h"

namespace mlcm {

LayerPlan::LayerPlan(const ParityChecks& checks)
    : lifting(checks.lifting), resting_shifts(checks.columns) {
  for (const auto& row : checks.rows) {
    for (const Circulant& block : row) resting_shifts[block.column] = block.shift;
    edges += row.size();
    widest_layer = std::max(widest_layer, row.size());
  }

  std::vector<std::uint32_t> shifts = resting_shifts;
  std::vector<const void*> last_rows(checks.columns);
  for (const auto& row : checks.rows) {
    const auto offset = [&](const Circulant& block, const std::vector<std::uint32_t>& rotations) {
      return std::uint32_t((block.shift + lifting - rotations[block.column]) % lifting);
    };
    std::vector<Edge>& layer = layers.emplace_back();
    for (const Circulant& block : row) {
      layer.push_back({block.column, offset(block, shifts), offset(block, resting_shifts), 0, false,
                       block.cut});
    }
    for (std::size_t i = 0; i < row.size(); ++i) {
      layer[i].has_twin = last_rows[row[i].column] == &row;
      layer[i].twin_offset = offset(row[i], shifts);
      has_twins_or_cuts |= layer[i].has_twin || layer[i].cut;
      last_rows[row[i].column] = &row;
      shifts[row[i].column] = row[i].shift;
    }
  }
}

const Belief* Workspace::shuffles(std::size_t column_size) {
  for (std::size_t i = 0; column_size != shuffled_size_ && i < std::size(shuffles_); ++i) {
    const std::size_t source = i % kShuffleBytes % column_size;
    shuffles_[i] = source / 16 == i / kShuffleBytes ? source % 16 : -128;
  }
  shuffled_size_ = column_size;
  return shuffles_;
}

}  // namespace mlcm
