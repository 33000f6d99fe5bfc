// What the kernels share. Highway includes this once for each instruction set.
#if defined(MLCM_VECTORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_VECTORS_INL_H
#undef MLCM_VECTORS_INL_H
#else
#define MLCM_VECTORS_INL_H
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cstring>

#include "mlcm/types.h"

// Highway's one-lane target lacks shuffles and widening, so it runs the plain twins.
#undef MLCM_VECTORS
#define MLCM_VECTORS (HWY_TARGET != HWY_SCALAR)

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using LlrTag = hn::CappedTag<Llr, kSliceFrames>;
using LlrVector = hn::Vec<LlrTag>;
constexpr std::size_t kLlrLanes = hn::MaxLanes(LlrTag{});

/// Returns a bit for each of up to 64 lanes.
template <class D>
HWY_INLINE std::uint64_t bits_of(D d, hn::Mask<D> mask) {
  std::uint8_t bytes[8] = {};
  hn::StoreMaskBits(d, mask, bytes);
  std::uint64_t bits;
  std::memcpy(&bits, bytes, sizeof bits);
  return bits;
}

template <class D>
HWY_INLINE BitSlice slice_of(D d, hn::Mask<D> mask) {
  return static_cast<BitSlice>(bits_of(d, mask));
}

template <class D>
HWY_INLINE hn::Mask<D> mask_of(D d, std::uint64_t bits) {
  std::uint8_t bytes[8];
  std::memcpy(bytes, &bits, sizeof bits);
  return hn::LoadMaskBits(d, bytes);
}

/// Calls body(tag, first item) for each kVectors whole vectors of `count` items, then for each of
/// the rest with a tag of one lane.
template <class T, std::size_t kVectors = 1, class Body>
HWY_INLINE void for_each_vector(std::size_t count, const Body& body) {
  const hn::ScalableTag<T> d;
  std::size_t i = 0;
  for (; MLCM_VECTORS && i + kVectors * hn::Lanes(d) <= count; i += kVectors * hn::Lanes(d))
    body(d, i);
  for (; i < count; ++i) body(hn::CappedTag<T, 1>{}, i);
}

/// Puts the nearest integer in the low half of each lane.
template <class D>
HWY_INLINE hn::Vec<D> round_to_low_half(D d, hn::Vec<D> values) {
  // At this magnitude a float's last bit is worth 1, so adding it rounds.
  return hn::Add(values, hn::Set(d, 0x1.8p23f));
}

/// Of `count` vectors: an even number, unless they are single lanes.
template <class D>
HWY_INLINE void store_low_halves(D d, const hn::Vec<D>* vectors, std::size_t count, Llr* out) {
  if constexpr (hn::MaxLanes(D{}) == 1) {
    for (std::size_t v = 0; v < count; ++v) {
      out[v] =
          static_cast<Llr>(hn::GetLane(hn::BitCast(hn::RebindToSigned<decltype(d)>{}, vectors[v])));
    }
  } else {
#if MLCM_VECTORS
    const hn::Repartition<Llr, D> halves;
    for (std::size_t v = 0; v < count; v += 2) {
      hn::StoreU(hn::ConcatEven(halves, hn::BitCast(halves, vectors[v + 1]),
                                hn::BitCast(halves, vectors[v])),
                 halves, out + v * hn::Lanes(d));
    }
#endif
  }
}

/// Rounds to the nearest step, except that only NaN and next to nothing give 0: the sign survives.
template <std::size_t kVectors, class D>
HWY_INLINE void store_llrs(D d, const hn::Vec<D>* nats, Llr* llrs) {
  hn::Vec<D> rounded[kVectors];
  for (std::size_t v = 0; v < kVectors; ++v) {
    const auto size = hn::Abs(nats[v]);
    const auto steps = hn::IfThenElseZero(
        hn::Gt(size, hn::Set(d, 5e-13f)),
        hn::Clamp(hn::Mul(size, hn::Set(d, kLlrStepsPerNat)), hn::Set(d, 1), hn::Set(d, kCertain)));
    rounded[v] = round_to_low_half(d, hn::CopySignToAbs(steps, nats[v]));
  }
  store_low_halves(d, rounded, kVectors, llrs);
}

/// Repeats a circular frame of `period` items for `margin` more items on each side of it.
inline void unroll_circle(Llr* first, std::size_t period, std::size_t margin) {
  for (std::size_t done = 0; done < margin; done += period) {
    const std::size_t count = std::min(period, margin - done);
    std::copy_n(first, count, first + period + done);
    std::copy_n(first + period - count, count, first - done - count);
  }
}

#if MLCM_VECTORS

/// Transposes squares of 16 bytes a side, as many side by side as a vector of D holds: one or two.
/// The last ones in each direction overlap those before them.
template <class D, class T, class OutRow>
HWY_INLINE void transpose_tiles(D d, const T* in, std::size_t in_stride, std::size_t rows,
                                std::size_t columns, const OutRow& out_row) {
  constexpr std::size_t kTile = 16 / sizeof(T), kLanes = hn::MaxLanes(D{});
  const hn::Full128<T> half;
  for (std::size_t next_column = 0; next_column < columns; next_column += kLanes) {
    for (std::size_t next_row = 0; next_row < rows; next_row += kTile) {
      const std::size_t row = std::min(next_row, rows - kTile);
      const std::size_t column = std::min(next_column, columns - kLanes);
      hn::Vec<D> tile[kTile], next[kTile];
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kTile; ++i)
        tile[i] = hn::LoadU(d, in + (row + i) * in_stride + column);
      // log2(kTile) perfect shuffles transpose a square.
#pragma GCC unroll 8
      for (std::size_t round = 1; round < kTile; round *= 2) {
#pragma GCC unroll 8
        for (std::size_t i = 0; i < kTile / 2; ++i) {
          next[2 * i] = hn::InterleaveLower(d, tile[i], tile[i + kTile / 2]);
          next[2 * i + 1] = hn::InterleaveUpper(d, tile[i], tile[i + kTile / 2]);
        }
#pragma GCC unroll 8
        for (std::size_t i = 0; i < kTile; ++i) tile[i] = next[i];
      }
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kTile; ++i) {
        if constexpr (kLanes == kTile) {
          hn::StoreU(tile[i], d, out_row(column + i) + row);
        } else {
          hn::StoreU(hn::LowerHalf(half, tile[i]), half, out_row(column + i) + row);
          hn::StoreU(hn::UpperHalf(half, tile[i]), half, out_row(column + kTile + i) + row);
        }
      }
    }
  }
}

#endif

/// Sets out_row(column)[row] to in[row * in_stride + column].
template <class T, class OutRow>
HWY_INLINE void transpose(const T* in, std::size_t in_stride, std::size_t rows, std::size_t columns,
                          const OutRow& out_row) {
#if MLCM_VECTORS
  const hn::Full128<T> one;
  const hn::CappedTag<T, 32 / sizeof(T)> two;
  if (rows >= hn::Lanes(one) && columns >= hn::Lanes(two))
    return transpose_tiles(two, in, in_stride, rows, columns, out_row);
  if (rows >= hn::Lanes(one) && columns >= hn::Lanes(one))
    return transpose_tiles(one, in, in_stride, rows, columns, out_row);
#endif
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < columns; ++column) {
      out_row(column)[row] = in[row * in_stride + column];
    }
  }
}

/// The same, with the rows of the result `out_stride` apart.
template <class T>
HWY_INLINE void transpose(const T* in, std::size_t in_stride, std::size_t rows, std::size_t columns,
                          T* out, std::size_t out_stride) {
  if ((rows == 1 && out_stride == 1) || (columns == 1 && in_stride == 1))
    return void(std::copy_n(in, rows * columns, out));
  transpose(in, in_stride, rows, columns,
            [=](std::size_t column) { return out + column * out_stride; });
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
