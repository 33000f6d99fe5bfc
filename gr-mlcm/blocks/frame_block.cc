#include "frame_block.h"

#include <algorithm>

#include "tags.h"

namespace mlcm::blocks {

void FrameBlock::set_shape(const Shape& shape) { shape_ = shape; }

void FrameBlock::enlarge_input_buffer() {
  // The scheduler sizes the buffer before a block by this rate, and nothing else here uses it.
  if (!detail())
    set_relative_rate(1, std::min(shape_.input_items * shape_.most_frames, kMaxBufferRequest));
}

void FrameBlock::at_frame_boundary(std::function<void()> change) {
  const std::lock_guard lock(changes_mutex_);
  changes_.push_back(std::move(change));
}

std::size_t FrameBlock::items_in(std::size_t frame) const {
  return std::min(held_items_ - frame * shape_.input_items, shape_.input_items);
}

bool FrameBlock::tagged_start(std::size_t frame) const {
  return std::any_of(held_tags_.begin(), held_tags_.end(), [&](const gr::tag_t& tag) {
    return tag.offset == frame * shape_.input_items && tag.key == tags::frame_start();
  });
}

std::size_t FrameBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  if (held_items_ == 0) apply_changes();
  // Whole frames are taken where there are any, so that a boundary comes round for changes.
  std::size_t total = std::min(held_items_ + count, shape_.input_items * shape_.most_frames);
  if (total > shape_.input_items) total -= total % shape_.input_items;
  bool cut = false;
  count = take_tags(total - held_items_, cut);

  if (held_items_ == 0 && count > 0 && count % shape_.input_items == 0) {
    frames_ = inputs;
    held_items_ = count;
    process_frames();
    return count;
  }
  held_.resize(inputs.size());
  for (std::size_t port = 0; port < inputs.size(); ++port) {
    const std::size_t size = input_signature()->sizeof_stream_item(port);
    const std::size_t room = shape_.input_items * shape_.most_frames * size;
    if (held_[port].size() < room) held_[port].resize(room);
    std::copy_n(static_cast<const char*>(inputs[port]), count * size,
                held_[port].data() + held_items_ * size);
  }
  held_items_ += count;
  if (cut || held_items_ >= shape_.input_items) process_held();
  return count;
}

void FrameBlock::apply_changes() {
  const std::lock_guard lock(changes_mutex_);
  for (const auto& change : changes_) change();
  changes_.clear();
}

// Returns how many of `count` items come before a tag that cuts the frames held short.
std::size_t FrameBlock::take_tags(std::size_t count, bool& cut) {
  const auto held_offset = [&](const gr::tag_t& tag) {
    return held_items_ + (tag.offset - accepted());
  };
  const std::vector<gr::tag_t>& found = input_tags(count);
  for (const gr::tag_t& tag : found) {
    const std::size_t at = held_offset(tag);
    cut = tag.key == tags::frame_start() && at % shape_.input_items != 0;
    if (cut) {
      count = at - held_items_;
      break;
    }
  }
  for (const gr::tag_t& tag : found) {
    if (const std::size_t at = held_offset(tag); at < held_items_ + count) {
      held_tags_.emplace_back(tag).offset = at;
    }
  }
  return count;
}

void FrameBlock::flush() {
  process_held();
  finish();
}

void FrameBlock::process_held() {
  if (held_items_ == 0) return;
  const std::size_t padding =
      (shape_.input_items - held_items_ % shape_.input_items) % shape_.input_items;
  frames_.clear();
  for (std::size_t port = 0; port < held_.size(); ++port) {
    const std::size_t size = input_signature()->sizeof_stream_item(port);
    std::fill_n(held_[port].data() + held_items_ * size, padding * size, 0);
    frames_.push_back(held_[port].data());
  }
  process_frames();
}

void FrameBlock::process_frames() {
  const std::size_t in = shape_.input_items, out = shape_.output_items;
  const std::uint64_t first = appended(0);
  process((held_items_ + in - 1) / in);
  for (gr::tag_t& held : held_tags_) {
    const bool exact = frames_of_one_size() && held.offset * out % in == 0;
    held.offset = first + output_offset(held.offset);
    if (tags::rescale_packet(held, exact, in, out)) tag(0, std::move(held));
  }
  reset();
}

void FrameBlock::reset() {
  held_items_ = 0;
  held_tags_.clear();
}

}  // namespace mlcm::blocks
