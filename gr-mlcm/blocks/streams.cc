#include "streams.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/io_signature.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace mlcm::blocks {
namespace {

constexpr std::size_t kUsualBufferBytes = 65536;

gr::io_signature::sptr one_port(std::size_t size) { return gr::io_signature::make(1, 1, size); }

// GNU Radio warns of any other size.
std::size_t in_whole_pages(std::size_t samples) {
  const std::size_t page = sysconf(_SC_PAGESIZE);
  const std::size_t bytes = std::min(samples * sizeof(Symbol), kUsualBufferBytes);
  return std::max(bytes - bytes % page, page) / sizeof(Symbol);
}

}  // namespace

PadderBlock::PadderBlock(std::size_t floats, std::uint64_t before,
                         std::optional<std::uint64_t> after)
    : gr::block("mlcm_padder", one_port(floats * sizeof(float)), one_port(floats * sizeof(float))),
      floats_(floats),
      before_(before),
      after_(after.value_or(std::numeric_limits<std::uint64_t>::max())) {
  set_tag_propagation_policy(TPP_DONT);
}

bool PadderBlock::start() {
  if (runs_.starts_anew(*this)) before_left_ = before_, after_left_ = after_;
  return true;
}

void PadderBlock::forecast(int, gr_vector_int& required) {
  required[0] = input_state(*this, 0).done ? 0 : 1;
}

int PadderBlock::general_work(int noutput_items, gr_vector_int& available,
                              gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) {
  float* output = static_cast<float*>(outputs[0]);
  const auto zeros = [&](std::uint64_t& left) -> int {
    const std::size_t count = std::min<std::uint64_t>(left, noutput_items);
    std::fill_n(output, count * floats_, 0);
    left -= count;
    return count;
  };
  if (before_left_ > 0) return zeros(before_left_);
  if (const InputState state = input_state(*this, 0); state.done && state.available == 0) {
    return after_left_ > 0 ? zeros(after_left_) : WORK_DONE;
  }
  const int count = std::min(noutput_items, available[0]);
  const float* input = static_cast<const float*>(inputs[0]);
  std::transform(input, input + count * floats_, output,
                 [](float value) { return std::isfinite(value) ? value : 0; });
  consume(0, count);
  return count;
}

ResamplerBlock::ResamplerBlock(double rate_in, double rate_out)
    : QueuedBlock("mlcm_resampler", {sizeof(float)}, {sizeof(float)}),
      rate_in_(rate_in),
      rate_out_(rate_out),
      resampler_(rate_in, rate_out) {}

void ResamplerBlock::reset() { resampler_ = {rate_in_, rate_out_}; }

std::size_t ResamplerBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  resampler_.push(static_cast<const float*>(inputs[0]), count, resampled_);
  hand_on();
  return count;
}

void ResamplerBlock::flush() {
  resampler_.finish(resampled_);
  hand_on();
}

void ResamplerBlock::hand_on() {
  std::copy(resampled_.begin(), resampled_.end(), append<float>(0, resampled_.size()));
  resampled_.clear();
}

GaugeBlock::GaugeBlock(std::size_t samples)
    : gr::sync_block("mlcm_gauge", one_port(sizeof(Symbol)), one_port(sizeof(Symbol))),
      capacity_(in_whole_pages(samples)) {
  set_max_output_buffer(0, capacity_);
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

bool GaugeBlock::drained() const {
  if (input_state(*this, 0).available > 0) return false;
  const gr::buffer_sptr buffer = detail()->output(0);
  const gr::thread::scoped_lock lock(*buffer->mutex());
  return buffer->space_available() + 1u == buffer->bufsize();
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
