// Words with 64 bits to a limb: bit i is bit i % 64 of limb i / 64.
#pragma once

#include "mlcm/types.h"

namespace mlcm {

using Limb = std::uint64_t;

/// A packed word is a whole number of pairs of limbs, with zeros after its last bit.
constexpr std::size_t limbs_for(std::size_t bits) { return (bits + 127) / 128 * 2; }

inline Bit bit_at(const Limb* word, std::size_t i) { return word[i / 64] >> i % 64 & 1; }
inline void flip_bit(Limb* word, std::size_t i) { word[i / 64] ^= Limb{1} << i % 64; }

/// Each of these writes limbs_for(count) limbs.
void pack_bits(const Bit* bits, std::size_t count, Limb* word);
void pack_signs(const Llr* llrs, std::size_t count, Limb* word);
void pack_frame(const BitSlice* slices, std::size_t frame, std::size_t count, Limb* word);

/// Gives each bit the LLR +kCertain or -kCertain.
void unpack_certain(const Limb* word, std::size_t count, Llr* llrs);

/// Adds the carry-less products of a[i] and b[i] to the two limbs of `sum`. `count` is even.
void add_carryless_products(const Limb* a, const Limb* b, std::size_t count, Limb* sum);

}  // namespace mlcm
