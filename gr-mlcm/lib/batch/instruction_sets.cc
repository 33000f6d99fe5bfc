#include <hwy/targets.h>

#include <algorithm>

#include "mlcm/batch.h"
#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "batch/instruction_sets.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {
std::size_t llr_lanes() { return kLlrLanes; }
}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {
namespace {

// In code bits. A batch of longer frames would take hundreds of megabytes.
constexpr std::size_t kLongestBatchedFrame = std::size_t{1} << 18;

// A shorter frame is too short to fill the vectors by itself.
constexpr std::size_t kShortestLoneFrame = 128;

std::string name_of(std::int64_t target) {
  return target == HWY_SCALAR ? "plain" : hwy::TargetName(target);
}

// Highway reports only the chosen target once one has been chosen, so ask before that.
const std::vector<std::int64_t>& targets() {
  static const std::vector<std::int64_t> all = [] {
    std::vector<std::int64_t> found;
    for (const auto target : hwy::SupportedAndGeneratedTargets()) found.push_back(target);
    return found;
  }();
  return all;
}

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const auto target : targets()) names.push_back(name_of(target));
  return names;
}

void use_instruction_set(const std::string& name) {
  const auto found = std::find_if(targets().begin(), targets().end(),
                                  [&](auto target) { return name_of(target) == name; });
  require(found != targets().end(), "this processor has no instruction set named ", name);
  hwy::SetSupportedTargetsForTest(*found);
}

HWY_EXPORT(llr_lanes);
std::size_t vector_lanes() { return HWY_DYNAMIC_DISPATCH(llr_lanes)(); }

std::size_t lanes_for(std::size_t frames, std::size_t code_bits) {
  // A batch costs the same however few of its lanes are used. A frame alone costs 1.3 to 3 times
  // its share of a full batch, and a short one more than 4 times.
  const std::size_t lanes = vector_lanes();
  const std::size_t worth_a_batch = (code_bits < kShortestLoneFrame ? 1 : 3) * lanes / 4;
  return frames >= worth_a_batch && code_bits <= kLongestBatchedFrame ? lanes : 1;
}

}  // namespace mlcm
#endif
