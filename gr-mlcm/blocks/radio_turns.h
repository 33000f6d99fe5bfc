#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <utility>

namespace mlcm::blocks {

/// Shares a half-duplex radio between its source and its sink. Any read switches such a radio to
/// receiving and any write to sending, so the source must not read while a burst is under way.
class RadioTurns {
 public:
  /// Returns false if the radio is sending. Otherwise it stays the source's until `end_read`.
  bool begin_read() {
    const std::lock_guard lock(mutex_);
    has_reader_ = true;
    return reading_ = !sending_;
  }

  /// Returns whether these are the first samples since a burst.
  bool end_read(bool has_samples) {
    const std::lock_guard lock(mutex_);
    reading_ = false;
    changed_.notify_all();
    return has_samples && std::exchange(has_sent_, false);
  }

  /// Without a source, the radio need not be given back after each burst.
  bool has_reader() const { return has_reader_; }

  /// Waits for the read that is under way.
  void begin_burst() {
    std::unique_lock lock(mutex_);
    sending_ = true;
    changed_.wait(lock, [&] { return !reading_; });
  }

  void end_burst() {
    const std::lock_guard lock(mutex_);
    sending_ = false;
    has_sent_ = true;
    changed_.notify_all();
  }

  /// Waits for the end of the burst, but for no more than this long.
  void wait_to_read(double seconds) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, std::chrono::duration<double>(seconds), [&] { return !sending_; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  bool reading_ = false, sending_ = false, has_sent_ = false;
  std::atomic<bool> has_reader_ = false;
};

}  // namespace mlcm::blocks
