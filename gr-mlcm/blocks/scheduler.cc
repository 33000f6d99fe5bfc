#include "scheduler.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

namespace mlcm::blocks {
namespace {

constexpr double kLongestWait = 0.1;

}  // namespace

double seconds_now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

InputState input_state(const gr::block& block, std::size_t port) {
  const gr::buffer_reader_sptr reader = block.detail()->input(port);
  const gr::thread::scoped_lock lock(*reader->mutex());
  return {static_cast<std::size_t>(reader->items_available()), reader->done()};
}

void wait_for_news(gr::block& block, double seconds) {
  // An interruption is an exception, and would cut the block's work short.
  const boost::this_thread::disable_interruption uninterrupted;
  gr::tpb_detail& state = block.detail()->d_tpb;
  gr::thread::scoped_lock lock(state.mutex);
  if (seconds > 0) {
    seconds = std::min(seconds, kLongestWait);
    state.input_cond.timed_wait(lock, boost::posix_time::microseconds(std::lround(seconds * 1e6)),
                                [&] { return state.input_changed; });
  }
  // Otherwise a source that gave nothing would be left alone for a quarter of a second.
  state.input_changed = true;
}

void wake(gr::block& block) { block.detail()->d_tpb.notify_msg(); }

bool RunDetector::starts_anew(gr::block& block) {
  // GNU Radio notes a buffer's size as its maximum, and would ignore the minimum in the next run.
  if (block.detail()->noutputs() > 0 && block.min_output_buffer(0) > 0 &&
      block.max_output_buffer(0) >= block.min_output_buffer(0)) {
    block.set_max_output_buffer(0, -1);
  }
  return std::exchange(last_run_, block.detail()).lock() != block.detail();
}

}  // namespace mlcm::blocks
