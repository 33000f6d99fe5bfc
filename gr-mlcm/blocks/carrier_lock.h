#pragma once

#include <atomic>
#include <optional>

#include "phy/am/carrier_lock.h"
#include "queued_block.h"

namespace mlcm::blocks {

/// Moves the AM carrier to 0 Hz and phase 0, and detects the analog programme coherently.
class CarrierLockBlock final : public QueuedBlock {
 public:
  /// As for CarrierLock.
  CarrierLockBlock(double search_range, double bandwidth, double edge);

  double frequency() const { return frequency_; }
  bool carrier_missing() const { return carrier_missing_; }

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;
  void pull_blocks();

  const double search_range_, bandwidth_, edge_;
  std::optional<CarrierLock> lock_;
  std::atomic<double> frequency_ = 0;
  std::atomic<bool> carrier_missing_ = false;
};

}  // namespace mlcm::blocks
