#include "radio_sink.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <cmath>
#include <condition_variable>
#include <thread>

namespace mlcm::blocks {
namespace {

// The radio is topped up in steps of an eighth of the margin, within these limits.
constexpr double kShortestStep = 0.0005, kLongestStep = 0.02;

// How long after the expected end of a burst its acknowledgement is given up. Some radios send
// none.
constexpr double kAcknowledgementSeconds = 0.5;

using Seconds = std::chrono::duration<double>;

const pmt::pmt_t& events_port() {
  static const pmt::pmt_t port = pmt::intern("async_msgs");
  return port;
}

}  // namespace

/// Takes the device's reports in the device's own thread, so that they come even during stop().
class RadioSinkBlock::Events final : public gr::block {
 public:
  Events()
      : gr::block("mlcm_radio_events", gr::io_signature::make(0, 0, 0),
                  gr::io_signature::make(0, 0, 0)) {}

  pmt::pmt_t address() { return pmt::cons(alias_pmt(), events_port()); }

  void post(pmt::pmt_t, pmt::pmt_t message) override {
    const std::lock_guard lock(mutex);
    pmt::pmt_t codes = pmt::dict_ref(pmt::cdr(message), pmt::intern("event_code"), pmt::PMT_NIL);
    for (; pmt::is_pair(codes); codes = pmt::cdr(codes)) take(pmt::write_string(pmt::car(codes)));
  }

  std::mutex mutex;  ///< guards all that follows
  std::condition_variable news;
  Counts counts;
  bool acknowledged = false, warming_up = true;

 private:
  void take(const std::string& code) {
    if (code == "burst_ack") {
      acknowledged = true;
      news.notify_all();
      return;
    }
    if (code == "underflow" || code == "underflow_in_packet") {
      ++counts.underflows;
    } else if (code == "seq_error" || code == "seq_error_in_burst") {
      ++counts.sequence_errors;
    } else if (code == "time_error") {
      ++counts.time_errors;
    } else {
      return;
    }
    counts.faults_in_warm_up += warming_up;
  }
};

RadioSinkBlock::RadioSinkBlock(gr::block_sptr device, RadioFifo::Clock clock, double modem_rate,
                               double radio_rate, double margin, double warm_up)
    : gr::sync_block("mlcm_radio_sink", gr::io_signature::make(1, 1, sizeof(Symbol)),
                     gr::io_signature::make(0, 0, 0)),
      events_(gnuradio::make_block_sptr<Events>()),
      device_(std::move(device)),
      driver_(device_),
      fifo_(std::move(clock)),
      modem_rate_(modem_rate),
      radio_rate_(radio_rate),
      margin_(margin),
      warm_up_(warm_up) {
  device_->message_port_sub(events_port(), events_->address());
}

RadioSinkBlock::~RadioSinkBlock() {
  device_->message_port_unsub(events_port(), events_->address());
}

RadioSinkBlock::Counts RadioSinkBlock::counts() const {
  const std::lock_guard lock(events_->mutex);
  return events_->counts;
}

bool RadioSinkBlock::start() {
  if (runs_.starts_anew(*this)) {
    const std::lock_guard lock(events_->mutex);
    events_->counts = {};
    events_->warming_up = true;
  }
  driver_.start();
  return true;
}

bool RadioSinkBlock::stop() {
  if (burst_) end_burst();
  driver_.stop();
  return true;
}

int RadioSinkBlock::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) {
  if (!burst_) begin_burst();
  if (driver_.failed()) return WORK_DONE;
  const double step = std::clamp(margin_ / 8, kShortestStep, kLongestStep);
  count = std::min<double>(count, std::ceil(step * modem_rate_));
  fifo_.follow_clock();
  std::this_thread::sleep_for(Seconds(fifo_.seconds_held() - margin_));
  const std::vector<Symbol>& shaped = burst_->push(static_cast<const Symbol*>(inputs[0]), count);
  send(shaped.data(), shaped.size());
  count_sent(shaped.size());
  return count;
}

// A margin of zeros comes first. Then even a source that runs in real time is that far ahead.
void RadioSinkBlock::begin_burst() {
  burst_.emplace(modem_rate_, radio_rate_);
  fifo_.clear();
  const std::vector<Symbol> zeros(std::ceil(kLongestStep * radio_rate_));
  pmt::pmt_t key = pmt::intern("tx_sob");
  for (std::size_t left = std::ceil(margin_ * radio_rate_); left > 0;) {
    const std::size_t count = std::min(left, zeros.size());
    send(zeros.data(), count, std::exchange(key, pmt::PMT_NIL));
    left -= count;
  }
}

void RadioSinkBlock::end_burst() {
  const std::vector<Symbol>& rest = burst_->finish();
  send(rest.data(), rest.size() - 1);
  count_sent(rest.size());
  std::unique_lock lock(events_->mutex);
  events_->acknowledged = false;
  lock.unlock();
  send(&rest.back(), 1, pmt::intern("tx_eob"));
  burst_.reset();

  // Closing a radio may drop what its FIFO still holds.
  lock.lock();
  events_->news.wait_for(lock, Seconds(fifo_.seconds_held() + kAcknowledgementSeconds),
                         [&] { return events_->acknowledged || driver_.failed(); });
}

void RadioSinkBlock::send(const Symbol* samples, std::size_t count, const pmt::pmt_t& key) {
  fifo_.add(count / radio_rate_);
  driver_.write(samples, count, key);
}

void RadioSinkBlock::count_sent(std::size_t samples) {
  if (driver_.failed()) return;
  const std::lock_guard lock(events_->mutex);
  Counts& counts = events_->counts;
  counts.sent += samples;
  counts.clipped += burst_->clipped();
  events_->warming_up &= counts.sent / radio_rate_ - fifo_.seconds_held() < warm_up_;
}

}  // namespace mlcm::blocks
