// Arithmetic on whole polynomials and words: the plain twin, then the same in vectors.
// Highway includes this once for each instruction set.
#if defined(MLCM_ARITHMETIC_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_ARITHMETIC_INL_H
#undef MLCM_ARITHMETIC_INL_H
#else
#define MLCM_ARITHMETIC_INL_H
#endif

#include <algorithm>

#include "batch/vectors-inl.h"
#include "reed_solomon/tables.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

struct PlainArithmetic {
  using Value = std::uint16_t;
  static constexpr std::size_t kMaxLength = 1024;

  /// out = the sum of factors[row] * (that row of matrix), for row = first, first + step, ... < end
  template <class Factor>
  static void multiply(const GaloisField& field, const Factor* factors, std::size_t first,
                       std::size_t step, std::size_t end, const FieldMatrix& matrix, Value* out) {
    std::fill_n(out, matrix.columns, 0);
    for (std::size_t row = first; row < end; row += step) {
      const std::size_t log = field.log(factors[row]);
      const std::uint16_t* logs = matrix.logs.data() + row * matrix.columns;
      for (std::size_t i = 0; i < matrix.columns; ++i) out[i] ^= field.power(log + logs[i]);
    }
  }

  /// out = a + factor * b
  static void add_scaled(const GaloisField& field, const Value* a, Value factor, const Value* b,
                         std::size_t count, Value* out) {
    for (std::size_t i = 0; i < count; ++i) out[i] = a[i] ^ field.multiply(factor, b[i]);
  }

  static void clear(Value* values, std::size_t count) { std::fill_n(values, count, 0); }

  static void copy(const Value* from, std::size_t count, Value* to) {
    std::copy_n(from, count, to);
  }

  /// Whether values[first] to values[end - 1] are all 0.
  static bool zero(const Value* values, std::size_t first, std::size_t end) {
    return std::all_of(values + first, values + end, [](Value x) { return x == 0; });
  }

  /// Lists the positions where a and b agree, and returns how many there are.
  static std::size_t matches(const Value* a, const Value* b, std::size_t count,
                             std::uint16_t* positions) {
    std::size_t found = 0;
    for (std::size_t i = 0; i < count; ++i) {
      if (a[i] == b[i]) positions[found++] = i;
    }
    return found;
  }
};

#if MLCM_VECTORS

/// For fields of up to 8 bits. A product with one element is two byte shuffles, one for each
/// nibble. Every count is rounded up to whole vectors, so arrays need that much room.
struct VectorArithmetic {
  using Value = std::uint8_t;
  using Tag = hn::CappedTag<Value, FieldMatrix::kPadding>;
  using Vector = hn::Vec<Tag>;
  static constexpr std::size_t kMaxLength = 256;
  static constexpr std::size_t kLanes = hn::MaxLanes(Tag{});

  static HWY_INLINE Vector product(const GaloisField::NibbleProducts& of, Vector low, Vector high) {
    return hn::Xor(hn::TableLookupBytes(hn::LoadDup128(Tag{}, of.low.data()), low),
                   hn::TableLookupBytes(hn::LoadDup128(Tag{}, of.high.data()), high));
  }

  template <class Factor>
  static HWY_INLINE void multiply(const GaloisField& field, const Factor* factors,
                                  std::size_t first, std::size_t step, std::size_t end,
                                  const FieldMatrix& matrix, Value* out) {
    const Tag d;
    const GaloisField::NibbleProducts* products = field.nibble_products();
    for (std::size_t column = 0; column < matrix.columns; column += kLanes) {
      const Value* low = matrix.low_nibbles.data() + column;
      const Value* high = matrix.high_nibbles.data() + column;
      Vector sum = hn::Zero(d);
#pragma GCC unroll 4
      for (std::size_t row = first; row < end; row += step) {
        const std::size_t at = row * matrix.stride;
        sum = hn::Xor(
            sum, product(products[factors[row]], hn::Load(d, low + at), hn::Load(d, high + at)));
      }
      hn::StoreU(sum, d, out + column);
    }
  }

  static HWY_INLINE void add_scaled(const GaloisField& field, const Value* a, Value factor,
                                    const Value* b, std::size_t count, Value* out) {
    const Tag d;
    const GaloisField::NibbleProducts& products = field.nibble_products()[factor];
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Vector x = hn::LoadU(d, b + i);
      const Vector scaled = product(products, hn::And(x, hn::Set(d, 15)), hn::ShiftRight<4>(x));
      hn::StoreU(hn::Xor(hn::LoadU(d, a + i), scaled), d, out + i);
    }
  }

  static HWY_INLINE void clear(Value* values, std::size_t count) {
    // The first store stands alone so that short arrays do not become a call to memset.
    hn::StoreU(hn::Zero(Tag{}), Tag{}, values);
    for (std::size_t i = kLanes; i < count; i += kLanes)
      hn::StoreU(hn::Zero(Tag{}), Tag{}, values + i);
  }

  static HWY_INLINE void copy(const Value* from, std::size_t count, Value* to) {
    for (std::size_t i = 0; i < count; i += kLanes)
      hn::StoreU(hn::LoadU(Tag{}, from + i), Tag{}, to + i);
  }

  static HWY_INLINE bool zero(const Value* values, std::size_t first, std::size_t end) {
    const Tag d;
    for (std::size_t i = first / kLanes * kLanes; i < end; i += kLanes) {
      const BitSlice nonzero = slice_of(d, hn::Ne(hn::LoadU(d, values + i), hn::Zero(d)));
      if (nonzero & lowest(end - i) & ~lowest(first > i ? first - i : 0)) return false;
    }
    return true;
  }

  static HWY_INLINE std::size_t matches(const Value* a, const Value* b, std::size_t count,
                                        std::uint16_t* positions) {
    const Tag d;
    std::size_t found = 0;
    for (std::size_t i = 0; i < count; i += kLanes) {
      BitSlice equal = slice_of(d, hn::Eq(hn::LoadU(d, a + i), hn::LoadU(d, b + i)));
      for (equal &= lowest(count - i); equal; equal &= equal - 1) {
        positions[found++] = i + hwy::Num0BitsBelowLS1Bit_Nonzero32(equal);
      }
    }
    return found;
  }

  static HWY_INLINE BitSlice lowest(std::size_t bits) {
    return (std::uint64_t{1} << std::min(bits, kLanes)) - 1;
  }
};

/// For fields of 9 and 10 bits, whose matrices take most of the time. Each bit of the factors adds
/// up its own rows, and Horner's rule then joins those sums.
struct WideArithmetic : PlainArithmetic {
  static HWY_INLINE void multiply(const GaloisField& field, const Value* factors, std::size_t first,
                                  std::size_t step, std::size_t end, const FieldMatrix& matrix,
                                  Value* out) {
    constexpr std::size_t kBits = 10;
    const hn::CappedTag<Value, FieldMatrix::kPadding> d;
    const Value top_bit = 1 << (field.bits() - 1);
    const auto polynomial = hn::Set(d, field.multiply(top_bit, 2) | 2 * top_bit);
    for (std::size_t column = 0; column < matrix.columns; column += hn::Lanes(d)) {
      hn::Vec<decltype(d)> sums[kBits];
      for (auto& sum : sums) sum = hn::Zero(d);
      for (std::size_t row = first; row < end; row += step) {
        const auto entries = hn::Load(d, matrix.entries.data() + row * matrix.stride + column);
        const auto factor = hn::Set(d, factors[row]);
#pragma GCC unroll 10
        for (std::size_t bit = 0; bit < kBits; ++bit)
          sums[bit] = hn::Xor(
              sums[bit], hn::IfThenElseZero(hn::TestBit(factor, hn::Set(d, 1 << bit)), entries));
      }
      auto total = hn::Zero(d);
#pragma GCC unroll 10
      for (std::size_t i = 1; i <= kBits; ++i) {
        const auto carry = hn::IfThenElseZero(hn::TestBit(total, hn::Set(d, top_bit)), polynomial);
        total = hn::Xor(hn::Xor(hn::Add(total, total), carry), sums[kBits - i]);
      }
      hn::StoreU(total, d, out + column);
    }
  }
};

#else
using VectorArithmetic = PlainArithmetic;
using WideArithmetic = PlainArithmetic;
#endif

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
