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

RadioDriver::RadioDriver(gr::block_sptr device)
    : device_(std::move(device)),
      sends_(device_->input_signature()->max_streams() != 0),
      available_(sends_),
      inputs_(sends_),
      outputs_(!sends_) {}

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
    buffer_ = gr::make_buffer(2 * kMostAtOnce, sizeof(Symbol), 1, 1);
    const gr::block_detail_sptr detail = gr::make_block_detail(sends_, !sends_);
    if (sends_) {
      detail->set_input(0, gr::buffer_add_reader(buffer_, 0));
    } else {
      detail->set_output(0, buffer_);
    }
    device_->set_detail(detail);
    device_->start();
    started_ = true;
  });
}

void RadioDriver::stop() {
  if (!std::exchange(started_, false)) return;
  guarded("the radio does not stop cleanly", [&] { device_->stop(); });
}

RadioDriver::Packet RadioDriver::read(Symbol* samples, std::size_t room) {
  static const pmt::pmt_t rx_time = pmt::intern("rx_time"), rx_rate = pmt::intern("rx_rate");
  Packet packet;
  if (failed_) return packet;
  const std::uint64_t first = buffer_->nitems_written();
  outputs_[0] = samples;
  packet.samples = work(std::min(room, kMostAtOnce));
  buffer_->update_write_pointer(packet.samples);
  const auto end = buffer_->get_tags_upper_bound(first);
  for (auto at = buffer_->get_tags_lower_bound(first); packet.samples && at != end; ++at) {
    const gr::tag_t& tag = at->second;
    packet.tagged |= tag.key == rx_time || tag.key == rx_rate;
    if (tag.key == rx_time) {
      packet.time = {pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                     pmt::to_double(pmt::tuple_ref(tag.value, 1))};
    }
  }
  buffer_->prune_tags(first);
  return packet;
}

void RadioDriver::write(const Symbol* samples, std::size_t count, const pmt::pmt_t& key) {
  if (failed_) return;
  if (!pmt::is_null(key)) buffer_->add_item_tag(tags::make(buffer_->nitems_written(), key));
  for (const Symbol* end = samples + count; samples < end && !failed_;) {
    available_[0] = std::min<std::size_t>(end - samples, kMostAtOnce);
    inputs_[0] = samples;
    buffer_->update_write_pointer(available_[0] - input_state(*device_, 0).available);
    samples += work(available_[0]);
  }
  // Without a scheduler, nothing else drops the tags that the device has passed.
  buffer_->prune_tags(device_->nitems_read(0));
}

int RadioDriver::work(int count) {
  int moved = 0;
  const double began = seconds_now();
  guarded("the radio has failed", [&] {
    // gr-soapy's sink says what it took only by consuming it.
    const std::uint64_t read = sends_ ? device_->nitems_read(0) : 0;
    const int made = device_->general_work(count, available_, inputs_, outputs_);
    moved = sends_ ? device_->nitems_read(0) - read : std::max(made, 0);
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
