#pragma once

#include <gnuradio/sync_block.h>

#include "radio/burst_shaper.h"
#include "radio_driver.h"
#include "radio_fifo.h"
#include "radio_mixer.h"
#include "scheduler.h"

namespace mlcm::blocks {

/// Transmits its input as one burst, and stays `margin` seconds ahead of the radio.
///
/// If the first sample has the tag tx_sob, the input is packets, and the radio stops at any tx_eob
/// that no sample waits behind.
///
/// However the flowgraph ends, the burst ramps down and stop() waits until the radio has sent it.
class RadioSinkBlock final : public gr::sync_block {
 public:
  /// The faults of the first `warm_up` seconds are also counted apart. What has left the radio's
  /// FIFO takes another `latency` seconds to reach the air.
  RadioSinkBlock(RadioDevice device, double modem_rate, double margin, double warm_up,
                 double latency);
  ~RadioSinkBlock() override;

  /// Sets the signal's offset above the centre of the radio's samples. Any thread may call it.
  void set_shift(double hertz) { mixer_.set_frequency(hertz / radio_rate_); }

  /// Samples are counted at the radio's rate. Any thread may call this and the next.
  struct Counts {
    std::uint64_t sent = 0, clipped = 0;
    std::uint64_t underflows = 0, sequence_errors = 0, time_errors = 0, faults_in_warm_up = 0;
  };
  Counts counts() const;
  const RadioDriver& driver() const { return driver_; }

  bool start() override;
  bool stop() override;
  int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

 private:
  class Events;

  void begin_burst();
  void end_burst();
  bool falls_silent_after(int count);
  void gather(const std::vector<Symbol>& shaped);
  void send_gathered();
  void send(const Symbol* samples, std::size_t count);
  void write(const Symbol* samples, std::size_t count, const pmt::pmt_t& key);
  void send_zeros(std::size_t count);
  void flush_driver();
  void wait_until_sent(double patience);

  // The device's own thread posts to `events_`, so that is destroyed last.
  const std::shared_ptr<Events> events_;
  RadioDriver driver_;
  const gr::block_sptr device_;
  const std::shared_ptr<RadioTurns> turns_;
  RadioFifo fifo_;
  const double modem_rate_, radio_rate_, margin_, warm_up_, latency_;
  const bool reports_;  ///< gr-uhd posts faults and the end of a burst, and gr-soapy does not
  std::uint64_t written_ = 0, burst_began_ = 0;  ///< in samples
  RadioMixer mixer_;
  std::optional<BurstShaper> burst_;
  std::optional<BurstShaper::Kind> kind_;  ///< of this run
  std::vector<Symbol> gathered_;
  bool on_air_ = false;
  std::vector<gr::tag_t> tags_;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
