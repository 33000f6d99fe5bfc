#include "radio_driver.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <thread>

#include "scheduler.h"
#include "tags.h"

namespace mlcm::blocks {
namespace {

constexpr std::size_t kMostAtOnce = 16384;
constexpr double kLongestPause = 0.5;

}  // namespace

RadioDriver::RadioDriver(RadioDevice device)
    : device_(std::move(device)),
      block_(*device_.block),
      sends_(block_.input_signature()->max_streams() != 0),
      ports_((sends_ ? block_.input_signature() : block_.output_signature())->min_streams()),
      unused_(ports_ > 1 ? kMostAtOnce : 0),
      available_(sends_ * ports_),
      inputs_(sends_ * ports_, unused_.data()),
      outputs_(!sends_ * ports_, unused_.data()) {}

template <class Call>
void RadioDriver::guarded(const char* otherwise, Call call) {
  // The end of a burst is sent while the flowgraph stops, and must not be cut short by that.
  const boost::this_thread::disable_interruption uninterrupted;
  try {
    call();
  } catch (const std::exception& error) {
    fail(std::string(otherwise) + ": " + error.what());
  }
}

void RadioDriver::start() {
  {
    const std::lock_guard lock(fault_mutex_);
    fault_.clear();
    failed_ = stalled_ = false;
  }
  idle_seconds_ = 0;
  guarded("the radio does not start", [&] {
    const gr::block_detail_sptr detail = gr::make_block_detail(inputs_.size(), outputs_.size());
    for (int port = 0; port < ports_; ++port) {
      // A sink's ports all move alike, so they can read one buffer.
      if (!sends_ || port == 0) buffer_ = gr::make_buffer(2 * kMostAtOnce, sizeof(Symbol), 1, 1);
      if (sends_) {
        detail->set_input(port, gr::buffer_add_reader(buffer_, 0));
      } else {
        detail->set_output(port, buffer_);
      }
    }
    block_.set_detail(detail);
    block_.start();
    started_ = true;
    transfer_ = block_.is_set_max_noutput_items() ? block_.max_noutput_items() : 1;
  });
  resume();
}

void RadioDriver::resume() {
  if (!failed_) guarded("the radio has failed", [&] { device_.set_streaming(true); });
}

void RadioDriver::stop() {
  if (!std::exchange(started_, false)) return;
  guarded("the radio does not stop cleanly", [&] { device_.set_streaming(false); });
  guarded("the radio does not stop cleanly", [&] { block_.stop(); });
}

RadioDriver::Packet RadioDriver::read(Symbol* samples, std::size_t room) {
  static const pmt::pmt_t rx_time = pmt::intern("rx_time"), rx_rate = pmt::intern("rx_rate");
  Packet packet;
  if (failed_) return packet;
  const std::uint64_t first = buffer_->nitems_written();
  outputs_.back() = samples;
  packet.samples = work(std::min(room, kMostAtOnce));
  for (int port = 0; port < ports_; ++port) {
    block_.detail()->output(port)->update_write_pointer(packet.samples);
    block_.detail()->output(port)->prune_tags(first);
  }
  const auto end = buffer_->get_tags_upper_bound(first);
  for (auto at = buffer_->get_tags_lower_bound(first); packet.samples && at != end; ++at) {
    const gr::tag_t& tag = at->second;
    packet.tagged |= tag.key == rx_time || tag.key == rx_rate;
    if (tag.key == rx_time) {
      packet.time = {pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                     pmt::to_double(pmt::tuple_ref(tag.value, 1))};
    }
  }
  return packet;
}

void RadioDriver::write(const Symbol* samples, std::size_t total, const pmt::pmt_t& key) {
  if (failed_) return;
  if (!pmt::is_null(key)) buffer_->add_item_tag(tags::make(buffer_->nitems_written(), key));
  for (const Symbol* end = samples + total; samples < end && !failed_;) {
    const std::size_t count = std::min<std::size_t>(end - samples, kMostAtOnce);
    std::fill(available_.begin(), available_.end(), count);
    inputs_.back() = samples;
    buffer_->update_write_pointer(count - input_state(block_, 0).available);
    samples += work(count);
  }
  // Without a scheduler, nothing else drops the tags that the device has passed.
  buffer_->prune_tags(block_.nitems_read(0));
}

int RadioDriver::work(int count) {
  int moved = 0;
  const double began = seconds_now();
  guarded("the radio has failed", [&] {
    // gr-soapy's sink says what it took only by consuming it.
    const std::uint64_t read = sends_ ? block_.nitems_read(0) : 0;
    const int made = block_.general_work(count, available_, inputs_, outputs_);
    moved = sends_ ? block_.nitems_read(0) - read : std::max(made, 0);
  });
  // A device that is gone may return at once, and gr-soapy logs a line each time.
  if (!moved && !failed_) {
    const double pause = std::min(idle_seconds_, kLongestPause) - (seconds_now() - began);
    std::this_thread::sleep_for(std::chrono::duration<double>(pause));
  }
  idle_seconds_ = moved ? 0 : idle_seconds_ + seconds_now() - began;
  if (idle_seconds_ > kStallSeconds) {
    stalled_ = true;
    fail(sends_ ? "the radio has stopped taking samples" : "the radio has stopped sending samples");
  }
  return moved;
}

void RadioDriver::fail(const std::string& fault) {
  const std::lock_guard lock(fault_mutex_);
  if (failed_.exchange(true)) return;
  fault_ = fault;
  gr::logger("mlcm").error("{:s}", fault);
}

std::string RadioDriver::fault() const {
  const std::lock_guard lock(fault_mutex_);
  return fault_;
}

}  // namespace mlcm::blocks
