#pragma once

#include "frame_block.h"
#include "phy/continuous/framing.h"

namespace mlcm::blocks {

/// Puts symbols into the cells of modem frames, with frame_start on the first cell of each group.
class FramerBlock final : public FrameBlock {
 public:
  explicit FramerBlock(Framing framing);

 private:
  void process(std::size_t groups) override;

  const Framing framing_;
};

/// Takes symbols and their weights out of the cells of modem frames.
class DeframerBlock final : public FrameBlock {
 public:
  explicit DeframerBlock(Framing framing);

  bool check_topology(int inputs, int outputs) override { return outputs <= inputs; }

 private:
  void process(std::size_t groups) override;

  template <class T>
  void strip_filler(std::size_t port, std::size_t groups);

  const Framing framing_;
};

}  // namespace mlcm::blocks
