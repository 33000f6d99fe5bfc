// Loops here that use no Highway call are left to the compiler, which vectorises them for each
// instruction set.
#include <algorithm>
#include <cmath>

#include "mlcm/batch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "batch/layout.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

// Every frame is handled in chunks of this length, to stay in the first-level cache.
constexpr std::size_t kChunk = 256;

void slice_bits(const Bit* HWY_RESTRICT bits, std::size_t length, std::size_t frames,
                BitSlice* HWY_RESTRICT slices) {
  for (std::size_t first = 0; first < length; first += 4 * kChunk) {
    const std::size_t last = std::min(length, first + 4 * kChunk);
    std::fill(slices + first, slices + last, 0);
    for (unsigned frame = 0; frame < frames; ++frame) {
      const Bit* row = bits + frame * length;
      for (std::size_t i = first; i < last; ++i) slices[i] |= BitSlice{row[i] & 1u} << frame;
    }
  }
}

void unslice_bits(const BitSlice* HWY_RESTRICT slices, std::size_t length, std::size_t frames,
                  Bit* HWY_RESTRICT bits) {
  std::uint8_t eight_frames[4 * kChunk];
  for (std::size_t first = 0; first < length; first += 4 * kChunk) {
    const std::size_t count = std::min(length - first, 4 * kChunk);
    for (unsigned frame = 0; frame < frames; ++frame) {
      if (frame % 8 == 0) {
        for (std::size_t i = 0; i < count; ++i) eight_frames[i] = slices[first + i] >> frame;
      }
      Bit* row = bits + frame * length + first;
      const std::uint8_t own = 1 << frame % 8;
      for (std::size_t i = 0; i < count; ++i) row[i] = (eight_frames[i] & own) != 0;
    }
  }
}

void group_bits(const BitSlice* slices, std::size_t count, std::size_t bits, std::size_t frames,
                std::uint16_t* numbers, std::size_t stride) {
  std::size_t frame = 0;
#if MLCM_VECTORS
  const hn::RebindToUnsigned<LlrTag> d;
  HWY_ALIGN std::uint16_t chunk[kChunk * kLlrLanes];
  for (; frame + 1 < frames; frame += kLlrLanes) {
    for (std::size_t first = 0; first < count; first += kChunk) {
      const std::size_t length = std::min(count - first, kChunk);
      const BitSlice* slice = slices + first * bits;
      for (std::size_t i = 0; i < length; ++i) {
        auto number = hn::Zero(d);
        for (std::size_t bit = 0; bit < bits; ++bit) {
          number =
              hn::Sub(hn::Add(number, number), hn::VecFromMask(d, mask_of(d, *slice++ >> frame)));
        }
        hn::Store(number, d, chunk + i * kLlrLanes);
      }
      transpose(chunk, kLlrLanes, length, std::min(frames - frame, kLlrLanes),
                numbers + frame * stride + first, stride);
    }
  }
#endif
  for (; frame < frames; ++frame) {
    for (std::size_t i = 0; i < count; ++i) {
      unsigned number = 0;
      for (std::size_t bit = 0; bit < bits; ++bit)
        number += number + (slices[i * bits + bit] >> frame & 1);
      numbers[frame * stride + i] = number;
    }
  }
}

void ungroup_bits(const std::uint16_t* numbers, std::size_t stride, std::size_t count,
                  std::size_t bits, std::size_t frames, BitSlice* slices) {
  std::fill_n(slices, count * bits, 0);
  std::size_t frame = 0;
#if MLCM_VECTORS
  const hn::RebindToUnsigned<LlrTag> d;
  const auto top = hn::Set(d, 1 << (bits - 1));
  HWY_ALIGN std::uint16_t chunk[kChunk * kLlrLanes];
  for (; frame + 1 < frames; frame += kLlrLanes) {
    const std::size_t lanes = std::min(frames - frame, kLlrLanes);
    for (std::size_t first = 0; first < count; first += kChunk) {
      const std::size_t length = std::min(count - first, kChunk);
      transpose(numbers + frame * stride + first, stride, lanes, length, chunk, kLlrLanes);
      BitSlice* slice = slices + first * bits;
      for (std::size_t i = 0; i < length; ++i) {
        auto number = hn::IfThenElseZero(hn::FirstN(d, lanes), hn::Load(d, chunk + i * kLlrLanes));
        for (std::size_t bit = 0; bit < bits; ++bit, number = hn::Add(number, number)) {
          *slice++ |= slice_of(d, hn::TestBit(number, top)) << frame;
        }
      }
    }
  }
#endif
  for (; frame < frames; ++frame) {
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t bit = 0; bit < bits; ++bit) {
        slices[i * bits + bit] |= (numbers[frame * stride + i] >> (bits - 1 - bit) & 1u) << frame;
      }
    }
  }
}

void decide_signs(const Llr* HWY_RESTRICT llrs, std::size_t length, Batch batch,
                  BitSlice* HWY_RESTRICT ones, BitSlice* HWY_RESTRICT erased) {
#if MLCM_VECTORS
  if (batch.lanes == kLlrLanes) {
    const LlrTag d;
    for (std::size_t i = 0; i < length; ++i) {
      const auto row = hn::LoadU(d, llrs + i * kLlrLanes);
      ones[i] = slice_of(d, hn::Gt(row, hn::Zero(d)));
      if (erased) erased[i] = slice_of(d, hn::Eq(row, hn::Zero(d)));
    }
    return;
  }
#endif
  std::fill_n(ones, length, 0);
  if (erased) std::fill_n(erased, length, 0);
  for (unsigned frame = 0; frame < batch.frames; ++frame) {
    for (std::size_t i = 0; i < length; ++i) {
      const Llr llr = llrs[i * batch.lanes + frame];
      ones[i] |= BitSlice{llr > 0} << frame;
      if (erased) erased[i] |= BitSlice{llr == 0} << frame;
    }
  }
}

void make_certain(const BitSlice* HWY_RESTRICT slices, std::size_t length, Batch batch,
                  Llr* HWY_RESTRICT llrs) {
#if MLCM_VECTORS
  if (batch.lanes == kLlrLanes) {
    const LlrTag d;
    const auto one = hn::Set(d, kCertain), zero = hn::Set(d, -kCertain);
    for (std::size_t i = 0; i < length; ++i) {
      hn::StoreU(hn::IfThenElse(mask_of(d, slices[i]), one, zero), d, llrs + i * kLlrLanes);
    }
    return;
  }
#endif
  for (unsigned lane = 0; lane < batch.lanes; ++lane) {
    for (std::size_t i = 0; i < length; ++i) {
      llrs[i * batch.lanes + lane] = (slices[i] >> lane & 1) ? kCertain : -kCertain;
    }
  }
}

HWY_INLINE void quantise_row(const float* nats, std::size_t count, Llr* llrs) {
  for_each_vector<float, 2>(count, [&](auto d, std::size_t i) HWY_ATTR {
    constexpr std::size_t kVectors = hn::MaxLanes(decltype(d){}) > 1 ? 2 : 1;
    hn::Vec<decltype(d)> values[kVectors];
    for (std::size_t v = 0; v < kVectors; ++v)
      values[v] = hn::LoadU(d, nats + i + v * hn::Lanes(d));
    store_llrs<kVectors>(d, values, llrs + i);
    // The processor cannot prefetch a stream for each frame by itself.
    hwy::Prefetch(nats + i + kChunk);
  });
}

void load_llrs(const float* nats, std::size_t length, Batch batch, Llr* llrs) {
  if (batch.lanes == 1) return quantise_row(nats, length, llrs);
  HWY_ALIGN Llr chunk[kSliceFrames][kChunk];
  std::fill(chunk[0] + batch.frames * kChunk, chunk[0] + batch.lanes * kChunk, 0);
  for (std::size_t first = 0; first < length; first += kChunk) {
    const std::size_t count = std::min(length - first, kChunk);
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      quantise_row(nats + frame * length + first, count, chunk[frame]);
    }
    transpose(chunk[0], kChunk, batch.lanes, count, llrs + first * batch.lanes, batch.lanes);
  }
}

void store_nats(const Llr* llrs, std::size_t length, Batch batch, BitSlice wanted, float* nats) {
  HWY_ALIGN Llr chunk[kSliceFrames][kChunk];
  for (std::size_t first = 0; first < length; first += kChunk) {
    const std::size_t count = std::min(length - first, kChunk);
    transpose(llrs + first * batch.lanes, batch.lanes, count, batch.lanes, chunk[0], kChunk);
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      if (!(wanted >> frame & 1)) continue;
      float* row = nats + frame * length + first;
      for (std::size_t i = 0; i < count; ++i) row[i] = chunk[frame][i] * (1 / kLlrStepsPerNat);
    }
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(slice_bits);
void slice_bits(const Bit* bits, std::size_t length, std::size_t frames, BitSlice* slices) {
  HWY_DYNAMIC_DISPATCH(slice_bits)(bits, length, frames, slices);
}

HWY_EXPORT(unslice_bits);
void unslice_bits(const BitSlice* slices, std::size_t length, std::size_t frames, Bit* bits) {
  HWY_DYNAMIC_DISPATCH(unslice_bits)(slices, length, frames, bits);
}

HWY_EXPORT(group_bits);
void group_bits(const BitSlice* slices, std::size_t count, std::size_t bits, std::size_t frames,
                std::uint16_t* numbers, std::size_t stride) {
  HWY_DYNAMIC_DISPATCH(group_bits)(slices, count, bits, frames, numbers, stride);
}

HWY_EXPORT(ungroup_bits);
void ungroup_bits(const std::uint16_t* numbers, std::size_t stride, std::size_t count,
                  std::size_t bits, std::size_t frames, BitSlice* slices) {
  HWY_DYNAMIC_DISPATCH(ungroup_bits)(numbers, stride, count, bits, frames, slices);
}

HWY_EXPORT(decide_signs);
void decide_signs(const Llr* llrs, std::size_t length, Batch batch, BitSlice* ones,
                  BitSlice* erased) {
  HWY_DYNAMIC_DISPATCH(decide_signs)(llrs, length, batch, ones, erased);
}

HWY_EXPORT(make_certain);
void make_certain(const BitSlice* slices, std::size_t length, Batch batch, Llr* llrs) {
  HWY_DYNAMIC_DISPATCH(make_certain)(slices, length, batch, llrs);
}

HWY_EXPORT(store_nats);
void store_nats(const Llr* llrs, std::size_t length, Batch batch, BitSlice wanted, float* nats) {
  HWY_DYNAMIC_DISPATCH(store_nats)(llrs, length, batch, wanted, nats);
}

HWY_EXPORT(load_llrs);
void load_llrs(const float* nats, std::size_t length, Batch batch, Llr* llrs) {
  HWY_DYNAMIC_DISPATCH(load_llrs)(nats, length, batch, llrs);
}

}  // namespace mlcm
#endif
