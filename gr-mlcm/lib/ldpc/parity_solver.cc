#include "ldpc/parity_solver.h"

#include <algorithm>
#include <cstring>
#include <set>

#include "require.h"

namespace mlcm {
namespace {

/// A row of a dense matrix over GF(2).
class BitRow {
 public:
  explicit BitRow(std::size_t bits = 0) : words_((bits + 63) / 64) {}

  bool empty() const { return words_.empty(); }
  void set(std::size_t bit) { words_[bit / 64] |= std::uint64_t{1} << bit % 64; }
  void add(const BitRow& other) {
    for (std::size_t i = 0; i < words_.size(); ++i) words_[i] ^= other.words_[i];
  }

  std::size_t weight() const {
    std::size_t ones = 0;
    for (const std::uint64_t word : words_) ones += __builtin_popcountll(word);
    return ones;
  }

  /// The first 1 from `bit` on, or a position past the end.
  std::size_t next_one(std::size_t bit) const {
    for (; bit / 64 < words_.size(); bit += 64 - bit % 64) {
      if (const std::uint64_t rest = words_[bit / 64] >> bit % 64)
        return bit + __builtin_ctzll(rest);
    }
    return bit;
  }

  /// Calls use(distance from `first`) for each 1 from there on.
  template <class Use>
  void for_each_one(std::size_t first, const Use& use) const {
    for (std::size_t at = next_one(first); at / 64 < words_.size(); at = next_one(at + 1))
      use(at - first);
  }

 private:
  std::vector<std::uint64_t> words_;
};

/// Gauss-Jordan elimination on the first `columns` columns. Row i of the result has its pivot in
/// column i.
std::vector<BitRow> reduced(std::vector<BitRow> rows, std::size_t columns) {
  std::vector<BitRow> pivots(columns);
  for (BitRow& row : rows) {
    std::size_t column = row.next_one(0);
    for (; column < columns && !pivots[column].empty(); column = row.next_one(column))
      row.add(pivots[column]);
    if (column < columns) pivots[column] = std::move(row);
  }
  for (std::size_t column = columns; column-- > 0;) {
    BitRow& row = pivots[column];
    require(!row.empty(), "the checks do not determine the parity bits");
    for (std::size_t later; (later = row.next_one(column + 1)) < columns;) row.add(pivots[later]);
  }
  return pivots;
}

/// The same matrix with a lifting of 1.
ParityChecks expanded(const ParityChecks& checks) {
  ParityChecks bits{1, checks.bits(), {}};
  const std::uint32_t lifting = checks.lifting;
  for (const auto& row : checks.rows) {
    for (std::uint32_t check = 0; check < lifting; ++check) {
      std::vector<Circulant>& ones = bits.rows.emplace_back();
      for (const Circulant& block : row) {
        if (check > 0 || !block.cut)
          ones.push_back({block.column * lifting + (check + block.shift) % lifting, 0});
      }
    }
  }
  return bits;
}

}  // namespace

ParitySolver::ParitySolver(const ParityChecks& checks,
                           const std::vector<std::uint32_t>& parity_positions)
    : lifting_(checks.lifting) {
  std::vector<bool> unknown(checks.bits()), unknown_columns(checks.columns);
  for (const std::size_t position : parity_positions) unknown[position] = true;
  bool whole_columns = true;
  for (std::size_t bit = 0; bit < unknown.size(); ++bit) {
    unknown_columns[bit / lifting_] = unknown[bit];
    whole_columns &= unknown[bit] == unknown[bit - bit % lifting_];
  }
  if (whole_columns) {
    triangulate(checks, unknown_columns);
  } else {
    lifting_ = 1;
    triangulate(expanded(checks), unknown);
  }
  if (gap_.empty()) left_over_.clear();
  require(left_over_.size() * lifting_ <= 2 * kMaxGapBits, "the matrix has too many checks that ",
          "follow from the others. Remove some.");
  put_probing_steps_first();
  bool is_cyclic = lifting_ > 1;
  for (const auto& row : checks.rows) {
    for (const Circulant& block : row) is_cyclic &= !block.cut;
  }
  invert_gap(is_cyclic);
}

void ParitySolver::triangulate(const ParityChecks& checks, std::vector<bool> open) {
  columns_ = checks.columns;
  for (std::size_t column = 0; column < columns_; ++column) {
    if (!open[column]) known_.push_back(column);
  }
  std::vector<std::vector<std::size_t>> rows_of(checks.columns);
  std::vector<std::size_t> open_blocks(checks.rows.size());
  std::set<std::pair<std::size_t, std::size_t>> waiting;  // rows, by their open blocks
  for (std::size_t row = 0; row < checks.rows.size(); ++row) {
    for (const Circulant& block : checks.rows[row]) {
      rows_of[block.column].push_back(row);
      open_blocks[row] += open[block.column];
    }
    waiting.emplace(open_blocks[row], row);
  }
  const auto close = [&](std::size_t column) {
    open[column] = false;
    for (const std::size_t row : rows_of[column]) {
      if (waiting.erase({open_blocks[row], row})) waiting.emplace(--open_blocks[row], row);
    }
  };
  const auto guess = [&](std::size_t column) {
    require((gap_.size() + 1) * lifting_ <= kMaxGapBits,
            "encoding would need a dense matrix of more ", "than ", kMaxGapBits,
            " bits a side. Use a matrix whose parity is nearly triangular.");
    gap_.push_back(column);
    close(column);
  };

  // A block that is cut cannot be inverted.
  for (const auto& row : checks.rows) {
    for (const Circulant& block : row) {
      if (block.cut && open[block.column]) guess(block.column);
    }
  }
  while (!waiting.empty()) {
    const auto [count, index] = *waiting.begin();
    const std::vector<Circulant>& blocks = checks.rows[index];
    const auto rank = [&](const Circulant& block) {
      return open[block.column] ? rows_of[block.column].size() : 0;
    };
    const Circulant& busiest = *std::max_element(
        blocks.begin(), blocks.end(), [&](auto& a, auto& b) { return rank(a) < rank(b); });
    if (count > 1) {
      guess(busiest.column);
      continue;
    }
    waiting.erase(waiting.begin());
    const Circulant solved =
        count ? busiest : Circulant{std::uint32_t(columns_ + left_over_.size()), 0};
    ParityRow row{solved.column, solved.shift, {}};
    for (const Circulant& block : blocks) {
      const std::uint32_t shift = (block.shift + lifting_ - solved.shift) % lifting_;
      if (!open[block.column]) row.blocks.push_back({block.column, shift, block.cut});
    }
    (count ? steps_ : left_over_).push_back(std::move(row));
    if (count) close(solved.column);
  }
  require(std::count(open.begin(), open.end(), true) == 0, "a parity bit is in no check");
}

void ParitySolver::put_probing_steps_first() {
  std::vector<bool> needed(columns_);
  const auto need = [&](const ParityRow& row) {
    for (const Circulant& block : row.blocks) needed[block.column] = true;
  };
  std::for_each(left_over_.begin(), left_over_.end(), need);
  for (auto row = steps_.rbegin(); row != steps_.rend(); ++row) {
    if (needed[row->column]) need(*row);
  }
  const auto is_needed = [&](const ParityRow& row) { return needed[row.column]; };
  probing_steps_ = std::stable_partition(steps_.begin(), steps_.end(), is_needed) - steps_.begin();
}

template <class Slice>
void ParitySolver::probe(const DoubledColumns& columns, Slice* syndrome) const {
  columns.solve(steps_.data(), probing_steps_);
  columns.solve(left_over_.data(), left_over_.size());
  for (std::size_t i = 0; i < left_over_.size(); ++i)
    std::memcpy(syndrome + i * lifting_, columns[columns_ + i], columns.size);
}

void ParitySolver::invert_gap(bool is_cyclic) {
  // Each row says which bits of the gap reach one bit of the syndrome, and then names that bit.
  const std::size_t size = gap_.size() * lifting_, checks = left_over_.size() * lifting_;
  std::vector<BitRow> rows(checks, BitRow(size + checks));
  for (std::size_t check = 0; check < checks; ++check) rows[check].set(size + check);
  Buffer<std::uint8_t> zeros;
  const DoubledColumns columns(columns_ + left_over_.size(), lifting_, sizeof(BitSlice), zeros);
  std::vector<BitSlice> guess(size), syndrome(checks);
  for (std::size_t first = 0; first < size; first += kSliceFrames) {
    for (std::size_t i = 0; i < size; ++i)
      guess[i] = i - first < kSliceFrames ? BitSlice{1} << (i - first) : 0;
    for (std::size_t i = 0; i < gap_.size(); ++i) columns.set(gap_[i], &guess[i * lifting_]);
    probe(columns, syndrome.data());
    for (std::size_t check = 0; check < checks; ++check) {
      for (BitSlice ones = syndrome[check]; ones; ones &= ones - 1)
        rows[check].set(first + __builtin_ctz(ones));
    }
  }

  std::vector<BitRow> inverse = reduced(std::move(rows), size);
  if (is_cyclic) {
    // The terms of a column's first bit, rotated, are those of all its others.
    for (std::size_t i = 0; i < gap_.size(); ++i) {
      ParityRow& sum = gap_rows_.emplace_back(ParityRow{gap_[i], 0, {}});
      inverse[i * lifting_].for_each_one(size, [&](std::uint32_t term) {
        sum.blocks.push_back(
            {std::uint32_t(columns_ + term / lifting_), std::uint32_t(term % lifting_)});
      });
    }
    return;
  }

  // In an accumulator, such as that of DVB-S2, a bit differs from the one before by a single term.
  BitRow before(size + checks);
  for (BitRow& row : inverse) {
    before.add(row);
    const bool goes_on = before.weight() < row.weight();
    (goes_on ? before : row).for_each_one(size, [&](std::size_t term) {
      gap_terms_.push_back(term);
    });
    gap_bits_.push_back({std::uint32_t(gap_terms_.size()), goes_on});
    before = std::move(row);
  }
}

template <class Slice>
void ParitySolver::sum_gap_terms(const Slice* syndrome, Slice* word,
                                 const DoubledColumns& columns) const {
  const GapBit* bit = gap_bits_.data();
  const std::uint16_t *const terms = gap_terms_.data(), *term = terms;
  BitSlice sum = 0;
  for (const std::size_t column : gap_) {
    Slice* const first = word + column * lifting_;
    for (std::size_t i = 0; i < lifting_; ++i, ++bit) {
      if (!bit->goes_on) sum = 0;
      for (const std::uint16_t* last = terms + bit->end; term != last; ++term)
        sum ^= syndrome[*term];
      first[i] = sum;
    }
    columns.set(column, first);
  }
}

template <class Slice>
void ParitySolver::solve(Slice* word, Buffer<std::uint8_t>& scratch) const {
  const DoubledColumns columns(columns_ + left_over_.size(), lifting_, sizeof(Slice), scratch);
  const auto in_word = [&](std::size_t column) { return word + column * lifting_; };
  for (const std::size_t column : known_) columns.set(column, in_word(column));
  for (const std::size_t column : gap_) std::fill_n(columns[column], 2 * columns.size, 0);

  Slice syndrome[2 * kMaxGapBits];
  probe(columns, syndrome);
  columns.solve(gap_rows_.data(), gap_rows_.size());
  if (gap_rows_.empty()) sum_gap_terms(syndrome, word, columns);
  columns.solve(steps_.data(), steps_.size());
  for (const auto* rows : {&gap_rows_, &steps_}) {
    for (const ParityRow& row : *rows)
      std::memcpy(in_word(row.column), columns[row.column], columns.size);
  }
}

template void ParitySolver::solve(BitSlice*, Buffer<std::uint8_t>&) const;
template void ParitySolver::solve(Bit*, Buffer<std::uint8_t>&) const;

}  // namespace mlcm
