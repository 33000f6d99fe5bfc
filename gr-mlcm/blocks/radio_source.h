#pragma once

#include <gnuradio/sync_block.h>

#include "radio/resampler.h"
#include "radio_driver.h"
#include "radio_mixer.h"
#include "scheduler.h"

namespace mlcm::blocks {

/// Gives a radio's samples at the modem's rate. If the radio has a clock, those that an overflow
/// lost become zeros, so that the stream keeps time. So does the time in which a half-duplex radio
/// sends. The stream ends if the radio fails or stalls.
class RadioSourceBlock final : public gr::sync_block {
 public:
  RadioSourceBlock(RadioDevice device, double modem_rate);

  /// Ends the stream, so that what follows can finish. Any thread may call this and the next four.
  void end() { told_to_end_ = true; }

  /// Sets the signal's offset above the centre of the radio's samples.
  void set_shift(double hertz) { mixer_.set_frequency(-hertz / radio_rate_); }

  /// The radio is about to be tuned, so the tags that follow mean no overflow.
  void expect_tuning() { tuned_at_ = seconds_now(); }

  /// Samples are counted at the radio's rate.
  struct Counts {
    std::uint64_t received = 0, lost = 0, overflows = 0, clipped = 0;
  };
  Counts counts() const;
  const RadioDriver& driver() const { return driver_; }

  bool start() override;
  bool stop() override;
  int work(int room, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

 private:
  /// The radio's time at a sample, and how many were received before that.
  struct Stamp {
    std::uint64_t seconds;
    double fraction;
    std::uint64_t received;
  };

  void advance();
  void receive();
  bool has_turn();
  std::optional<int> clock_scale() const;
  void note_break(const RadioDriver::Packet& packet);

  RadioDriver driver_;
  const double radio_rate_, modem_rate_;
  RadioMixer mixer_;
  Resampler resampler_;
  std::vector<Symbol> packet_, zeros_, ready_;
  std::size_t packet_samples_ = 0, zeros_due_ = 0, given_ = 0;
  std::optional<Stamp> last_stamp_;
  std::optional<double> first_radio_time_;  ///< when the first stamp came, as is the next
  double first_time_ = 0;
  std::optional<double> deaf_until_;  ///< zeros have been given up to this time, while it sends
  bool ended_ = false;
  std::atomic<bool> told_to_end_ = false;
  std::atomic<double> tuned_at_ = -INFINITY;
  mutable std::mutex counts_mutex_;
  Counts counts_;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
