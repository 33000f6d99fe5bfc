#pragma once

#include "frame_block.h"

namespace mlcm::blocks {

/// In each frame, output i is input order[i]. Tags stay where they are.
class PermuterBlock final : public FrameBlock {
 public:
  /// Items have 1, 4 or 8 bytes.
  PermuterBlock(std::size_t item_size, std::vector<std::uint32_t> order);

 private:
  void process(std::size_t frames) override;

  template <class T>
  void permute(std::size_t frames);

  const std::size_t item_size_;
  const std::vector<std::uint32_t> order_;
};

}  // namespace mlcm::blocks
