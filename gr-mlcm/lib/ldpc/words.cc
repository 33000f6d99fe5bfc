#include "ldpc/words.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc/words.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

void quantise_word(std::size_t count, const Llr* llrs, Belief* word) {
  constexpr Llr kReciprocal = -(32768 + kLlrsPerBelief / 2) / kLlrsPerBelief;
  for_each_vector<Llr>(count, [&](auto d, std::size_t i) HWY_ATTR {
    const hn::Rebind<Belief, decltype(d)> bytes;
    const auto rounded = hn::MulFixedPoint15(hn::LoadU(d, llrs + i), hn::Set(d, kReciprocal));
    const auto limit = hn::Set(d, kStrongestInput);
    hn::StoreU(hn::DemoteTo(bytes, hn::Clamp(rounded, hn::Neg(limit), limit)), bytes, word + i);
  });
}

// The compiler vectorises this for each instruction set.
void widen_word(std::size_t count, const Belief* HWY_RESTRICT word, Llr* HWY_RESTRICT llrs) {
  for (std::size_t i = 0; i < count; ++i) llrs[i] = -kLlrsPerBelief * word[i];
}

/// Transposes a matrix whose items have `width` bytes. The strides are in bytes.
void transpose_items(std::size_t width, const Belief* in, std::size_t in_stride, std::size_t rows,
                     std::size_t columns, Belief* out, std::size_t out_stride) {
  const auto as = [&](auto item) HWY_ATTR {
    using T = decltype(item);
    transpose(reinterpret_cast<const T*>(in), in_stride / sizeof(T), rows, columns,
              reinterpret_cast<T*>(out), out_stride / sizeof(T));
  };
  if (width == 1) return as(std::uint8_t{});
  if (width == 2) return as(std::uint16_t{});
  if (width == 4) return as(std::uint32_t{});
  if (width == 8) return as(std::uint64_t{});
  static_assert(kSliceFrames == 32, "a group is at most half of a batch");
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < columns; ++column)
      std::memcpy(out + column * out_stride + row * 16, in + row * in_stride + column * 16, 16);
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(quantise_word);
void quantise_word(std::size_t count, const Llr* llrs, Belief* word) {
  HWY_DYNAMIC_DISPATCH(quantise_word)(count, llrs, word);
}

HWY_EXPORT(widen_word);
void widen_word(std::size_t count, const Belief* word, Llr* llrs) {
  HWY_DYNAMIC_DISPATCH(widen_word)(count, word, llrs);
}

HWY_EXPORT(transpose_items);
void split_groups(const Grouping& grouping, const Belief* batch, Belief* groups) {
  const auto [bits, lanes, width, stride] = grouping;
  HWY_DYNAMIC_DISPATCH(transpose_items)(width, batch, lanes, bits, lanes / width, groups, stride);
}

void join_groups(const Grouping& grouping, const Belief* groups, Belief* batch) {
  const auto [bits, lanes, width, stride] = grouping;
  HWY_DYNAMIC_DISPATCH(transpose_items)(width, groups, stride, lanes / width, bits, batch, lanes);
}

}  // namespace mlcm
#endif
