#include "bch/packed.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bch/packed.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// is_one(tag, vector) returns a mask, and must be false for an item that is 0.
template <class T, class IsOne>
HWY_INLINE void pack(const T* items, std::size_t count, Limb* word, const IsOne& is_one) {
  const hn::CappedTag<T, 64> d;
  const auto limb_of = [&](const T* first) HWY_ATTR {
    Limb limb = 0;
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 64; i += hn::MaxLanes(d))
      limb |= bits_of(d, is_one(d, hn::LoadU(d, first + i))) << i;
    return limb;
  };
  const std::size_t whole = count / 64;
  for (std::size_t i = 0; i < whole; ++i) word[i] = limb_of(items + 64 * i);
  T rest[128] = {};
  std::copy(items + 64 * whole, items + count, rest);
  for (std::size_t i = whole; i < limbs_for(count); ++i) word[i] = limb_of(rest + 64 * (i - whole));
}

void pack_bits(const Bit* bits, std::size_t count, Limb* word) {
  pack(bits, count, word, [](auto d, auto v) HWY_ATTR { return hn::TestBit(v, hn::Set(d, 1)); });
}

void pack_signs(const Llr* llrs, std::size_t count, Limb* word) {
  pack(llrs, count, word, [](auto d, auto v) HWY_ATTR { return hn::Gt(v, hn::Zero(d)); });
}

void pack_frame(const BitSlice* slices, std::size_t frame, std::size_t count, Limb* word) {
  pack(slices, count, word,
       [=](auto d, auto v) HWY_ATTR { return hn::TestBit(v, hn::Set(d, BitSlice{1} << frame)); });
}

void unpack_certain(const Limb* word, std::size_t count, Llr* llrs) {
  for_each_vector<Llr>(count, [&](auto d, std::size_t i) HWY_ATTR {
    const auto ones = mask_of(d, word[i / 64] >> i % 64);
    hn::StoreU(hn::IfThenElse(ones, hn::Set(d, kCertain), hn::Set(d, -kCertain)), d, llrs + i);
  });
}

void add_carryless_products(const Limb* a, const Limb* b, std::size_t count, Limb* sum) {
#if MLCM_VECTORS
  const hn::Full128<Limb> d;
  auto total = hn::LoadU(d, sum);
  for (std::size_t i = 0; i < count; i += 2) {
    const auto x = hn::LoadU(d, a + i), y = hn::LoadU(d, b + i);
    total = hn::Xor(total, hn::Xor(hn::CLMulLower(x, y), hn::CLMulUpper(x, y)));
  }
  hn::StoreU(total, d, sum);
#else
  for (std::size_t i = 0; i < count; ++i) {
    for (Limb ones = a[i]; ones; ones &= ones - 1) {
      const int shift = __builtin_ctzll(ones);
      sum[0] ^= b[i] << shift;
      sum[1] ^= b[i] >> 1 >> (63 - shift);
    }
  }
#endif
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(pack_bits);
void pack_bits(const Bit* bits, std::size_t count, Limb* word) {
  HWY_DYNAMIC_DISPATCH(pack_bits)(bits, count, word);
}

HWY_EXPORT(pack_signs);
void pack_signs(const Llr* llrs, std::size_t count, Limb* word) {
  HWY_DYNAMIC_DISPATCH(pack_signs)(llrs, count, word);
}

HWY_EXPORT(pack_frame);
void pack_frame(const BitSlice* slices, std::size_t frame, std::size_t count, Limb* word) {
  HWY_DYNAMIC_DISPATCH(pack_frame)(slices, frame, count, word);
}

HWY_EXPORT(unpack_certain);
void unpack_certain(const Limb* word, std::size_t count, Llr* llrs) {
  HWY_DYNAMIC_DISPATCH(unpack_certain)(word, count, llrs);
}

HWY_EXPORT(add_carryless_products);
void add_carryless_products(const Limb* a, const Limb* b, std::size_t count, Limb* sum) {
  HWY_DYNAMIC_DISPATCH(add_carryless_products)(a, b, count, sum);
}

}  // namespace mlcm
#endif
