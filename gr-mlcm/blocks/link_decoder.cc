#include "link_decoder.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "link_item.h"
#include "tags.h"

namespace mlcm::blocks {
namespace {

// A block that has fallen behind takes so many cells for each thread, so that they get batches.
constexpr std::size_t kCellsACall = 65536, kMostThreadsFed = 64;
constexpr std::size_t kLinkFramesBuffered = 128;

// GNU Radio's buffers are whole pages, which an item must divide or be a multiple of.
std::size_t item_size_for(const std::vector<FrameDecoder::Candidate>& candidates) {
  std::size_t size = 1024;
  for (const auto& candidate : candidates) {
    while (size < sizeof(LinkItemHead) + candidate.scrambler.size()) size *= 2;
  }
  return size;
}

}  // namespace

LinkDecoderBlock::LinkDecoderBlock(const std::vector<FrameDecoder::Candidate>& candidates)
    : QueuedBlock("mlcm_link_decoder", {sizeof(Symbol), sizeof(float)},
                  {static_cast<int>(item_size_for(candidates))}),
      decoder_(candidates, [this](const auto&... frame) { append_frame(frame...); }) {
  // The scheduler sizes the buffers before a block by this rate.
  set_relative_rate(1, kCellsACall * std::min(candidates[0].decoder->threads(), kMostThreadsFed));
  set_min_output_buffer(0, kLinkFramesBuffered);
}

void LinkDecoderBlock::set_decoders(std::vector<std::shared_ptr<Decoder>> decoders) {
  const std::lock_guard lock(new_decoders_mutex_);
  new_decoders_ = std::move(decoders);
}

void LinkDecoderBlock::take_new_decoders() {
  const std::lock_guard lock(new_decoders_mutex_);
  for (std::size_t i = 0; i < new_decoders_.size(); ++i) decoder_.set_decoder(i, new_decoders_[i]);
  new_decoders_.clear();
}

std::size_t LinkDecoderBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  take_new_decoders();
  const auto* cells = static_cast<const Symbol*>(inputs[0]);
  const auto* weights = static_cast<const float*>(inputs[1]);
  std::size_t at = 0;
  std::optional<std::uint64_t> start;  // this tag comes before modem_frame
  for (const gr::tag_t& tag : input_tags(count)) {
    if (tag.key == tags::frame_start()) start = tag.offset;
    if (tag.key != tags::modem_frame()) continue;
    const std::size_t first_cell = tag.offset - accepted();
    gather(cells + at, weights + at, first_cell - at);
    at = first_cell;
    begun_ = tags::frame_of(tag.value, start == tag.offset);
    cells_.clear();
    weights_.clear();
  }
  gather(cells + at, weights + at, count - at);
  decoder_.decode(false);
  searches_ = decoder_.searches();
  return count;
}

// Cells that belong to no whole modem frame, as after lock() and unlock(), are dropped.
void LinkDecoderBlock::gather(const Symbol* cells, const float* weights, std::size_t count) {
  if (!begun_) return;
  count = std::min(count, decoder_.modem_cells() - cells_.size());
  if (count < decoder_.modem_cells()) {
    cells_.insert(cells_.end(), cells, cells + count);
    weights_.insert(weights_.end(), weights, weights + count);
    if (cells_.size() < decoder_.modem_cells()) return;
    cells = cells_.data(), weights = weights_.data();
  }
  decoder_.push(*std::exchange(begun_, {}), cells, weights);
}

void LinkDecoderBlock::flush() {
  decoder_.decode(true);
  searches_ = decoder_.searches();
}

void LinkDecoderBlock::reset() {
  decoder_.reset();
  begun_.reset();
}

void LinkDecoderBlock::append_frame(const ModemFrame& frame, std::size_t scheme,
                                    const FrameDecoder::Result& result) {
  const std::vector<std::uint8_t>& bytes = result.bytes;
  const LinkItemHead head{std::uint32_t(scheme),
                          0,
                          frame.position,
                          frame.snr,
                          frame.frequency,
                          frame.clock_error,
                          std::uint32_t(bytes.size()),
                          result.iterations,
                          frame.locked,
                          frame.acquired};
  auto* item = append<std::uint8_t>(0, 1);
  std::memcpy(item, &head, sizeof head);
  std::copy(bytes.begin(), bytes.end(), item + sizeof head);
}

}  // namespace mlcm::blocks
