#pragma once

#include <gnuradio/block.h>

#include <deque>
#include <vector>

#include "scheduler.h"

namespace mlcm::blocks {

/// A block that keeps its output in queues of its own, so that no frame is too large for the
/// scheduler's buffers, and that gets to flush when its input ends. Its inputs run at one rate,
/// but for a side stream.
class QueuedBlock : public gr::block {
 public:
  void forecast(int noutput_items, gr_vector_int& required) final;
  int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                   gr_vector_void_star& outputs) final;
  bool start() override;

 protected:
  /// The sizes of the items on each port. All but the first port of each side are optional.
  QueuedBlock(const std::string& name, const std::vector<int>& input_sizes,
              const std::vector<int>& output_sizes, bool has_side_stream = false);

  /// The side stream is the second input. Its end does not end the block.
  struct SideStream {
    const void* items = nullptr;
    std::size_t available = 0;
    bool more = false;      ///< it is connected, and more items can follow
    std::size_t taken = 0;  ///< for accept() to raise
  };
  SideStream side_;

  /// Whether accept() can do nothing without an item of the side stream.
  virtual bool needs_side_item() const { return false; }

  /// Returns how many of the items it took. Called only while the queues are empty.
  virtual std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) = 0;
  virtual void flush() = 0;

  /// Forgets the stream, before a new one starts.
  virtual void reset() = 0;

  /// Room for `count` more items, valid until the next call for that port.
  template <class T>
  T* append(std::size_t port, std::size_t count) {
    return static_cast<T*>(append_items(port, count));
  }
  void* append_items(std::size_t port, std::size_t count);

  /// Takes back the last `count` items appended.
  void retract(std::size_t port, std::size_t count);

  /// The offset that the next item appended will have.
  std::uint64_t appended(std::size_t port) const { return queues_[port].appended; }

  /// Its offset counts as appended() does.
  void tag(std::size_t port, gr::tag_t tag);

  /// The items taken since reset(). GNU Radio's own counts start again after lock() and unlock().
  std::uint64_t accepted() const { return accepted_; }

  /// The tags on the next `count` items of the first input, in order, counted as accepted() is.
  const std::vector<gr::tag_t>& input_tags(std::size_t count);

 private:
  struct Queue {
    std::size_t item_size;
    std::vector<char> bytes{};
    std::size_t begin = 0, end = 0;
    std::uint64_t appended = 0;
    std::deque<gr::tag_t> tags{};  ///< in order
  };

  std::size_t paced_inputs() const;
  bool pending() const;
  bool input_ends_after(std::size_t count) const;
  void drain(std::size_t port, std::size_t room, void* output);

  const bool has_side_stream_;
  std::vector<Queue> queues_;
  std::vector<gr::tag_t> input_tags_;
  std::uint64_t accepted_ = 0;
  bool flushed_ = false;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
