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

// Most drivers keep back samples until they have a packet, of at most this size.
constexpr std::size_t kDriverPacket = 4096;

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

RadioSinkBlock::RadioSinkBlock(gr::block_sptr device, RadioFifo::Clock clock, double modem_rate,
                               double radio_rate, double margin, double warm_up,
                               std::size_t transfer)
    : gr::sync_block("mlcm_radio_sink", gr::io_signature::make(1, 1, sizeof(Symbol)),
                     gr::io_signature::make(0, 0, 0)),
      events_(gnuradio::make_block_sptr<Events>()),
      device_(std::move(device)),
      driver_(device_),
      fifo_(std::move(clock)),
      modem_rate_(modem_rate),
      radio_rate_(radio_rate),
      margin_(margin),
      warm_up_(warm_up),
      transfer_(transfer),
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
  driver_.start();
  return true;
}

bool RadioSinkBlock::stop() {
  if (burst_) end_burst();
  wait_until_sent();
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
  fifo_.add(1 / radio_rate_);
  driver_.write(&last, 1, tags::tx_eob());
  ++written_;
  if (!reports_) flush_driver();
  burst_.reset();
  on_air_ = false;
}

void RadioSinkBlock::gather(const std::vector<Symbol>& shaped) {
  gathered_.insert(gathered_.end(), shaped.begin(), shaped.end());
  const std::lock_guard lock(events_->mutex);
  events_->counts.clipped += burst_->clipped();
}

void RadioSinkBlock::send_gathered() {
  const bool ran_dry = on_air_ && !gathered_.empty() && fifo_.most_seconds_held() == 0;
  if (ran_dry && !reports_) events_->note_underflow();
  send(gathered_.data(), gathered_.size());
  const std::lock_guard lock(events_->mutex);
  if (!driver_.failed()) events_->counts.sent += gathered_.size();
  events_->warming_up &= events_->counts.sent / radio_rate_ - fifo_.seconds_held() < warm_up_;
  gathered_.clear();
}

void RadioSinkBlock::send(const Symbol* samples, std::size_t count) {
  fifo_.add(count / radio_rate_);
  written_ += count;
  const pmt::pmt_t key = std::exchange(on_air_, true) ? pmt::PMT_NIL : tags::tx_sob();
  driver_.write(mixer_.mix(samples, count), count, key);
}

void RadioSinkBlock::send_zeros(std::size_t count) {
  static const std::vector<Symbol> zeros(kDriverPacket);
  for (std::size_t part; (part = std::min(count, zeros.size())) > 0; count -= part) {
    send(zeros.data(), part);
  }
}

// gr-soapy ignores tx_eob. Its length tag would end a burst, but its count of the samples that
// remain is never initialised, which can lose the first burst or worse. Zeros push the end out.
void RadioSinkBlock::flush_driver() {
  send_zeros(kDriverPacket);
  send_zeros((transfer_ - written_ % transfer_) % transfer_);
}

// Closing a radio may drop what its FIFO still holds.
void RadioSinkBlock::wait_until_sent() {
  std::unique_lock lock(events_->mutex);
  events_->news.wait_for(lock, Seconds(fifo_.most_seconds_held() + kAcknowledgementSeconds),
                         [&] { return events_->unacknowledged == 0 || driver_.failed(); });
  events_->unacknowledged = 0;
}

}  // namespace mlcm::blocks
