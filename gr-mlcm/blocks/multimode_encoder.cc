#include "multimode_encoder.h"

#include <algorithm>
#include <utility>

#include "require.h"
#include "tags.h"

namespace mlcm::blocks {
namespace {

// What is encoded can no longer follow a message, so in a loop little of it may wait.
constexpr std::size_t kSymbolsInALoop = 512, kSymbolsACall = 4096;

}  // namespace

MultimodeEncoderBlock::MultimodeEncoderBlock(SchemePtr scheme, std::size_t mode,
                                             std::size_t timeout)
    : QueuedBlock("mlcm_multimode_encoder", {sizeof(Bit), 1}, {sizeof(Symbol), 1, sizeof(Bit)},
                  true),
      encoder_(scheme),
      mode_bits_(scheme->mode_bits()),
      timeout_(timeout),
      batch_frames_(1 + (timeout ? kSymbolsInALoop : kSymbolsACall) / scheme->symbols()) {
  set_mode(mode);
  if (timeout) set_max_output_buffer(0, 2 * kSymbolsInALoop);
  message_port_register_in(pmt::mp("mode"));
  set_msg_handler(pmt::mp("mode"), [this](const pmt::pmt_t& message) { take_message(message); });
  message_port_register_out(pmt::mp("queue"));
}

void MultimodeEncoderBlock::set_mode(std::size_t mode) {
  require(mode < mode_bits_.size(), "mode must be from 0 to ", mode_bits_.size() - 1, ", not ",
          mode);
  mode_ = own_mode_ = mode;
}

// A number, or a pair that ends in one, as GNU Radio's message widgets send.
void MultimodeEncoderBlock::take_message(pmt::pmt_t message) {
  const pmt::pmt_t value = pmt::is_pair(message) ? pmt::cdr(message) : message;
  if (pmt::is_integer(value) && static_cast<std::size_t>(pmt::to_long(value)) < mode_bits_.size()) {
    mode_ = pmt::to_long(value);
    frames_unanswered_ = 0;
  } else {
    d_logger->error("a mode must be from 0 to {}; ignoring {:.60}", mode_bits_.size() - 1,
                    pmt::write_string(message));
  }
}

std::size_t MultimodeEncoderBlock::accept(const gr_vector_const_void_star& inputs,
                                          std::size_t count) {
  const std::size_t row = encoder_.scheme().info_bits(), symbols = encoder_.scheme().symbols();
  const std::vector<gr::tag_t>& found = input_tags(count);
  auto next_tag = found.begin();
  std::size_t taken = 0;
  while (taken < count) {
    for (auto at = next_tag; at != found.end() && at->offset == accepted() + taken; ++at) {
      if (at->key == tags::frame_start()) filled_ = 0;
    }
    if (filled_ == 0 && (modes_.size() >= batch_frames_ || !begin_frame())) break;
    const std::size_t bits = mode_bits_[modes_.back()], frame = modes_.size() - 1;
    for (; next_tag != found.end() && next_tag->offset == accepted() + taken; ++next_tag) {
      gr::tag_t moved = *next_tag;
      moved.offset = appended(0) + frame * symbols + filled_ * symbols / bits;
      // A packet's length in symbols depends on modes that are not yet chosen.
      if (moved.key != tags::packet_len()) tag(0, std::move(moved));
    }
    const std::size_t until = next_tag == found.end() ? count : next_tag->offset - accepted();
    const std::size_t run = std::min(bits - filled_, until - taken);
    std::copy_n(static_cast<const Bit*>(inputs[0]) + taken, run, &rows_[frame * row + filled_]);
    taken += run;
    filled_ = (filled_ + run) % bits;
  }
  encode_frames();
  message_port_pub(pmt::mp("queue"), pmt::from_long(count - taken));
  return taken;
}

bool MultimodeEncoderBlock::begin_frame() {
  if (side_.taken < side_.available) {
    const std::size_t asked = static_cast<const std::uint8_t*>(side_.items)[side_.taken++];
    mode_ = asked < mode_bits_.size() ? asked : own_mode_.load();
    if (asked >= mode_bits_.size() && !std::exchange(complained_, true)) {
      d_logger->error("a mode must be from 0 to {}, not {}; such frames go in mode {}",
                      mode_bits_.size() - 1, asked, own_mode_.load());
    }
  } else if (side_.more) {
    return false;
  } else if (timeout_ && ++frames_unanswered_ > timeout_) {
    mode_ = own_mode_.load();
  }
  modes_.push_back(mode_);
  rows_.resize(rows_.size() + encoder_.scheme().info_bits());
  return true;
}

void MultimodeEncoderBlock::encode_frames() {
  const std::size_t frames = modes_.size() - (filled_ > 0),
                    bits = frames * encoder_.scheme().info_bits();
  encoder_.encode(rows_.data(), frames, append<Symbol>(0, frames * encoder_.scheme().symbols()),
                  modes_.data());
  std::copy_n(modes_.begin(), frames, append<std::uint8_t>(1, frames));
  std::copy_n(rows_.begin(), bits, append<Bit>(2, bits));
  modes_.erase(modes_.begin(), modes_.begin() + frames);
  rows_.erase(rows_.begin(), rows_.begin() + bits);
}

void MultimodeEncoderBlock::flush() {
  filled_ = 0;
  encode_frames();
}

void MultimodeEncoderBlock::reset() {
  modes_.clear();
  rows_.clear();
  filled_ = frames_unanswered_ = 0;
  mode_ = own_mode_.load();
}

}  // namespace mlcm::blocks
