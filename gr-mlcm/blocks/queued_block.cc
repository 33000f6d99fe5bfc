#include "queued_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <utility>

namespace mlcm::blocks {
namespace {

gr::io_signature::sptr signature(const std::vector<int>& sizes) {
  return gr::io_signature::makev(1, sizes.size(), sizes);
}

}  // namespace

QueuedBlock::QueuedBlock(const std::string& name, const std::vector<int>& input_sizes,
                         const std::vector<int>& output_sizes, bool has_side_stream)
    : gr::block(name, signature(input_sizes), signature(output_sizes)),
      has_side_stream_(has_side_stream) {
  set_tag_propagation_policy(TPP_DONT);
  for (const std::size_t size : output_sizes) queues_.push_back({size});
}

bool QueuedBlock::start() {
  if (runs_.starts_anew(*this)) {
    for (Queue& queue : queues_) queue = {queue.item_size};
    accepted_ = 0;
    reset();
  }
  flushed_ = false;
  return gr::block::start();
}

void QueuedBlock::forecast(int, gr_vector_int& required) {
  const bool busy = pending() || input_ends_after(0);
  std::fill(required.begin(), required.end(), busy ? 0 : 1);
  if (paced_inputs() < required.size())
    required[1] &= needs_side_item() && !input_state(*this, 1).done;
}

int QueuedBlock::general_work(int noutput_items, gr_vector_int& available,
                              gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) try {
  if (!pending()) {
    if (flushed_) return WORK_DONE;
    const bool with_side = paced_inputs() < inputs.size();
    side_ = {};
    if (with_side) {
      const std::size_t ready = available[1];
      const InputState state = input_state(*this, 1);
      side_ = {inputs[1], ready, !state.done || state.available > ready};
    }
    const std::size_t count =
        *std::min_element(available.begin(), available.begin() + paced_inputs());
    const std::size_t taken = count ? accept(inputs, count) : 0;
    flushed_ = input_ends_after(taken);
    if (flushed_) flush();
    accepted_ += taken;
    for (std::size_t port = 0; port < paced_inputs(); ++port) consume(port, taken);
    if (with_side) consume(1, side_.taken);
  }
  for (std::size_t port = 0; port < queues_.size(); ++port) {
    drain(port, noutput_items, port < outputs.size() ? outputs[port] : nullptr);
  }
  return WORK_CALLED_PRODUCE;
} catch (const std::exception& error) {
  // A user's code in Python may throw. Left to the scheduler, that would hang the flowgraph.
  d_logger->error("stopped: {:s}", error.what());
  return WORK_DONE;
}

void* QueuedBlock::append_items(std::size_t port, std::size_t count) {
  Queue& queue = queues_[port];
  const std::size_t at = queue.end;
  queue.end += count * queue.item_size;
  queue.appended += count;
  if (queue.bytes.size() < queue.end) queue.bytes.resize(queue.end);
  return queue.bytes.data() + at;
}

void QueuedBlock::retract(std::size_t port, std::size_t count) {
  queues_[port].end -= count * queues_[port].item_size;
  queues_[port].appended -= count;
}

void QueuedBlock::tag(std::size_t port, gr::tag_t tag) {
  std::deque<gr::tag_t>& tags = queues_[port].tags;
  const auto place = std::upper_bound(tags.begin(), tags.end(), tag, gr::tag_t::offset_compare);
  tags.insert(place, std::move(tag));
}

const std::vector<gr::tag_t>& QueuedBlock::input_tags(std::size_t count) {
  get_tags_in_window(input_tags_, 0, 0, count);
  for (gr::tag_t& tag : input_tags_) tag.offset += accepted_ - nitems_read(0);
  return input_tags_;
}

std::size_t QueuedBlock::paced_inputs() const { return has_side_stream_ ? 1 : detail()->ninputs(); }

bool QueuedBlock::pending() const {
  return std::any_of(queues_.begin(), queues_.end(),
                     [](const Queue& queue) { return queue.begin < queue.end; });
}

bool QueuedBlock::input_ends_after(std::size_t count) const {
  for (std::size_t port = 0; port < paced_inputs(); ++port) {
    const InputState state = input_state(*this, port);
    if (state.done && state.available == count) return true;
  }
  return false;
}

// `output` is null for a port that is not connected.
void QueuedBlock::drain(std::size_t port, std::size_t room, void* output) {
  Queue& queue = queues_[port];
  if (output) {
    const std::size_t count = std::min(room, (queue.end - queue.begin) / queue.item_size);
    std::copy_n(queue.bytes.data() + queue.begin, count * queue.item_size,
                static_cast<char*>(output));
    queue.begin += count * queue.item_size;
    const std::uint64_t end = queue.appended - (queue.end - queue.begin) / queue.item_size;
    for (; !queue.tags.empty() && queue.tags.front().offset < end; queue.tags.pop_front()) {
      gr::tag_t& tag = queue.tags.front();
      tag.offset += nitems_written(port) + count - end;
      add_item_tag(port, tag);
    }
    produce(port, count);
  } else {
    queue.tags.clear();
  }
  if (!output || queue.begin == queue.end) queue.begin = queue.end = 0;
}

}  // namespace mlcm::blocks
