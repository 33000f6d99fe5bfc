#include "link/frame_decoder.h"

#include <algorithm>
#include <array>
#include <utility>

#include "require.h"

namespace mlcm {
namespace {

// Trying every scheme costs far more than decoding one. So after a first few tries in a row, the
// search gets one try in so many modem frames, and starts afresh when the SNR has doubled.
constexpr double kTriesInARow = 6, kFramesATry = 32;

// It also starts afresh after a transmission: one that said so, or a signal of so many frames.
constexpr std::size_t kShortestTransmission = 8;

constexpr std::size_t kCrcBytes = 4, kFlagsByte = 1, kEndFlag = 2;

// The CRC-32 of IEEE 802.3 and zlib, by Sarwate's table.
std::uint32_t crc32(const std::uint8_t* bytes, std::size_t count) {
  static constexpr auto kTable = [] {
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t byte = 0; byte < table.size(); ++byte) {
      std::uint32_t remainder = byte;
      for (int bit = 0; bit < 8; ++bit) remainder = remainder >> 1 ^ (remainder & 1) * 0xedb88320;
      table[byte] = remainder;
    }
    return table;
  }();
  std::uint32_t remainder = 0xffffffff;
  for (std::size_t i = 0; i < count; ++i) {
    remainder = remainder >> 8 ^ kTable[(remainder ^ bytes[i]) & 0xff];
  }
  return ~remainder;
}

bool crc_holds(const std::vector<std::uint8_t>& frame) {
  const std::size_t body = frame.size() - kCrcBytes;
  std::uint32_t stated = 0;
  for (std::size_t i = body; i < frame.size(); ++i) stated = stated << 8 | frame[i];
  return stated == crc32(frame.data(), body);
}

std::size_t frame_bits(const FrameDecoder::Candidate& candidate) {
  return candidate.framing.scheme_frames() * candidate.decoder->scheme().info_bits();
}

}  // namespace

FrameDecoder::FrameDecoder(std::vector<Candidate> candidates, Deliver deliver)
    : candidates_(std::move(candidates)), deliver_(std::move(deliver)) {
  require(!candidates_.empty(), "a receiver needs a scheme");
  modem_cells_ = candidates_[0].framing.cells() / candidates_[0].framing.modem_frames();
  for (const Candidate& candidate : candidates_) {
    const Framing& framing = candidate.framing;
    require(
        framing.cells() == framing.modem_frames() * modem_cells_ &&
            framing.symbols() == framing.scheme_frames() * candidate.decoder->scheme().symbols(),
        "a framing is for another waveform or scheme");
    require(candidate.scrambler.size() == frame_bits(candidate) / 8 &&
                candidate.scrambler.size() > kCrcBytes,
            "a scrambler must be as long as its link frame");
    longest_group_ = std::max(longest_group_, framing.modem_frames());
  }
  reset();
}

void FrameDecoder::reset() {
  frames_.clear();
  cells_.clear();
  weights_.clear();
  searching_ = true;
  tries_left_ = kTriesInARow;
  snr_tried_ = 0;
  searches_ = frames_locked_ = 0;
}

void FrameDecoder::push(const ModemFrame& frame, const Symbol* cells, const float* weights) {
  frames_.push_back(frame);
  cells_.insert(cells_.end(), cells, cells + modem_cells_);
  weights_.insert(weights_.end(), weights, weights + modem_cells_);
}

void FrameDecoder::decode(bool ended) {
  next_ = 0;
  while (decode_batch(ended)) continue;
  frames_.erase(frames_.begin(), frames_.begin() + next_);
  cells_.erase(cells_.begin(), cells_.begin() + next_ * modem_cells_);
  weights_.erase(weights_.begin(), weights_.begin() + next_ * modem_cells_);
}

// Decodes all that is held in the current scheme. Returns whether the rest needs another pass.
bool FrameDecoder::decode_batch(bool ended) {
  const Candidate& candidate = candidates_[current_];
  groups_.clear();
  for (std::size_t first = next_; first < frames_.size(); first += groups_.back().count) {
    const Group group = group_at(first, candidate);
    const bool open =
        group.count < candidate.framing.modem_frames() && first + group.count == frames_.size();
    if (open && !ended) break;
    groups_.push_back(group);
  }
  if (groups_.empty()) return false;
  decode_groups(candidate, groups_.data(), groups_.size(), batch_);

  for (std::size_t row = 0; row < groups_.size(); ++row) {
    ModemFrame frame = frames_[next_];
    for (std::size_t i = 1; i < groups_[row].count; ++i)
      frame.acquired |= frames_[next_ + i].acquired;
    searching_ |= frame.acquired;
    if (frame.acquired && std::exchange(frames_locked_, 0) >= kShortestTransmission) {
      tries_left_ = kTriesInARow;
    }
    if (batch_.unpack(candidate, row)) {
      searching_ = batch_.bytes[kFlagsByte] & kEndFlag;
      tries_left_ = kTriesInARow;
    } else if (may_search(frame)) {
      if (frames_.size() - next_ < longest_group_ && !ended) return false;
      if (search()) return true;
    }
    deliver_(frame, current_, batch_);
    next_ += groups_[row].count;
    frames_locked_ += frame.locked * groups_[row].count;
    tries_left_ = std::min(tries_left_ + groups_[row].count / kFramesATry, kTriesInARow);
  }
  return false;
}

FrameDecoder::Group FrameDecoder::group_at(std::size_t first, const Candidate& candidate) const {
  const std::size_t limit = std::min(first + candidate.framing.modem_frames(), frames_.size());
  std::size_t end = first + 1;
  while (end < limit && !frames_[end].start) ++end;
  return {first, end - first};
}

void FrameDecoder::decode_groups(const Candidate& candidate, const Group* groups, std::size_t count,
                                 Result& result) {
  const std::size_t length = candidate.framing.symbols();
  Symbol* symbols = symbols_.fit(count * length);
  float* weights = symbol_weights_.fit(count * length);
  for (std::size_t row = 0; row < count; ++row) {
    const std::size_t from = groups[row].first * modem_cells_, to = row * length;
    const std::size_t arrived = std::min(groups[row].count * modem_cells_, length);
    std::fill_n(std::copy_n(&cells_[from], arrived, symbols + to), length - arrived, Symbol{});
    std::fill_n(std::copy_n(&weights_[from], arrived, weights + to), length - arrived, 0);
  }
  result.outputs.decode(*candidate.decoder, symbols, weights,
                        count * candidate.framing.scheme_frames());
}

bool FrameDecoder::may_search(const ModemFrame& frame) {
  if (candidates_.size() == 1 || !searching_ || !frame.start) return false;
  if (frame.snr > 2 * snr_tried_) tries_left_ = kTriesInARow;
  return tries_left_ >= 1;
}

// Makes the scheme in which the next link frame passes its CRC the current one, if there is one.
bool FrameDecoder::search() {
  ++searches_;
  for (std::size_t index = 0; index < candidates_.size(); ++index) {
    const Candidate& candidate = candidates_[index];
    const Group group = group_at(next_, candidate);
    if (index == current_ || group.count < candidate.framing.modem_frames()) continue;
    decode_groups(candidate, &group, 1, trial_);
    if (trial_.unpack(candidate, 0)) {
      current_ = index;
      return true;
    }
  }
  tries_left_ -= 1;
  snr_tried_ = frames_[next_].snr;
  return false;
}

// Packs and descrambles one row of the bits, and returns whether its CRC holds.
bool FrameDecoder::Result::unpack(const Candidate& candidate, std::size_t row) {
  const std::size_t frames = candidate.framing.scheme_frames();
  iterations = outputs.iterations(row * frames, frames);
  outputs.pack(row * frames, frames, bytes);
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] ^= candidate.scrambler[i];
  return crc_holds(bytes);
}

}  // namespace mlcm
