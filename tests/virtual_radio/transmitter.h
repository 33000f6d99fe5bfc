#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <condition_variable>
#include <filesystem>
#include <mutex>

#include "air.h"

namespace virtual_radio {

/// A stream to the air. It plays its FIFO by its own clock, and drops it when it is closed.
class Transmitter {
 public:
  /// `rate` and `frequency` are the true ones.
  Transmitter(Arguments& arguments, double rate, double frequency)
      : arguments_(arguments),
        air_(arguments.text("air")),
        rate_(rate),
        frequency_(frequency),
        fifo_(std::min<double>(arguments.number("fifo", kUsualFifo), Air::kSamples / 2)),
        latency_(arguments.number("latency", 0.001)),
        stall_(arguments.number("stall", INFINITY)),
        faults_(arguments.timetable("faults")),
        record_(arguments.text("record"), std::ios::binary) {}

  ~Transmitter() { drop_fifo(); }

  void tune(double frequency) { air_.tune(frequency_ = frequency); }

  /// The end of a burst is still played. Any other deactivation stops the radio dead.
  void deactivate() {
    if (std::exchange(burst_just_ended_, false)) return;
    drop_fifo();
    arguments_.reach("stop");
  }

  /// Returns when the FIFO has room for so many samples.
  void wait_for_room(std::int64_t count) const {
    if (in_burst_) sleep((air_.end() + count - fifo_ - air_.present()) / rate_);
  }

  int write(const Sample* samples, std::int64_t offered, int flags, double timeout) {
    const std::int64_t count = std::min({offered, kPacket, fifo_});
    const double wait = (air_.end() + count - fifo_ - air_.present()) / rate_;
    if (written_ / rate_ >= stall_) arguments_.reach("stream");
    if (written_ / rate_ >= stall_ || (in_burst_ && wait > timeout)) {
      sleep(timeout);
      return SOAPY_SDR_TIMEOUT;
    }
    if (in_burst_) {
      sleep(wait);
      catch_up();
    } else {
      begin_burst();
    }
    append(samples, count);
    written_ += count;
    note_fill(count);
    inject_faults();
    if ((flags & SOAPY_SDR_END_BURST) && count == offered) end_burst();
    return count;
  }

  /// Waits for a report: an error code, or 0 for the end of a burst.
  int status(int& flags, double timeout) {
    const double deadline = now() + timeout;
    std::unique_lock lock(mutex_);
    while (reports_.empty() || reports_.begin()->first > now()) {
      if (now() >= deadline) return SOAPY_SDR_TIMEOUT;
      const double next = reports_.empty() ? deadline : reports_.begin()->first;
      reported_.wait_for(lock, Seconds(std::min(next, deadline) - now()));
    }
    const int code = reports_.extract(reports_.begin()).mapped();
    flags = code == 0 ? SOAPY_SDR_END_BURST : 0;
    return code;
  }

 private:
  void begin_burst() {
    // A receiver may not yet have read the end of the burst before, so a short pause is filled in.
    const std::int64_t pause = air_.present() - air_.end();
    if (written_ == 0 || pause > rate_) {
      air_.begin(rate_, frequency_);
    } else if (pause > 0) {
      air_.append_silence(pause);
    }
    append_silence(air_.present() + std::llround(latency_ * rate_) - air_.end());
    in_burst_ = true;
  }

  void end_burst() {
    in_burst_ = false;
    burst_just_ended_ = true;
    arguments_.log("burst_samples", written_);
    if (arguments_.number("ack", 1)) report(0);
  }

  void catch_up() {
    const std::int64_t late = air_.present() - air_.end();
    if (late <= 0) return;
    report(SOAPY_SDR_UNDERFLOW);
    // gr-soapy leaves a radio dry between its bursts, for any length of time.
    if (late > rate_) air_.begin(rate_, frequency_);
    append_silence(air_.present() - air_.end());
    append_silence(air_.present() + std::llround(latency_ * rate_) - air_.end());
  }

  /// Logs the most that the FIFO held in each second.
  void note_fill(std::int64_t just_written) {
    fullest_ = std::max(fullest_, air_.end() - air_.present());
    if (written_ % std::llround(rate_) < just_written) {
      arguments_.log("fullest_seconds", std::exchange(fullest_, 0) / rate_);
    }
  }

  void inject_faults() {
    while (!faults_.empty() && faults_.begin()->first <= written_ / rate_) {
      const std::string kind = faults_.extract(faults_.begin()).mapped();
      report(kind == "underflow" ? SOAPY_SDR_UNDERFLOW
             : kind == "time"    ? SOAPY_SDR_TIME_ERROR
                                 : SOAPY_SDR_STREAM_ERROR);
      append_silence(kPacket);
    }
  }

  /// The host learns of it when all that has been written so far is sent.
  void report(int code) {
    const std::lock_guard lock(mutex_);
    reports_.emplace(air_.end() / rate_, code);
    reported_.notify_all();
  }

  void append(const Sample* samples, std::int64_t count) {
    air_.append(samples, count);
    record_.write(reinterpret_cast<const char*>(samples), count * sizeof(Sample));
  }

  void append_silence(std::int64_t count) {
    static const Sample zeros[kPacket];
    for (; count > 0; count -= kPacket) append(zeros, std::min(count, kPacket));
  }

  void drop_fifo() {
    in_burst_ = false;
    if (written_ == 0) return;
    const std::int64_t dropped = air_.cut();
    if (dropped > 0) arguments_.log("dropped_samples", dropped);
    if (!record_.is_open()) return;
    record_.seekp(-dropped * static_cast<std::int64_t>(sizeof(Sample)), std::ios::cur).flush();
    std::error_code ignored;
    std::filesystem::resize_file(arguments_.text("record"), record_.tellp(), ignored);
  }

  Arguments& arguments_;
  Air air_;
  const double rate_;
  std::atomic<double> frequency_;
  const std::int64_t fifo_;
  const double latency_, stall_;
  std::multimap<double, std::string> faults_;
  std::ofstream record_;
  std::int64_t written_ = 0, fullest_ = 0;
  bool in_burst_ = false, burst_just_ended_ = false;

  std::mutex mutex_;
  std::condition_variable reported_;
  std::multimap<double, int> reports_;  ///< by the time at which they are due
};

}  // namespace virtual_radio
