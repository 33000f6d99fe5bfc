#include "modem.h"

#include <algorithm>
#include <cmath>

#include "tags.h"

namespace mlcm::blocks {

ModulatorBlock::ModulatorBlock(WaveformPtr waveform)
    : FrameBlock("mlcm_modulator", {sizeof(Symbol)}, {sizeof(Symbol)}),
      waveform_(std::move(waveform)) {
  set_shape({waveform_->cells(), waveform_->frame_samples(), 4});
}

void ModulatorBlock::process(std::size_t frames) {
  if (appended(0) == 0) modulator_ = waveform_->modulator();
  for (std::size_t frame = 0; frame < frames; ++frame) {
    const bool start = tagged_start(frame) || appended(0) == 0;
    modulator_->modulate(input<Symbol>(0) + frame * waveform_->cells(), start,
                         append<Symbol>(0, waveform_->frame_samples()));
  }
}

void ModulatorBlock::finish() {
  if (appended(0) == 0) return;
  const std::vector<Symbol> tail = modulator_->tail();
  std::copy(tail.begin(), tail.end(), append<Symbol>(0, tail.size()));
}

DemodulatorBlock::DemodulatorBlock(WaveformPtr waveform, bool fill_gaps)
    : QueuedBlock("mlcm_demodulator", {sizeof(Symbol)}, {sizeof(Symbol), sizeof(float)}),
      waveform_(std::move(waveform)),
      fill_gaps_(fill_gaps) {}

void DemodulatorBlock::reset() {
  demodulator_ = waveform_->demodulator();
  waiting_tags_.clear();
}

std::size_t DemodulatorBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  for (const gr::tag_t& tag : input_tags(count)) {
    // In a loopback the transmitter's marks arrive too. No tag from upstream may steer a receiver.
    if (tag.key != tags::frame_start() && tag.key != tags::modem_frame())
      waiting_tags_.push_back(tag);
  }
  demodulator_->push(static_cast<const Symbol*>(inputs[0]), count);
  pull_frames();
  return count;
}

void DemodulatorBlock::flush() {
  demodulator_->finish();
  pull_frames();
}

void DemodulatorBlock::pull_frames() {
  const std::size_t cells = waveform_->cells();
  for (bool more = true; more;) {
    const std::uint64_t first_cell = appended(0);
    const auto frame = demodulator_->pull(append<Symbol>(0, cells), append<float>(1, cells));
    more = frame.has_value();
    if (more && (frame->locked || fill_gaps_)) {
      describe(*frame, first_cell);
      carry_tags(*frame, first_cell);
      continue;
    }
    retract(0, cells);
    retract(1, cells);
    while (more && !waiting_tags_.empty() && waiting_tags_.front().offset < frame->position) {
      waiting_tags_.pop_front();
    }
  }
}

void DemodulatorBlock::describe(const ModemFrame& frame, std::uint64_t first_cell) {
  if (frame.start) tag(0, tags::make(first_cell, tags::frame_start()));
  tag(0, tags::make(first_cell, tags::modem_frame(), tags::facts_of(frame)));
}

void DemodulatorBlock::carry_tags(const ModemFrame& frame, std::uint64_t first_cell) {
  const double length = waveform_->frame_samples(), cells = waveform_->cells();
  for (; !waiting_tags_.empty(); waiting_tags_.pop_front()) {
    gr::tag_t& waiting = waiting_tags_.front();
    // The position is an estimate, so a tag goes to the nearest cell.
    const double cell = std::round((waiting.offset - frame.position) * cells / length);
    if (cell >= cells) return;
    waiting.offset = first_cell + static_cast<std::uint64_t>(std::max(cell, 0.0));
    const std::size_t samples = waveform_->frame_samples();
    const bool begins_frame = waiting.offset == first_cell;
    if (tags::rescale_packet(waiting, begins_frame, samples, waveform_->cells())) {
      tag(0, std::move(waiting));
    }
  }
}

}  // namespace mlcm::blocks
