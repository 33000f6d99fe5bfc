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

auto microseconds(double seconds) {
  return boost::posix_time::microseconds(std::lround(seconds * 1e6));
}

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
    state.input_cond.timed_wait(lock, microseconds(std::min(seconds, kLongestWait)),
                                [&] { return state.input_changed; });
  }
  // Otherwise a source that gave nothing would be left alone for a quarter of a second.
  state.input_changed = true;
}

void wake(gr::block& block) { block.detail()->d_tpb.notify_msg(); }

std::size_t backlog(const gr::block& block) {
  const gr::buffer_sptr buffer = block.detail()->output(0);
  const gr::thread::scoped_lock lock(*buffer->mutex());
  double most = 0;
  for (std::size_t i = 0; i < buffer->nreaders(); ++i) {
    const gr::block_sptr reader = buffer->reader(i)->link();
    const double needed =
        reader->history() - 2.0 + reader->output_multiple() / reader->relative_rate();
    most = std::max(most, buffer->reader(i)->items_available() - needed);
  }
  return most;
}

bool reader_ended(const gr::block& block) {
  const gr::buffer_sptr buffer = block.detail()->output(0);
  const gr::thread::scoped_lock lock(*buffer->mutex());
  return buffer->done();
}

void wait_for_reader(gr::block& block, std::size_t items) {
  const boost::this_thread::disable_interruption uninterrupted;
  gr::tpb_detail& state = block.detail()->d_tpb;
  const double deadline = seconds_now() + kLongestWait;
  for (double left = kLongestWait; left > 0 && backlog(block) > items;
       left = deadline - seconds_now()) {
    gr::thread::scoped_lock lock(state.mutex);
    state.output_cond.timed_wait(lock, microseconds(left), [&] { return state.output_changed; });
    state.output_changed = false;
  }
  wait_for_news(block, 0);
}

bool RunDetector::starts_anew(gr::block& block) {
  // GNU Radio notes a buffer's size as its maximum, and would ignore the minimum in the next run.
  for (int port = 0; port < block.detail()->noutputs(); ++port) {
    if (block.min_output_buffer(port) > 0) block.set_max_output_buffer(port, -1);
  }
  return std::exchange(last_run_, block.detail()).lock() != block.detail();
}

}  // namespace mlcm::blocks
