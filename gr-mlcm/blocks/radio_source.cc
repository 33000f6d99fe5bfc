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

// A radio's FIFO may hold only milliseconds. The output buffer rides out a receiver's pauses.
constexpr double kBufferSeconds = 1, kSmallestBuffer = 1 << 16, kLargestBuffer = 1 << 23;

}  // namespace

RadioSourceBlock::RadioSourceBlock(gr::block_sptr device, double radio_rate, double modem_rate)
    : gr::sync_block("mlcm_radio_source", gr::io_signature::make(0, 0, 0),
                     gr::io_signature::make(1, 1, sizeof(Symbol))),
      driver_(std::move(device)),
      radio_rate_(radio_rate),
      modem_rate_(modem_rate),
      resampler_(radio_rate, modem_rate),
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
    last_stamp_.reset();
    ended_ = told_to_end_ = false;
    const std::lock_guard lock(counts_mutex_);
    counts_ = {};
  }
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
  } else {
    receive();
  }
}

void RadioSourceBlock::receive() {
  const RadioDriver::Packet packet = driver_.read(packet_.data(), packet_.size());
  packet_samples_ = packet.samples;
  const float* parts = reinterpret_cast<const float*>(packet_.data());
  const auto clipped = std::count_if(parts, parts + 2 * packet.samples,
                                     [](float part) { return std::abs(part) > kFullScale; });

  const std::lock_guard lock(counts_mutex_);
  if (packet.tagged) note_break(packet);
  counts_.received += packet.samples;
  counts_.clipped += clipped;
}

void RadioSourceBlock::note_break(const RadioDriver::Packet& packet) {
  if (!packet.time) {
    counts_.overflows += counts_.received > 0 && seconds_now() > tuned_at_ + kTuningSeconds;
    return;
  }
  const Stamp now{packet.time->first, packet.time->second, counts_.received};
  const std::optional<Stamp> before = std::exchange(last_stamp_, now);
  if (!before) return;
  const double elapsed =
      static_cast<std::int64_t>(now.seconds - before->seconds) + now.fraction - before->fraction;
  const double gap =
      std::max(std::round(elapsed * radio_rate_) - (now.received - before->received), 0.0);
  counts_.overflows += gap > 0 || seconds_now() > tuned_at_ + kTuningSeconds;
  counts_.lost += static_cast<std::uint64_t>(gap);
  zeros_due_ = std::min(gap, kLongestFillSeconds * radio_rate_);
}

}  // namespace mlcm::blocks
