// What blocks need of GNU Radio's scheduler, and its interface does not offer.
#pragma once

#include <gnuradio/block.h>

namespace mlcm::blocks {

/// Reads the computer's monotonic clock.
double seconds_now();

/// The items that wait at an input, and whether more can follow.
struct InputState {
  std::size_t available;
  bool done;
};
InputState input_state(const gr::block& block, std::size_t port);

/// Blocks until input or a message comes, wake() is called, or the time is up.
///
/// It is for the block's own thread, which must then return from its work: the scheduler calls it
/// again at once. Stopping the flowgraph does not cut a wait short, so none lasts more than 0.1 s.
void wait_for_news(gr::block& block, double seconds);

/// Ends that wait, from any thread of the same flowgraph.
void wake(gr::block& block);

/// Returns how many items wait at the first output for its slowest reader, beyond those that the
/// reader must have before it can work.
std::size_t backlog(const gr::block& block);

/// Returns whether a reader of the first output has ended.
bool reader_ended(const gr::block& block);

/// Blocks as wait_for_news() does, but until the backlog is at most `items`.
void wait_for_reader(gr::block& block, std::size_t items);

/// Tells a new run from lock() and unlock(), which also stop and start a block.
class RunDetector {
 public:
  /// For the block's start(). Returns whether a new stream begins.
  bool starts_anew(gr::block& block);

 private:
  std::weak_ptr<gr::block_detail> last_run_;
};

}  // namespace mlcm::blocks
