#pragma once

#include <gnuradio/block.h>

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>

#include "mlcm/types.h"
#include "radio_fifo.h"
#include "radio_turns.h"

namespace mlcm::blocks {

/// Holds what the blocks need of an open radio, in one direction.
struct RadioDevice {
  /// The driver's block, with ports of complex floats. Only the last has the signal.
  gr::block_sptr block;
  double rate;
  RadioFifo::Clock clock;
  /// It is told after the radio has begun to stream in this direction, and before it stops.
  std::function<void(bool)> set_streaming;
  /// It is null unless the radio is half duplex.
  std::shared_ptr<RadioTurns> turns = nullptr;
};

/// Runs a radio's own source or sink block, gr-uhd's or gr-soapy's, by hand and outside any
/// flowgraph.
///
/// Left to the scheduler, a device that throws in start() hangs the flowgraph, and one that throws
/// in stop() aborts the process. Here its first fault is kept as a text, and nothing is thrown.
class RadioDriver {
 public:
  /// A device that moves no sample for so long has stalled.
  static constexpr double kStallSeconds = 3;

  explicit RadioDriver(RadioDevice device);

  const RadioDevice& device() const { return device_; }

  /// After start(), this is how many samples the driver moves at once, or 1 if it does not say.
  std::size_t transfer() const { return transfer_; }

  /// Forgets any earlier fault.
  void start();
  void stop();

  /// A half-duplex radio forgets some settings at each turn. This restores them.
  void resume();

  struct Packet {
    std::size_t samples = 0;
    /// A device tags its stream at the start, after an overflow, and when it is tuned.
    bool tagged = false;
    /// The radio's time at a tagged first sample, in whole seconds and a fraction, if it has a
    /// clock.
    std::optional<std::pair<std::uint64_t, double>> time;
  };

  /// Receives a packet, or nothing if the device's own timeout passes first.
  Packet read(Symbol* samples, std::size_t room);

  /// Sends all of the samples, unless the device fails or stalls. `key` tags the first of them.
  void write(const Symbol* samples, std::size_t count, const pmt::pmt_t& key = pmt::PMT_NIL);

  bool failed() const { return failed_; }
  bool stalled() const { return stalled_; }

  /// What went wrong, as a sentence. It is empty if all is well. Any thread may ask.
  std::string fault() const;

 private:
  template <class Call>
  void guarded(const char* otherwise, Call call);
  int work(int count);
  void fail(const std::string& fault);

  const RadioDevice device_;
  gr::block& block_;
  const bool sends_;
  const int ports_;
  std::size_t transfer_ = 1;
  gr::buffer_sptr buffer_;      ///< holds only the tags and the counts that the device asks for
  std::vector<Symbol> unused_;  ///< the samples of the other ports
  gr_vector_int available_;
  gr_vector_const_void_star inputs_;
  gr_vector_void_star outputs_;
  double idle_seconds_ = 0;
  bool started_ = false;
  std::atomic<bool> failed_ = false, stalled_ = false;
  mutable std::mutex fault_mutex_;
  std::string fault_;
};

}  // namespace mlcm::blocks
