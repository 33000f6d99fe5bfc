#include "radio_sink.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <cmath>
#include <condition_variable>
#include <thread>

#include "tags.h"

namespace mlcm::blocks {
namespace {

// The radio is topped up in steps of an eighth of the margin, within these limits.
constexpr double kShortestStep = 0.0005, kLongestStep = 0.02;

// A radio plays from its first sample on. So that it does not run dry at once, a packet waits until
// it is whole, or so much of it is there.
constexpr double kPacketHeadStart = 0.01;

// How long after the expected end of a burst its acknowledgement is given up. Some radios send
// none.
constexpr double kAcknowledgementSeconds = 0.5;

// At least this many zeros follow a burst, for a driver whose packets are not aligned with ours.
constexpr std::size_t kFlushZeros = 4096;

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

  void note_underflow() {
    const std::lock_guard lock(mutex);
    take("underflow");
  }

  std::mutex mutex;  ///< guards all that follows
  std::condition_variable news;
  Counts counts;
  std::size_t unacknowledged = 0;
  bool warming_up = true;

 private:
  void take(const std::string& code) {
    if (code == "burst_ack") {
      unacknowledged -= unacknowledged > 0;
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

RadioSinkBlock::RadioSinkBlock(RadioDevice device, double modem_rate, double margin, double warm_up,
                               double latency)
    : gr::sync_block("mlcm_radio_sink", gr::io_signature::make(1, 1, sizeof(Symbol)),
                     gr::io_signature::make(0, 0, 0)),
      events_(gnuradio::make_block_sptr<Events>()),
      driver_(device),
      device_(device.block),
      turns_(device.turns),
      fifo_(device.clock),
      modem_rate_(modem_rate),
      radio_rate_(device.rate),
      margin_(margin),
      warm_up_(warm_up),
      latency_(latency),
      reports_(device_->has_msg_port(events_port())) {
  if (reports_) device_->message_port_sub(events_port(), events_->address());
}

RadioSinkBlock::~RadioSinkBlock() {
  if (reports_) device_->message_port_unsub(events_port(), events_->address());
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
    kind_.reset();
  }
  written_ = 0;
  if (turns_) turns_->begin_burst();
  driver_.start();
  if (turns_) turns_->end_burst();
  return true;
}

bool RadioSinkBlock::stop() {
  if (burst_) end_burst();
  wait_until_sent(kAcknowledgementSeconds);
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
  gather(burst_->push(static_cast<const Symbol*>(inputs[0]), count));
  if (kind_ == BurstShaper::Kind::kPacket && falls_silent_after(count)) {
    end_burst();
  } else if (on_air_ || gathered_.size() > kPacketHeadStart * radio_rate_) {
    send_gathered();
  }
  return count;
}

void RadioSinkBlock::begin_burst() {
  if (!kind_) {
    get_tags_in_window(tags_, 0, 0, 1, tags::tx_sob());
    kind_ = tags_.empty() ? BurstShaper::Kind::kStream : BurstShaper::Kind::kPacket;
  }
  burst_.emplace(modem_rate_, radio_rate_, *kind_);
  if (fifo_.seconds_held() == 0) fifo_.clear();
  // A margin of zeros comes first. Then even a source that runs in real time is that far ahead.
  if (kind_ == BurstShaper::Kind::kStream) send_zeros(std::ceil(margin_ * radio_rate_));
}

// Packets that wait behind each other go out as one burst, since each start costs the radio time.
bool RadioSinkBlock::falls_silent_after(int count) {
  if (input_state(*this, 0).available > static_cast<std::size_t>(count)) return false;
  get_tags_in_window(tags_, 0, count - 1, count, tags::tx_eob());
  return !tags_.empty();
}

void RadioSinkBlock::end_burst() {
  gather(burst_->finish());
  const Symbol last = gathered_.back();
  gathered_.pop_back();
  send_gathered();
  {
    const std::lock_guard lock(events_->mutex);
    ++events_->unacknowledged;
    events_->counts.sent += !driver_.failed();
  }
  write(&last, 1, tags::tx_eob());
  if (!reports_) flush_driver();
  burst_.reset();
  on_air_ = false;
  if (turns_) {
    if (turns_->has_reader()) wait_until_sent(0);
    turns_->end_burst();
  }
}

void RadioSinkBlock::gather(const std::vector<Symbol>& shaped) {
  gathered_.insert(gathered_.end(), shaped.begin(), shaped.end());
  const std::lock_guard lock(events_->mutex);
  events_->counts.clipped += burst_->clipped();
}

void RadioSinkBlock::send_gathered() {
  send(gathered_.data(), gathered_.size());
  const std::lock_guard lock(events_->mutex);
  if (!driver_.failed()) events_->counts.sent += gathered_.size();
  events_->warming_up &= events_->counts.sent / radio_rate_ - fifo_.seconds_held() < warm_up_;
  gathered_.clear();
}

void RadioSinkBlock::send(const Symbol* samples, std::size_t count) {
  if (count == 0) return;
  const Symbol* mixed = mixer_.mix(samples, count);
  if (std::exchange(on_air_, true)) return write(mixed, count, pmt::PMT_NIL);
  burst_began_ = written_;
  if (!turns_) return write(mixed, count, tags::tx_sob());
  turns_->begin_burst();
  write(mixed, 1, tags::tx_sob());
  driver_.resume();
  write(mixed + 1, count - 1, pmt::PMT_NIL);
}

// The radio gets only whole transfers. The driver keeps back the rest.
void RadioSinkBlock::write(const Symbol* samples, std::size_t count, const pmt::pmt_t& key) {
  const std::size_t transfer = driver_.transfer();
  for (std::size_t done = 0, part; done < count; done += part) {
    // SoapyHackRF 0.3.3 also repeats samples if a write across two of its buffers times out.
    part = transfer > 1 ? std::min(count - done, transfer - written_ % transfer) : count;
    const bool was_playing = written_ >= burst_began_ + transfer;
    const double began = seconds_now();
    driver_.write(samples + done, part, done ? pmt::PMT_NIL : key);
    written_ += part;
    if (written_ % transfer) continue;
    const bool ran_dry = fifo_.add(std::max(part, transfer) / radio_rate_, began);
    if (ran_dry && was_playing && !reports_ && !driver_.failed()) events_->note_underflow();
  }
}

void RadioSinkBlock::send_zeros(std::size_t count) {
  static const std::vector<Symbol> zeros(kFlushZeros);
  for (std::size_t part; (part = std::min(count, zeros.size())) > 0; count -= part) {
    send(zeros.data(), part);
  }
}

// gr-soapy ignores tx_eob. Its length tag would end a burst, but its count of the samples that
// remain is never initialised, which can lose the first burst or worse. Zeros push the end out.
void RadioSinkBlock::flush_driver() {
  const std::size_t transfer = driver_.transfer();
  send_zeros(kFlushZeros);
  send_zeros((transfer - written_ % transfer) % transfer);
}

// Closing a radio may drop what its FIFO still holds.
void RadioSinkBlock::wait_until_sent(double patience) {
  std::unique_lock lock(events_->mutex);
  events_->news.wait_for(lock, Seconds(fifo_.most_seconds_held() + latency_ + patience),
                         [&] { return events_->unacknowledged == 0 || driver_.failed(); });
  events_->unacknowledged = 0;
}

}  // namespace mlcm::blocks
