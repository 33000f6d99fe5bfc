#include "radio_source.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <cmath>

namespace mlcm::blocks {
namespace {

constexpr std::size_t kLargestPacket = 16384;
constexpr double kLongestFillSeconds = 10;

// An RTL-SDR's samples end at -127.4 and 127.6 of 128, and a HackRF's at 127 of 128.
constexpr float kFullScale = 0.99f;

// The tags that tuning causes come within this time.
constexpr double kTuningSeconds = 1;

// Every hand-over wakes the blocks that follow, so a fast radio's packets are gathered this long.
constexpr double kGatherSeconds = 0.003;

// While a half-duplex radio sends, zeros are given in steps of this length.
constexpr double kDeafStepSeconds = 0.02;

// A radio's clock may differ from the computer's by this share, and by a reading's delay.
constexpr double kClockTolerance = 0.02, kReadingSeconds = 0.2;

// A radio's FIFO may hold only milliseconds. The output buffer rides out a receiver's pauses.
constexpr double kBufferSeconds = 1, kSmallestBuffer = 1 << 16, kLargestBuffer = 1 << 23;

}  // namespace

RadioSourceBlock::RadioSourceBlock(RadioDevice device, double modem_rate)
    : gr::sync_block("mlcm_radio_source", gr::io_signature::make(0, 0, 0),
                     gr::io_signature::make(1, 1, sizeof(Symbol))),
      driver_(device),
      radio_rate_(device.rate),
      modem_rate_(modem_rate),
      resampler_(radio_rate_, modem_rate),
      packet_(kLargestPacket),
      zeros_(kLargestPacket) {
  const double samples = std::clamp(kBufferSeconds * modem_rate, kSmallestBuffer, kLargestBuffer);
  set_min_output_buffer(0, std::lround(std::exp2(std::ceil(std::log2(samples)))));
}

bool RadioSourceBlock::start() {
  if (runs_.starts_anew(*this)) {
    resampler_ = {radio_rate_, modem_rate_};
    ready_.clear();
    packet_samples_ = zeros_due_ = given_ = 0;
    ended_ = told_to_end_ = false;
    const std::lock_guard lock(counts_mutex_);
    counts_ = {};
  }
  // A driver's own count of time may pause while it is stopped.
  last_stamp_.reset();
  driver_.start();
  return true;
}

bool RadioSourceBlock::stop() {
  driver_.stop();
  return true;
}

RadioSourceBlock::Counts RadioSourceBlock::counts() const {
  const std::lock_guard lock(counts_mutex_);
  return counts_;
}

int RadioSourceBlock::work(int room, gr_vector_const_void_star&, gr_vector_void_star& outputs) {
  if (given_ == ready_.size()) {
    ready_.clear();
    given_ = 0;
    // It never returns empty-handed, for then the scheduler would pause and the radio overflow.
    while (ready_.size() < kGatherSeconds * modem_rate_ && !ended_) {
      boost::this_thread::interruption_point();
      advance();
    }
    if (ready_.empty()) return WORK_DONE;
  }
  const std::size_t count = std::min<std::size_t>(room, ready_.size() - given_);
  std::copy_n(&ready_[given_], count, static_cast<Symbol*>(outputs[0]));
  given_ += count;
  return count;
}

void RadioSourceBlock::advance() {
  if (zeros_due_ > 0) {
    const std::size_t count = std::min(zeros_due_, zeros_.size());
    // They pass the mixer so that its phase keeps time too.
    resampler_.push(mixer_.mix(zeros_.data(), count), count, ready_);
    zeros_due_ -= count;
  } else if (packet_samples_ > 0) {
    const std::size_t count = std::exchange(packet_samples_, 0);
    resampler_.push(mixer_.mix(packet_.data(), count), count, ready_);
  } else if (told_to_end_ || driver_.failed()) {
    resampler_.finish(ready_);
    ended_ = true;
  } else if (has_turn()) {
    receive();
  }
}

bool RadioSourceBlock::has_turn() {
  RadioTurns* turns = driver_.device().turns.get();
  if (!turns || turns->begin_read()) return true;
  const double since = deaf_until_.value_or(seconds_now());
  turns->wait_to_read(kDeafStepSeconds);
  deaf_until_ = seconds_now();
  zeros_due_ = (*deaf_until_ - since) * radio_rate_;
  const std::lock_guard lock(counts_mutex_);
  counts_.received += zeros_due_;
  return false;
}

void RadioSourceBlock::receive() {
  const RadioDriver::Packet packet = driver_.read(packet_.data(), packet_.size());
  deaf_until_.reset();
  RadioTurns* turns = driver_.device().turns.get();
  if (turns && turns->end_read(packet.samples > 0)) driver_.resume();
  packet_samples_ = packet.samples;
  const float* parts = reinterpret_cast<const float*>(packet_.data());
  const auto clipped = std::count_if(parts, parts + 2 * packet.samples,
                                     [](float part) { return std::abs(part) > kFullScale; });

  if (packet.tagged) note_break(packet);
  const std::lock_guard lock(counts_mutex_);
  counts_.received += packet.samples;
  counts_.clipped += clipped;
}

// The radio's clock is read before the lock is taken, since that may need Python's own lock.
void RadioSourceBlock::note_break(const RadioDriver::Packet& packet) {
  double gap = 0;
  if (packet.time) {
    const Stamp now{packet.time->first, packet.time->second, counts_.received};
    const std::optional<Stamp> before = std::exchange(last_stamp_, now);
    if (!before) {
      first_radio_time_ = driver_.device().clock();
      first_time_ = seconds_now();
      return;
    }
    if (const std::optional<int> scale = clock_scale()) {
      const double elapsed = static_cast<std::int64_t>(now.seconds - before->seconds) +
                             now.fraction - before->fraction;
      const double expected = std::round(elapsed / *scale * radio_rate_);
      gap = std::max(expected - (now.received - before->received), 0.0);
    }
  }
  zeros_due_ = std::min(gap, kLongestFillSeconds * radio_rate_);
  const std::lock_guard lock(counts_mutex_);
  counts_.overflows +=
      gap > 0 || (counts_.received > 0 && seconds_now() > tuned_at_ + kTuningSeconds);
  counts_.lost += static_cast<std::uint64_t>(gap);
}

// Returns how many of the radio's seconds make a true one, if its clock can be trusted. That is 2
// for SoapyRTLSDR up to 0.3.3, which counts bytes and not samples.
std::optional<int> RadioSourceBlock::clock_scale() const {
  const std::optional<double> radio_time = driver_.device().clock();
  if (!radio_time || !first_radio_time_) return std::nullopt;
  const double elapsed = seconds_now() - first_time_, counted = *radio_time - *first_radio_time_;
  const int scale = counted > 1.5 * elapsed ? 2 : 1;
  const double error = std::abs(counted / scale - elapsed);
  if (error > kClockTolerance * elapsed + kReadingSeconds) return std::nullopt;
  return scale;
}

}  // namespace mlcm::blocks
