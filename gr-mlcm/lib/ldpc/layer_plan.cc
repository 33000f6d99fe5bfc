#include <algorithm>
#include <utility>

#include "ldpc/layered.h"

namespace mlcm {
namespace {

// The widest vector, and the most that the kernel reads or writes at once.
constexpr std::size_t kVectorBytes = 64, kChunkBytes = 2 * kVectorBytes;

std::size_t in_whole_vectors(std::size_t bytes) {
  return (bytes + kVectorBytes - 1) / kVectorBytes * kVectorBytes;
}

}  // namespace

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
      last_rows[row[i].column] = &row;
      shifts[row[i].column] = row[i].shift;
    }
  }
}

Beliefs::Beliefs(const LayerPlan& plan)
    : columns(plan.resting_shifts.size()),
      ports(plan.widest_layer),
      message_count(plan.edges * in_whole_vectors(plan.lifting)) {
  const std::size_t stride = in_whole_vectors(plan.lifting) + kChunkBytes;
  Belief* next = memory_.fit((columns.size() + ports.size()) * stride);
  for (Belief*& column : columns) column = std::exchange(next, next + stride);
  for (Port& port : ports) port.to = std::exchange(next, next + stride);
  messages.fit(message_count);
}

void read_posteriors(const LayerPlan& plan, const Beliefs& beliefs, Belief* word) {
  for (std::size_t column = 0; column < beliefs.columns.size(); ++column) {
    const Belief *first = beliefs.columns[column], *last = first + plan.lifting;
    word = std::rotate_copy(first, last - plan.resting_shifts[column], last, word);
  }
}

}  // namespace mlcm
