#pragma once

#include <functional>
#include <mutex>

#include "queued_block.h"

namespace mlcm::blocks {

/// Turns frames of one size into frames of another.
///
/// It hands over whatever whole frames have arrived, and waits for no more. A frame that the end of
/// the stream or a frame_start tag cuts short is padded with zeros. A tag keeps its relative place
/// in its frame, rounded down.
class FrameBlock : public QueuedBlock {
 protected:
  struct Shape {
    std::size_t input_items, output_items;  ///< of a frame; output_items on the first port
    std::size_t most_frames;                ///< in one call of process()
  };

  static constexpr std::size_t kMaxBufferRequest = std::size_t{1} << 22;

  using QueuedBlock::QueuedBlock;

  /// From the constructor, or from a change given to at_frame_boundary().
  void set_shape(const Shape& shape);

  /// Asks for room before the block for as many frames as it takes in a call. A branch around
  /// the block then has room to wait for a whole frame, and does not deadlock.
  void enlarge_input_buffer();

  /// Has the block's own thread run `change` between two frames. Any thread may call it.
  void at_frame_boundary(std::function<void()> change);

  /// Must append `frames` frames to the first output.
  virtual void process(std::size_t frames) = 0;

  /// After the last frame of a stream.
  virtual void finish() {}

  virtual bool frames_of_one_size() const { return true; }

  /// Where an item of the frames just processed went, if their outputs are not all of one size.
  virtual std::size_t output_offset(std::size_t item) const {
    return item * shape_.output_items / shape_.input_items;
  }

  /// The frames of an input, for process(). Null if that input is not connected.
  template <class T>
  const T* input(std::size_t port) const {
    return port < frames_.size() ? static_cast<const T*>(frames_[port]) : nullptr;
  }

  /// For process(): how many items of a frame really arrived, and whether a tag marks its start.
  std::size_t items_in(std::size_t frame) const;
  bool tagged_start(std::size_t frame) const;

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) final;
  void flush() final;
  void reset() final;

  void process_held();
  void process_frames();
  void apply_changes();
  std::size_t take_tags(std::size_t count, bool& cut);

  Shape shape_{};
  std::vector<std::vector<char>> held_;
  gr_vector_const_void_star frames_;  ///< in held_, or still in the scheduler's buffers
  std::size_t held_items_ = 0;
  std::vector<gr::tag_t> held_tags_;  ///< offsets count from the first item held

  std::mutex changes_mutex_;
  std::vector<std::function<void()>> changes_;
};

}  // namespace mlcm::blocks
