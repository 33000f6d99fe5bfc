#pragma once

#include <gnuradio/sync_block.h>

#include <atomic>
#include <mutex>

#include "scheduler.h"

namespace mlcm::blocks {

/// Copies samples into a small buffer and counts them, so that a block further up can follow the
/// pace at which they are taken.
class GaugeBlock final : public gr::sync_block {
 public:
  GaugeBlock();

  /// Returns how many samples have passed in this run. If that is less than `goal`, the block
  /// `waiting` is woken once it is reached.
  std::uint64_t passed(std::uint64_t goal, const std::weak_ptr<gr::basic_block>& waiting);

  /// Whether it has ended because its reader has.
  bool ended() const { return ended_; }

  bool start() override;
  bool stop() override;
  int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

 private:
  std::atomic<bool> ended_ = false;
  std::mutex mutex_;
  std::uint64_t passed_ = 0, goal_ = 0;
  std::weak_ptr<gr::basic_block> waiting_;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
