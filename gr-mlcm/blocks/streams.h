// Plumbing that GNU Radio's own blocks do without flushing, or not at all.
#pragma once

#include <gnuradio/sync_block.h>

#include <atomic>
#include <mutex>
#include <optional>

#include "queued_block.h"
#include "radio/resampler.h"

namespace mlcm::blocks {

/// Gives zeros, the stream, and zeros again. NaN and infinity become 0, and tags are dropped.
class PadderBlock final : public gr::block {
 public:
  /// An item is `floats` floats. Without `after`, the last zeros have no end.
  PadderBlock(std::size_t floats, std::uint64_t before, std::optional<std::uint64_t> after);

  bool start() override;
  void forecast(int noutput_items, gr_vector_int& required) override;
  int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                   gr_vector_void_star& outputs) override;

 private:
  const std::size_t floats_;
  const std::uint64_t before_, after_;
  std::uint64_t before_left_ = 0, after_left_ = 0;
  RunDetector runs_;
};

/// Converts a real signal to another rate, with no shift in time and nothing lost at the end.
class ResamplerBlock final : public QueuedBlock {
 public:
  ResamplerBlock(double rate_in, double rate_out);

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;
  void hand_on();

  const double rate_in_, rate_out_;
  Resampler<float> resampler_;
  std::vector<float> resampled_;
};

/// Copies samples into a small buffer and counts them, so that a block further up can follow the
/// pace at which they are taken.
class GaugeBlock final : public gr::sync_block {
 public:
  /// The buffer holds about `samples`: at least a page, and no more than GNU Radio's usual size.
  explicit GaugeBlock(std::size_t samples);

  std::size_t capacity() const { return capacity_; }

  /// Returns how many samples have passed in this run. If that is less than `goal`, the block
  /// `waiting` is woken once it is reached.
  std::uint64_t passed(std::uint64_t goal, const std::weak_ptr<gr::basic_block>& waiting);

  /// Whether everything that reached this block has been taken from it.
  bool drained() const;

  /// Whether it has ended because its reader has.
  bool ended() const { return ended_; }

  bool start() override;
  bool stop() override;
  int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

 private:
  const std::size_t capacity_;
  std::atomic<bool> ended_ = false;
  std::mutex mutex_;
  std::uint64_t passed_ = 0, goal_ = 0;
  std::weak_ptr<gr::basic_block> waiting_;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
