#include "bursts.h"

#include <gnuradio/block_detail.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "link_item.h"
#include "tags.h"

namespace mlcm::blocks {
namespace {

// So many samples at a time bound the items that wait, however short the bursts are.
constexpr std::size_t kMostBurstSamples = 1 << 15, kBurstsBuffered = 32;

// A burst follows the last one if it is where that put it, but for so many samples and this drift.
constexpr double kBurstSlack = 2, kBurstDrift = 300e-6;

// The clock's error is averaged over so many samples, and is not given for fewer than the least.
constexpr double kClockMemory = 1e7, kLeastTimed = 5e4;

}  // namespace

BurstSenderBlock::BurstSenderBlock(BurstFormatPtr format, MakeScheme make_scheme)
    : QueuedBlock("mlcm_burst_sender", {kBurstItemBytes}, {sizeof(Symbol)}),
      format_(std::move(format)),
      encoder_(std::move(make_scheme)),
      modulator_(format_) {}

std::size_t BurstSenderBlock::accept(const gr_vector_const_void_star& inputs, std::size_t) {
  const auto* item = static_cast<const std::uint8_t*>(inputs[0]);
  LinkItemHead head;
  std::memcpy(&head, item, sizeof head);
  const BurstHeader header{head.scheme, head.cells};
  const std::size_t length = format_->period(header.cells);
  tag(0, tags::make(appended(0), tags::tx_sob()));
  tag(0, tags::make(appended(0), tags::packet_len(), pmt::from_long(length)));
  tag(0, tags::make(appended(0) + length - 1, tags::tx_eob()));
  Symbol* samples = append<Symbol>(0, length);
  modulator_.modulate(header, encoder_.encode(header, item + sizeof head), samples);
  std::fill(samples + format_->samples(header.cells), samples + length, 0);
  return 1;
}

BurstReceiverBlock::BurstReceiverBlock(BurstFormatPtr format,
                                       CoderCache<Decoder>::Make make_decoder)
    : QueuedBlock("mlcm_burst_receiver", {sizeof(Symbol)}, {kBurstItemBytes, sizeof(Symbol)}),
      format_(std::move(format)),
      decoder_(std::move(make_decoder)) {
  // The scheduler sizes the buffer before a block by this rate.
  set_relative_rate(1, kMostBurstSamples);
  set_min_output_buffer(0, kBurstsBuffered);
}

void BurstReceiverBlock::reset() {
  demodulator_.emplace(format_);
  last_position_ = -INFINITY;
  lateness_ = timed_ = 0;
}

std::size_t BurstReceiverBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  count = std::min(count, kMostBurstSamples);
  demodulator_->push(static_cast<const Symbol*>(inputs[0]), count);
  pull_bursts();
  return count;
}

void BurstReceiverBlock::flush() {
  demodulator_->finish();
  pull_bursts();
}

void BurstReceiverBlock::pull_bursts() {
  if (outdated_.exchange(false)) decoder_.forget_decoders();
  while (const Burst* burst = demodulator_->pull()) {
    const ModemFrame frame = follow(*burst);
    const auto& [bytes, iterations] = decoder_.decode(*burst);
    const LinkItemHead head{std::uint32_t(burst->header.scheme),
                            std::uint32_t(burst->header.cells),
                            frame.position,
                            frame.snr,
                            frame.frequency,
                            frame.clock_error,
                            std::uint32_t(std::min(bytes.size(), kBurstItemBytes - sizeof head)),
                            iterations,
                            frame.locked,
                            frame.acquired};
    auto* item = append<std::uint8_t>(0, 1);
    std::memcpy(item, &head, sizeof head);
    std::copy_n(bytes.begin(), head.bytes, item + sizeof head);
    if (detail()->noutputs() == 1) continue;
    tag(1, tags::make(appended(1), tags::modem_frame(), tags::facts_of(frame)));
    std::copy(burst->cells.begin(), burst->cells.end(), append<Symbol>(1, burst->cells.size()));
  }
}

// A burst counts as acquired if a pause came before it.
ModemFrame BurstReceiverBlock::follow(const Burst& burst) {
  const double late = burst.position - last_position_ - last_period_;
  const bool follows = std::abs(late) < kBurstSlack + kBurstDrift * last_period_;
  if (follows) {
    const double kept = std::exp(-last_period_ / kClockMemory);
    lateness_ = kept * lateness_ + late;
    timed_ = kept * timed_ + last_period_;
  }
  last_position_ = burst.position;
  last_period_ = format_->period(burst.header.cells);
  const float clock_error = timed_ > kLeastTimed ? lateness_ / timed_ : 0;
  return {burst.position, true, !follows, true, burst.snr, float(burst.cfo), clock_error};
}

}  // namespace mlcm::blocks
