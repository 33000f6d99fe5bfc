#include "permuter.h"

#include <algorithm>

#include "require.h"

namespace mlcm::blocks {

PermuterBlock::PermuterBlock(std::size_t item_size, std::vector<std::uint32_t> order)
    : FrameBlock("mlcm_permuter", {static_cast<int>(item_size)}, {static_cast<int>(item_size)}),
      item_size_(item_size),
      order_(std::move(order)) {
  require(item_size == 1 || item_size == 4 || item_size == 8, "items have 1, 4 or 8 bytes");
  require(!order_.empty() && *std::max_element(order_.begin(), order_.end()) < order_.size(),
          "the order must be of positions in the frame");
  set_shape({order_.size(), order_.size(), 1 + 16384 / order_.size()});
}

void PermuterBlock::process(std::size_t frames) {
  if (item_size_ == 1) permute<std::uint8_t>(frames);
  if (item_size_ == 4) permute<std::uint32_t>(frames);
  if (item_size_ == 8) permute<std::uint64_t>(frames);
}

template <class T>
void PermuterBlock::permute(std::size_t frames) {
  const T* in = input<T>(0);
  T* out = append<T>(0, frames * order_.size());
  for (std::size_t frame = 0; frame < frames; ++frame, in += order_.size()) {
    for (const std::size_t position : order_) *out++ = in[position];
  }
}

}  // namespace mlcm::blocks
