#include "polar/list_decoder.h"

#include <algorithm>

#include "require.h"

namespace mlcm {

ListDecoder::ListDecoder(const PolarFrame& frame, std::size_t list_size)
    : frame_(frame),
      list_size_(list_size),
      crc_(frame.crc ? frame.crc->encoder() : nullptr),
      word_(frame.length),
      free_(frame.free_bits),
      checked_(frame.free_bits) {
  require(list_size >= 1 && list_size <= Paths::kMost, "a list has 1 to ", Paths::kMost,
          " paths, not ", list_size);
}

bool ListDecoder::decode(LevelLlrs llrs) {
  for (const std::size_t step : {1, 8, 32}) {
    if (!crc_ || step >= list_size_) break;
    search_paths(frame_, llrs, step, paths_);
    if (choose_path(step)) return true;
  }
  search_paths(frame_, llrs, list_size_, paths_);
  return choose_path(list_size_);
}

bool ListDecoder::choose_path(std::size_t count) {
  // A path that fails ranks behind all that pass.
  constexpr std::int32_t kFailed = Paths::kNoPath;
  std::int32_t best_rank = INT32_MAX;
  std::size_t best = 0;
  BitSlice passed = 0;
  for (std::size_t lane = 0; lane < count; ++lane) {
    if (lane % kSliceFrames == 0) passed = read_paths(lane);
    const std::int32_t rank =
        paths_.metrics[lane] + (passed >> lane % kSliceFrames & 1 ? 0 : kFailed);
    if (rank < best_rank && (lane == 0 || paths_.metrics[lane] != Paths::kNoPath))
      best_rank = rank, best = lane;
  }
  lane_ = best % kSliceFrames;
  if (best - lane_ + kSliceFrames < count) read_paths(best - lane_);
  return best_rank < kFailed;
}

BitSlice ListDecoder::read_paths(std::size_t first_lane) {
  BitSlice* next = free_.data();
  for (std::size_t index = 0; index < frame_.levels.size(); ++index) {
    const PolarFrame::Level& level = frame_.levels[index];
    // A bit of u is a sum of code bits from its own position on, so no punctured bit matters.
    BitSlice* sent = word_.data() + level.first_sent;
    slice_labels(paths_, frame_.sent_bits(), index, first_lane, sent);
    std::fill(sent + frame_.sent_bits(), word_.data() + word_.size(), 0);
    polar_transform(word_.data(), word_.size());
    for (const std::size_t position : level.free) *next++ = word_[position];
  }
  BitSlice failed = 0;
  if (crc_) crc_->encode(free_.data(), kSliceFrames, checked_.data());
  for (std::size_t i = frame_.info_bits(); i < free_.size(); ++i) failed |= free_[i] ^ checked_[i];
  return ~failed;
}

}  // namespace mlcm
