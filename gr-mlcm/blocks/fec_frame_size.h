#pragma once

#include <atomic>
#include <optional>
#include <thread>

#include "per_thread.h"

namespace mlcm::blocks {

/// Holds the information bits in a frame of a gr-fec definition: those of its streams, or in a
/// block for packets those of the packet at hand.
class FrameSize {
 public:
  explicit FrameSize(std::size_t bits) : of_streams_(bits) {}

  std::size_t bits() { return of_packet_.own().value_or(of_streams_); }
  void set_for_streams(std::size_t bits) { of_streams_ = bits; }

  /// The constructor of a tagged block sets the size of its MTU, which is not a packet's. This
  /// then returns false.
  bool set_for_packet(std::size_t bits) {
    if (std::this_thread::get_id() == maker_) return false;
    of_packet_.own() = bits;
    return true;
  }

 private:
  const std::thread::id maker_ = std::this_thread::get_id();
  std::atomic<std::size_t> of_streams_;
  PerThread<std::optional<std::size_t>> of_packet_;
};

}  // namespace mlcm::blocks
