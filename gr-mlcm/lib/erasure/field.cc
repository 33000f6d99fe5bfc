#include "erasure/field.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "erasure/field.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

#ifndef MLCM_ERASURE_FIELD_TABLES
#define MLCM_ERASURE_FIELD_TABLES
namespace mlcm::gf65536 {

/// The low and the high byte of a factor's products with each value of each of four nibbles.
struct alignas(16) NibbleProducts {
  std::uint8_t bytes[4][2][16];
};

/// Products are linear in the factor, so those of its two bytes add up to its own.
const NibbleProducts& products_of(std::size_t place, std::uint8_t factor_byte);

}  // namespace mlcm::gf65536
#endif

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

void multiply_add_rows(gf65536::Row* HWY_RESTRICT sums, const gf65536::Row* HWY_RESTRICT rows,
                       std::size_t count, gf65536::Element factor) {
  constexpr std::size_t kElements = gf65536::Row::kElements;
#if MLCM_VECTORS
  const hn::CappedTag<std::uint8_t, 64> d;
  const auto &first = gf65536::products_of(0, factor & 255).bytes,
             &second = gf65536::products_of(1, factor >> 8).bytes;
  decltype(hn::Zero(d)) tables[4][2];
  for (std::size_t nibble = 0; nibble < 4; ++nibble) {
    for (std::size_t half = 0; half < 2; ++half) {
      tables[nibble][half] =
          hn::Xor(hn::LoadDup128(d, first[nibble][half]), hn::LoadDup128(d, second[nibble][half]));
    }
  }
  for (std::size_t row = 0; row < count; ++row) {
    for (std::size_t i = 0; i < kElements; i += hn::Lanes(d)) {
      const auto low = hn::Load(d, rows[row].low + i), high = hn::Load(d, rows[row].high + i);
      const decltype(hn::Zero(d)) nibbles[4] = {
          hn::And(low, hn::Set(d, 15)), hn::ShiftRight<4>(low), hn::And(high, hn::Set(d, 15)),
          hn::ShiftRight<4>(high)};
      for (std::size_t half = 0; half < 2; ++half) {
        std::uint8_t* target = (half ? sums[row].high : sums[row].low) + i;
        auto sum = hn::Load(d, target);
        for (std::size_t nibble = 0; nibble < 4; ++nibble)
          sum = hn::Xor(sum, hn::TableLookupBytes(tables[nibble][half], nibbles[nibble]));
        hn::Store(sum, d, target);
      }
    }
  }
#else
  for (std::size_t row = 0; row < count; ++row) {
    for (std::size_t i = 0; i < kElements; ++i) {
      const auto product = gf65536::product(factor, rows[row].high[i] << 8 | rows[row].low[i]);
      sums[row].low[i] ^= product & 255;
      sums[row].high[i] ^= product >> 8;
    }
  }
#endif
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(multiply_add_rows);

namespace gf65536 {
namespace {

struct Logarithms {
  Logarithms() {
    for (std::uint32_t power = 0, element = 1; power < kOrder; ++power) {
      exp[power] = element;
      log[element] = power;
      element = element << 1 ^ (element >> 15) * 0x1100B;
    }
  }
  std::array<Element, kOrder + 1> exp{}, log{};
};

const Logarithms& logarithms() {
  static const Logarithms tables;
  return tables;
}

}  // namespace

std::uint32_t log(Element element) { return logarithms().log[element]; }
Element exp(std::uint32_t logarithm) { return logarithms().exp[logarithm % kOrder]; }
Element product(Element a, Element b) { return a && b ? exp(log(a) + log(b)) : 0; }

const NibbleProducts& products_of(std::size_t place, std::uint8_t factor_byte) {
  static const std::vector<NibbleProducts> all = [] {
    std::vector<NibbleProducts> tables(2 * 256);
    for (std::size_t index = 0; index < tables.size(); ++index) {
      const Element factor = index < 256 ? index : (index - 256) << 8;
      for (std::size_t nibble = 0; nibble < 4; ++nibble) {
        for (std::size_t value = 0; value < 16; ++value) {
          const Element result = product(factor, value << 4 * nibble);
          tables[index].bytes[nibble][0][value] = result & 255;
          tables[index].bytes[nibble][1][value] = result >> 8;
        }
      }
    }
    return tables;
  }();
  return all[256 * place + factor_byte];
}

void multiply_add(Row* sums, const Row* rows, std::size_t count, Element factor) {
  if (factor) HWY_DYNAMIC_DISPATCH(multiply_add_rows)(sums, rows, count, factor);
}

}  // namespace gf65536
}  // namespace mlcm
#endif
