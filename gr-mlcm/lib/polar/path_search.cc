#include "polar/path_search.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "polar/path_search.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "polar/path_list-inl.h"
#include "polar/single_path-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Writes the LLRs of a level's whole word, as each path sees them.
template <std::size_t kLanes>
HWY_INLINE void look_up_level(const PolarFrame& frame, std::size_t level, LevelLlrs llrs,
                              const Llr* HWY_RESTRICT labels, Llr* HWY_RESTRICT word) {
  const Llr* rows = llrs.rows + LevelLlrs::row_of(level, 0) * llrs.stride;
  Llr* sent = std::fill_n(word, frame.levels[level].first_sent * kLanes, 0);
  for (const std::size_t place : frame.places) {
    if (level == 0) {
      std::fill_n(sent, kLanes, rows[place]);
    } else {
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        sent[lane] = rows[labels[lane] * llrs.stride + place];
    }
    sent += kLanes, labels += kLanes;
  }
  std::fill(sent, word + frame.length * kLanes, kKnownZero);
}

template <std::size_t kLanes>
void search_in_lanes(const PolarFrame& frame, LevelLlrs level_llrs, std::size_t count,
                     Paths& paths) {
  constexpr std::size_t kDeepestTree = 16;
  const std::size_t word = frame.length * kLanes, sent = frame.sent_bits() * kLanes;
  Llr *llrs = paths.llrs.fit(2 * word), *bits = paths.bits.fit(2 * word);
  Llr* parents = paths.parents.fit(2 * kDeepestTree * kLanes);
  std::fill_n(paths.labels.fit(sent), sent, 0);
  paths.lanes = kLanes;
  paths.metrics[0] = 0;
  [[maybe_unused]] PathList<std::max<std::size_t>(kLanes, 8)> list(count, paths);

  for (std::size_t level = 0; level < frame.levels.size(); ++level) {
    const PolarNode* nodes = frame.levels[level].nodes.data();
    look_up_level<kLanes>(frame, level, level_llrs, paths.labels.data(), llrs + word);
    if constexpr (kLanes == 1) {
      SinglePath(nodes).decode(1, frame.length, llrs, bits);
    } else if (list.decode(nodes, 1, frame.length, llrs, bits, parents) && level > 0) {
      list.follow(paths.labels.data(), sent, true, parents, paths.spare_labels.fit(sent));
      std::swap(paths.labels, paths.spare_labels);
    }
    Llr* HWY_RESTRICT labels = paths.labels.data();
    const Llr* decided = bits + frame.levels[level].first_sent * kLanes;
    for (std::size_t i = 0; i < sent; ++i) labels[i] |= decided[i] & (1 << level);
  }
}

void search(const PolarFrame& frame, LevelLlrs llrs, std::size_t count, Paths& paths) {
  const auto in_lanes = count == 1    ? search_in_lanes<1>
                        : count <= 8  ? search_in_lanes<8>
                        : count <= 32 ? search_in_lanes<32>
                        : count <= 64 ? search_in_lanes<64>
                                      : search_in_lanes<Paths::kMost>;
  in_lanes(frame, llrs, count, paths);
}

template <std::size_t kLanes>
HWY_INLINE void slice_lanes(const Llr* labels, std::size_t stride, std::size_t rows,
                            std::size_t level, BitSlice* HWY_RESTRICT slices) {
  for (std::size_t row = 0; row < rows; ++row, labels += stride) {
    BitSlice slice = 0;
#if MLCM_VECTORS
    if constexpr (kLanes > 1) {
      const hn::CappedTag<Llr, kLanes> d;
      for (std::size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
        slice |= slice_of(d, hn::TestBit(hn::Load(d, labels + lane), hn::Set(d, 1 << level)))
                 << lane;
      }
    } else
#endif
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        slice |= BitSlice(labels[lane] >> level & 1) << lane;
    slices[row] = slice;
  }
}

void slice(const Paths& paths, std::size_t rows, std::size_t level, std::size_t first_lane,
           BitSlice* slices) {
  const Llr* labels = paths.labels.data() + first_lane;
  if (paths.lanes == 1) return slice_lanes<1>(labels, 1, rows, level, slices);
  if (paths.lanes == 8) return slice_lanes<8>(labels, 8, rows, level, slices);
  slice_lanes<kSliceFrames>(labels, paths.lanes, rows, level, slices);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(search);
void search_paths(const PolarFrame& frame, LevelLlrs llrs, std::size_t count, Paths& paths) {
  HWY_DYNAMIC_DISPATCH(search)(frame, llrs, count, paths);
}

HWY_EXPORT(slice);
void slice_labels(const Paths& paths, std::size_t rows, std::size_t level, std::size_t first_lane,
                  BitSlice* slices) {
  HWY_DYNAMIC_DISPATCH(slice)(paths, rows, level, first_lane, slices);
}

}  // namespace mlcm
#endif
