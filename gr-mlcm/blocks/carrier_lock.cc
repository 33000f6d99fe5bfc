#include "carrier_lock.h"

namespace mlcm::blocks {

CarrierLockBlock::CarrierLockBlock(double search_range, double bandwidth, double edge)
    : QueuedBlock("mlcm_carrier_lock", {sizeof(Symbol)}, {sizeof(Symbol), sizeof(float)}),
      search_range_(search_range),
      bandwidth_(bandwidth),
      edge_(edge) {
  reset();
}

void CarrierLockBlock::reset() { lock_.emplace(search_range_, bandwidth_, edge_); }

std::size_t CarrierLockBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  for (const gr::tag_t& passing : input_tags(count)) tag(0, passing);
  lock_->push(static_cast<const Symbol*>(inputs[0]), count);
  pull_blocks();
  return count;
}

void CarrierLockBlock::flush() {
  lock_->finish();
  pull_blocks();
}

void CarrierLockBlock::pull_blocks() {
  constexpr std::size_t kBlock = CarrierLock::kBlock;
  for (std::size_t count = kBlock; count > 0;) {
    count = lock_->pull(append<Symbol>(0, kBlock), append<float>(1, kBlock));
    retract(0, kBlock - count);
    retract(1, kBlock - count);
  }
  frequency_ = lock_->frequency();
  carrier_missing_ = lock_->carrier_missing();
}

}  // namespace mlcm::blocks
