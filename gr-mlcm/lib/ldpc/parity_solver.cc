#include "ldpc/parity_solver.h"

#include <algorithm>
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

  /// The first 1 from `bit` on, or a position past the end.
  std::size_t next_one(std::size_t bit) const {
    for (; bit / 64 < words_.size(); bit += 64 - bit % 64) {
      if (const std::uint64_t rest = words_[bit / 64] >> bit % 64)
        return bit + __builtin_ctzll(rest);
    }
    return bit;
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
  invert_gap(checks.bits());
}

void ParitySolver::triangulate(const ParityChecks& checks,
                               const std::vector<bool>& unknown_columns) {
  std::vector<bool> open = unknown_columns;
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
    require(gap_.size() + lifting_ <= kMaxGapBits, "encoding would need a dense matrix of more ",
            "than ", kMaxGapBits, " bits a side. Use a matrix whose parity is nearly triangular.");
    for (std::size_t i = 0; i < lifting_; ++i) gap_.push_back(column * lifting_ + i);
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
    Row& row = (count ? steps_ : left_over_).emplace_back();
    for (const Circulant& block : blocks) {
      if (!open[block.column])
        (unknown_columns[block.column] ? row.parity : row.known).push_back(block);
    }
    if (count) close((row.solved = busiest).column);
  }
  require(std::count(open.begin(), open.end(), true) == 0, "a parity bit is in no check");
}

void ParitySolver::invert_gap(std::size_t bits) {
  // Each row says which bits of the gap reach one bit of the syndrome, and then names that bit.
  const std::size_t size = gap_.size(), checks = left_over_.size() * lifting_;
  std::vector<BitRow> rows(checks, BitRow(size + checks));
  for (std::size_t check = 0; check < checks; ++check) rows[check].set(size + check);
  std::vector<BitSlice> word(bits), syndrome(checks + lifting_);
  const std::vector<BitSlice> no_sums(steps_.size() * lifting_ + checks);
  for (std::size_t first = 0; first < size; first += kSliceFrames) {
    for (std::size_t i = 0; i < size; ++i)
      word[gap_[i]] = i - first < kSliceFrames ? BitSlice{1} << (i - first) : 0;
    substitute(no_sums.data(), word.data(), syndrome.data());
    for (std::size_t check = 0; check < checks; ++check) {
      for (BitSlice ones = syndrome[check]; ones; ones &= ones - 1)
        rows[check].set(first + __builtin_ctz(ones));
    }
  }
  for (const BitRow& row : reduced(std::move(rows), size)) {
    std::vector<std::uint16_t>& terms = gap_terms_.emplace_back();
    for (std::size_t at = row.next_one(size); at < size + checks; at = row.next_one(at + 1))
      terms.push_back(at - size);
  }
}

void ParitySolver::add_blocks(const std::vector<Circulant>& blocks, const BitSlice* word,
                              BitSlice* __restrict sums) const {
  for (const Circulant& block : blocks) {
    const BitSlice* column = word + block.column * lifting_;
    const std::size_t shift = block.shift, unwrapped = lifting_ - shift;
    for (std::size_t i = block.cut; i < unwrapped; ++i) sums[i] ^= column[shift + i];
    for (std::size_t i = 0; i < shift; ++i) sums[unwrapped + i] ^= column[i];
  }
}

void ParitySolver::substitute(const BitSlice* sums, BitSlice* word, BitSlice* syndrome) const {
  for (const Row& row : steps_) {
    BitSlice *first = syndrome, *last = std::copy_n(sums, lifting_, first);
    add_blocks(row.parity, word, first);
    std::rotate_copy(first, last - row.solved.shift, last, word + row.solved.column * lifting_);
    sums += lifting_;
  }
  std::copy_n(sums, left_over_.size() * lifting_, syndrome);
  for (std::size_t i = 0; i < left_over_.size(); ++i)
    add_blocks(left_over_[i].parity, word, syndrome + i * lifting_);
}

void ParitySolver::solve(BitSlice* word, Buffer<BitSlice>& scratch) const {
  const std::size_t checks = (steps_.size() + left_over_.size()) * lifting_;
  BitSlice* sums = scratch.fit(checks + (left_over_.size() + 1) * lifting_);
  BitSlice *syndrome = std::fill_n(sums, checks, 0), *next = sums;
  for (const auto* rows : {&steps_, &left_over_}) {
    for (const Row& row : *rows) {
      add_blocks(row.known, word, next);
      next += lifting_;
    }
  }
  for (const std::size_t position : gap_) word[position] = 0;
  substitute(sums, word, syndrome);
  if (gap_.empty()) return;
  for (std::size_t i = 0; i < gap_.size(); ++i) {
    BitSlice sum = 0;
    for (const std::size_t term : gap_terms_[i]) sum ^= syndrome[term];
    word[gap_[i]] = sum;
  }
  substitute(sums, word, syndrome);
}

}  // namespace mlcm
