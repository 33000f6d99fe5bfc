#pragma once

#include <atomic>

#include "link/burst_codes.h"
#include "phy/continuous/waveform.h"
#include "queued_block.h"

namespace mlcm::blocks {

/// The size of the items of both blocks. It holds a link frame of the longest burst in 256QAM.
constexpr std::size_t kBurstItemBytes = 65536;

/// Makes a burst of each link frame, and tags it for gr-uhd and gr-soapy.
class BurstSenderBlock final : public QueuedBlock {
 public:
  BurstSenderBlock(BurstFormatPtr format, MakeScheme make_scheme);

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override {}
  void reset() override {}

  const BurstFormatPtr format_;
  BurstEncoder encoder_;
  BurstModulator modulator_;
};

/// Finds and decodes bursts. It gives a link frame for each, and optionally the equalised cells.
class BurstReceiverBlock final : public QueuedBlock {
 public:
  BurstReceiverBlock(BurstFormatPtr format, CoderCache<Decoder>::Make make_decoder);

  /// Has each decoder made again before its next burst. Any thread may call it.
  void renew_decoders() { outdated_ = true; }

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override;
  void reset() override;

  void pull_bursts();
  ModemFrame follow(const Burst& burst);

  const BurstFormatPtr format_;
  BurstDecoder decoder_;
  std::atomic<bool> outdated_ = false;
  std::optional<BurstDemodulator> demodulator_;

  // Bursts that follow each other without a pause show the clock's error. All are in samples.
  double last_position_ = 0, last_period_ = 0, lateness_ = 0, timed_ = 0;
};

}  // namespace mlcm::blocks
