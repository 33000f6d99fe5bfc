#include "mlcm/llr_rows.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "batch/llr_rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

using Positions = std::vector<std::uint32_t>;

/// Calls body(tag, lane, lanes) once for a whole row if that is a vector, and else for each lane.
template <class Body>
HWY_INLINE void for_each_lane(Batch batch, const Body& body) {
  if (batch.lanes == kLlrLanes) return body(LlrTag{}, 0, kLlrLanes);
  for (std::size_t lane = 0; lane < batch.lanes; ++lane)
    body(hn::CappedTag<Llr, 1>{}, lane, batch.lanes);
}

template <class D>
HWY_INLINE void store_limited(D d, hn::Vec<D> values, Llr* out) {
  hn::StoreU(hn::Clamp(values, hn::Set(d, -kCertain), hn::Set(d, kCertain)), d, out);
}

void gather_rows(const Llr* rows, const Positions& positions, Batch batch, Llr* out) {
  alignas(64) static constexpr Llr kErased[kSliceFrames] = {};
  if (batch.lanes == 1) {
    // No gather instruction is as quick as a load and a store for each LLR.
#pragma GCC unroll 8
    for (const std::uint32_t position : positions) *out++ = position == kNoRow ? 0 : rows[position];
    return;
  }
  for_each_lane(batch, [&](auto d, std::size_t lane, std::size_t lanes) HWY_ATTR {
    const Llr* from = rows + lane;
    Llr* to = out + lane;
    for (const std::size_t position : positions) {
      hn::StoreU(hn::LoadU(d, position == kNoRow ? kErased : from + position * lanes), d, to);
      to += lanes;
    }
  });
}

void add_to_rows(const Llr* rows, const Positions& positions, Batch batch, Llr* sums) {
  for_each_lane(batch, [&](auto d, std::size_t lane, std::size_t lanes) HWY_ATTR {
    const Llr* from = rows + lane;
    for (const std::size_t position : positions) {
      Llr* sum = sums + position * lanes + lane;
      store_limited(d, hn::Add(hn::LoadU(d, sum), hn::LoadU(d, from)), sum);
      from += lanes;
    }
  });
}

void flip_rows(const Llr* rows, const std::vector<Bit>& flips, Batch batch, Llr* out) {
  if (batch.lanes == 1) {
    std::transform(flips.begin(), flips.end(), rows, out,
                   [](Bit flip, Llr llr) -> Llr { return flip ? -llr : llr; });
    return;
  }
  for_each_lane(batch, [&](auto d, std::size_t at, std::size_t lanes) HWY_ATTR {
    for (const Bit flip : flips) {
      hn::StoreU(hn::Mul(hn::LoadU(d, rows + at), hn::Set(d, 1 - 2 * flip)), d, out + at);
      at += lanes;
    }
  });
}

void copy_frames(const Llr* from, std::size_t length, Batch batch, BitSlice frames, Llr* to) {
  if (batch.lanes == 1) {
    if (frames & 1) from ? std::copy_n(from, length, to) : std::fill_n(to, length, 0);
    return;
  }
  Llr chosen[kSliceFrames];
  for (std::size_t lane = 0; lane < kSliceFrames; ++lane) chosen[lane] = frames >> lane & 1;
  for_each_lane(batch, [&](auto d, std::size_t lane, std::size_t lanes) HWY_ATTR {
    const auto mask = hn::Gt(hn::LoadU(d, chosen + lane), hn::Zero(d));
    for (std::size_t at = lane; at < length * lanes; at += lanes) {
      hn::StoreU(
          hn::IfThenElse(mask, from ? hn::LoadU(d, from + at) : hn::Zero(d), hn::LoadU(d, to + at)),
          d, to + at);
    }
  });
}

void add_llrs(const Llr* from, std::size_t count, Llr* to) {
  for_each_vector<Llr>(count, [&](auto d, std::size_t i) HWY_ATTR {
    store_limited(d, hn::Add(hn::LoadU(d, to + i), hn::LoadU(d, from + i)), to + i);
  });
}

void subtract_llrs(const Llr* from, std::size_t count, Llr* to) {
  for_each_vector<Llr>(count, [&](auto d, std::size_t i) HWY_ATTR {
    store_limited(d, hn::Sub(hn::LoadU(d, to + i), hn::LoadU(d, from + i)), to + i);
  });
}

void scale_llrs(float factor, std::size_t count, Llr* llrs) {
  // Rounding half away from zero treats ones and zeros alike.
  const auto fixed_point = static_cast<Llr>(factor * 4096 + 0.5f);
  for_each_vector<Llr>(count, [&](auto d, std::size_t i) HWY_ATTR {
    const auto llr = hn::LoadU(d, llrs + i);
    const auto size = hn::MulHigh(hn::ShiftLeft<4>(hn::Abs(llr)), hn::Set(d, 2 * fixed_point));
    const auto rounded = hn::ShiftRight<1>(hn::Add(size, hn::Set(d, 1)));
    hn::StoreU(hn::IfThenElse(hn::Lt(llr, hn::Zero(d)), hn::Neg(rounded), rounded), d, llrs + i);
  });
}

BitSlice frames_below(const Llr* llrs, std::size_t length, Batch batch, Llr threshold) {
  if (batch.lanes == 1) {
    Llr smallest = kCertain;
    for (std::size_t i = 0; i < length; ++i) smallest = std::min<Llr>(smallest, std::abs(llrs[i]));
    return smallest < threshold;
  }
  Llr least[kSliceFrames];
  for_each_lane(batch, [&](auto d, std::size_t lane, std::size_t lanes) HWY_ATTR {
    auto smallest = hn::Set(d, kCertain);
    for (std::size_t i = 0; i < length; ++i) {
      smallest = hn::Min(smallest, hn::Abs(hn::LoadU(d, llrs + i * lanes + lane)));
    }
    hn::StoreU(smallest, d, least + lane);
  });
  BitSlice below = 0;
  for (std::size_t frame = 0; frame < batch.frames; ++frame)
    below |= BitSlice{least[frame] < threshold} << frame;
  return below;
}

void count_known(const Llr* llrs, std::size_t length, Batch batch, std::size_t* counts) {
  constexpr std::size_t kMostRows = 32767;  // which an Llr can count
  for (std::size_t first = 0; first < length; first += kMostRows) {
    const std::size_t last = std::min(length, first + kMostRows);
    Llr known[kSliceFrames];
    if (batch.lanes == 1) {
      Llr sum = 0;
      for (std::size_t i = first; i < last; ++i) sum += llrs[i] != 0;
      known[0] = sum;
    } else {
      for_each_lane(batch, [&](auto d, std::size_t lane, std::size_t lanes) HWY_ATTR {
        auto sum = hn::Zero(d);
        for (std::size_t i = first; i < last; ++i)
          sum =
              hn::Add(sum, hn::Min(hn::Abs(hn::LoadU(d, llrs + i * lanes + lane)), hn::Set(d, 1)));
        hn::StoreU(sum, d, known + lane);
      });
    }
    for (std::size_t frame = 0; frame < batch.frames; ++frame) counts[frame] += known[frame];
  }
}

BitSlice frames_with_gap(const Llr* llrs, std::size_t length, Batch batch, std::size_t run) {
  if (batch.lanes == 1) {
    for (const Llr* first = llrs; first + run <= llrs + length; first += run) {
      if (!first[0] && std::all_of(first, first + run, [](Llr llr) { return llr == 0; })) return 1;
    }
    return 0;
  }
  Llr weakest[kSliceFrames];
  for_each_lane(batch, [&](auto d, std::size_t lane, std::size_t lanes) HWY_ATTR {
    const auto used = hn::FirstN(d, batch.frames);
    auto least = hn::Set(d, kCertain);
    for (std::size_t first = 0; first + run <= length; first += run) {
      // The first row or two of a run nearly always settle it.
      auto any = hn::Zero(d);
      for (std::size_t i = first; i < first + run; ++i) {
        any = hn::Or(any, hn::Abs(hn::LoadU(d, llrs + i * lanes + lane)));
        if (hn::AllFalse(d, hn::And(used, hn::Eq(any, hn::Zero(d))))) break;
      }
      least = hn::Min(least, any);
    }
    hn::StoreU(least, d, weakest + lane);
  });
  return mlcm::frames_below(weakest, 1, batch, 1);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(gather_rows);
void gather_rows(const Llr* rows, const std::vector<std::uint32_t>& positions, Batch batch,
                 Llr* out) {
  HWY_DYNAMIC_DISPATCH(gather_rows)(rows, positions, batch, out);
}

void undo_gather(const Llr* rows, const std::vector<std::uint32_t>& positions,
                 const std::vector<std::uint32_t>& inverse, Batch batch, Llr* out) {
  if (batch.lanes > 1 || positions.size() == inverse.size())
    return gather_rows(rows, inverse, batch, out);
  // For a single LLR, asking whether it was sent takes longer than moving it.
  std::fill_n(out, inverse.size(), 0);
#pragma GCC unroll 8
  for (const std::uint32_t position : positions) out[position] = *rows++;
}

HWY_EXPORT(add_to_rows);
void add_to_rows(const Llr* rows, const std::vector<std::uint32_t>& positions, Batch batch,
                 Llr* sums) {
  HWY_DYNAMIC_DISPATCH(add_to_rows)(rows, positions, batch, sums);
}

HWY_EXPORT(flip_rows);
void flip_rows(const Llr* rows, const std::vector<Bit>& flips, Batch batch, Llr* out) {
  HWY_DYNAMIC_DISPATCH(flip_rows)(rows, flips, batch, out);
}

HWY_EXPORT(copy_frames);
void copy_frames(const Llr* from, std::size_t length, Batch batch, BitSlice frames, Llr* to) {
  if (frames) HWY_DYNAMIC_DISPATCH(copy_frames)(from, length, batch, frames, to);
}

HWY_EXPORT(add_llrs);
void add_llrs(const Llr* from, std::size_t count, Llr* to) {
  HWY_DYNAMIC_DISPATCH(add_llrs)(from, count, to);
}

HWY_EXPORT(subtract_llrs);
void subtract_llrs(const Llr* from, std::size_t count, Llr* to) {
  HWY_DYNAMIC_DISPATCH(subtract_llrs)(from, count, to);
}

HWY_EXPORT(scale_llrs);
void scale_llrs(float factor, std::size_t count, Llr* llrs) {
  if (factor < 1) HWY_DYNAMIC_DISPATCH(scale_llrs)(factor, count, llrs);
}

HWY_EXPORT(frames_below);
BitSlice frames_below(const Llr* llrs, std::size_t length, Batch batch, Llr threshold) {
  return threshold ? HWY_DYNAMIC_DISPATCH(frames_below)(llrs, length, batch, threshold) : 0;
}

HWY_EXPORT(count_known);
void count_known(const Llr* llrs, std::size_t length, Batch batch, std::size_t* counts) {
  HWY_DYNAMIC_DISPATCH(count_known)(llrs, length, batch, counts);
}

HWY_EXPORT(frames_with_gap);
BitSlice frames_with_gap(const Llr* llrs, std::size_t length, Batch batch, std::size_t run) {
  return HWY_DYNAMIC_DISPATCH(frames_with_gap)(llrs, length, batch, run);
}

}  // namespace mlcm
#endif
