#include "gauge.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/io_signature.h>
#include <unistd.h>

#include <algorithm>

#include "mlcm/types.h"

namespace mlcm::blocks {

GaugeBlock::GaugeBlock()
    : gr::sync_block("mlcm_gauge", gr::io_signature::make(1, 1, sizeof(Symbol)),
                     gr::io_signature::make(1, 1, sizeof(Symbol))) {
  // GNU Radio warns of a size that is not whole pages.
  set_max_output_buffer(0, std::max<long>(sysconf(_SC_PAGESIZE), 8192) / sizeof(Symbol));
}

bool GaugeBlock::start() {
  const std::lock_guard lock(mutex_);
  if (runs_.starts_anew(*this)) passed_ = 0;
  ended_ = false;
  return true;
}

bool GaugeBlock::stop() {
  ended_ = detail()->done();
  return true;
}

std::uint64_t GaugeBlock::passed(std::uint64_t goal,
                                 const std::weak_ptr<gr::basic_block>& waiting) {
  const std::lock_guard lock(mutex_);
  if (passed_ < goal) goal_ = goal, waiting_ = waiting;
  return passed_;
}

int GaugeBlock::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) {
  std::copy_n(static_cast<const Symbol*>(inputs[0]), count, static_cast<Symbol*>(outputs[0]));
  const std::lock_guard lock(mutex_);
  passed_ += count;
  if (passed_ >= goal_) {
    if (const auto waiting = std::exchange(waiting_, {}).lock()) {
      wake(static_cast<gr::block&>(*waiting));
    }
  }
  return count;
}

}  // namespace mlcm::blocks
