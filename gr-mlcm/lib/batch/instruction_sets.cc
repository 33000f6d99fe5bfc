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

// A full batch of longer frames would need gigabytes of scratch memory.
constexpr std::size_t kLongestBatchedFrame = std::size_t{1} << 21;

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
  return frames > 1 && code_bits <= kLongestBatchedFrame ? vector_lanes() : 1;
}

}  // namespace mlcm
#endif
