#include "ldpc/parity_rows.h"

#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc/parity_rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Sums kVectors vectors of a column at a time from byte `first` on, and then fewer for the rest.
template <std::size_t kVectors, class D>
HWY_INLINE void sum_blocks(D d, const DoubledColumns& columns, const ParityRow& row,
                           std::size_t first) {
  constexpr std::size_t kLanes = hn::MaxLanes(D{});
  for (; first + (kVectors - 1) * kLanes < columns.size; first += kVectors * kLanes) {
    hn::Vec<D> sums[kVectors];
    for (auto& sum : sums) sum = hn::Zero(d);
    for (const Circulant& block : row.blocks) {
      const std::uint8_t* from = columns[block.column] + block.shift * columns.width + first;
      for (std::size_t v = 0; v < kVectors; ++v)
        sums[v] = hn::Xor(sums[v], hn::LoadU(d, from + v * kLanes));
    }
    for (std::size_t v = 0; v < kVectors; ++v)
      hn::StoreU(sums[v], d, columns[row.column] + first + v * kLanes);
  }
  if constexpr (kVectors > 1) sum_blocks<kVectors / 2>(d, columns, row, first);
}

template <std::size_t kVectors, class D>
void solve_with(D d, const DoubledColumns columns, const ParityRow* rows, std::size_t count) {
  for (const ParityRow* row = rows; row != rows + count; ++row) {
    sum_blocks<kVectors>(d, columns, *row, 0);
    std::uint8_t* const sum = columns[row->column];
    for (const Circulant& block : row->blocks) {
      const std::size_t at = row->cut_bit * columns.width, shift = block.shift * columns.width;
      for (std::size_t i = at; block.cut && i < at + columns.width; ++i)
        sum[i] ^= columns[block.column][i + shift];
    }
    for (std::size_t i = 0; i < columns.size; i += hn::Lanes(d))
      hn::StoreU(hn::LoadU(d, sum + i), d, sum + columns.size + i);
  }
}

void solve_rows(const DoubledColumns& columns, const ParityRow* rows, std::size_t count) {
  columns.narrow() ? solve_with<1>(hn::CappedTag<std::uint8_t, 16>{}, columns, rows, count)
                   : solve_with<6>(hn::CappedTag<std::uint8_t, 64>{}, columns, rows, count);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

void DoubledColumns::set(std::size_t column, const void* bytes) const {
  std::memcpy((*this)[column], bytes, size);
  std::memcpy((*this)[column] + size, bytes, size);
}

HWY_EXPORT(solve_rows);
void DoubledColumns::solve(const ParityRow* rows, std::size_t count) const {
  HWY_DYNAMIC_DISPATCH(solve_rows)(*this, rows, count);
}

}  // namespace mlcm
#endif
