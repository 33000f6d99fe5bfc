// Branch metrics for a kernel whose lanes are states. Highway includes this once for each
// instruction set.
#if defined(MLCM_BRANCH_TABLES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_BRANCH_TABLES_INL_H
#undef MLCM_BRANCH_TABLES_INL_H
#else
#define MLCM_BRANCH_TABLES_INL_H
#endif

#include <algorithm>

#include "batch/shuffles.h"
#include "batch/vectors-inl.h"
#include "trellis/viterbi_plain.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// A butterfly is the four edges from states j and j + states / 2 to states 2 j and 2 j + 1. Its
/// odd kinds come from the higher state, and its kinds 2 and 3 lead to the odd state.
constexpr std::size_t butterfly_edge(std::size_t states, std::size_t butterfly, std::size_t kind) {
  return kind % 2 * states + 2 * butterfly + kind / 2;
}

/// Each step has a row of values, and a label's metric is the sum of a few of them: its terms.
///
/// A term takes its values from one table of eight in the row, which is as many as a byte shuffle
/// reaches. From LLRs, each pair of outputs makes one term, with a value for each of its four
/// labels.
class BranchTables {
 public:
  static constexpr std::size_t kEntries = 8, kMostTerms = 16;

  /// Whether the labels' rows are so few that kMostTerms tables are sure to cover them.
  static bool holds(const LabelRows* labels) {
    return !labels || labels->rows <= kMostTerms / 2 * kEntries;
  }

  BranchTables(const Trellis& trellis, const LabelRows* labels)
      : trellis_(trellis),
        labels_(labels),
        width_(labels ? labels->rows : (trellis.outputs() + 1) / 2 * 4) {
    for (std::size_t part = 0; part < (labels ? 2 : width_ / 4); ++part) {
      std::size_t lowest = width_, highest = 0;
      for (std::size_t label = 0; label < this->labels(); ++label) {
        lowest = std::min(lowest, place(part, label));
        highest = std::max(highest, place(part, label));
      }
      for (; lowest <= highest; lowest += kEntries) terms_[term_count_++] = {part, lowest};
    }
  }

  std::size_t width() const { return width_; }
  std::size_t terms() const { return term_count_; }
  std::size_t labels() const { return std::size_t{1} << trellis_.outputs(); }
  const Llr* rows() const { return rows_; }

  /// Where in a row a term's table starts.
  std::size_t table(std::size_t term) const { return terms_[term].table; }

  /// The bytes that pick a label's value from a term's table, or 0 if another table has it.
  Llr shuffle(std::size_t term, std::size_t label) const {
    const std::size_t entry = place(terms_[term].part, label) - terms_[term].table;
    return entry < kEntries ? bytes_of_entry(entry) : kNoEntry;
  }

  /// Writes the rows of a frame, unrolled by `wrap` steps at each end.
  void fill(const Llr* values, std::size_t steps, std::size_t wrap, Llr* rows) {
    rows_ = rows;
    Llr* const first = rows + wrap * width_;
    if (labels_) {
      std::copy_n(values, steps * width_, first);
    } else {
      sum_pairs(values, steps, first);
    }
    unroll_circle(first, steps * width_, wrap * width_);
  }

 private:
  struct Term {
    std::size_t part, table;
  };

  /// Where in a row a label has the value of one axis, or of one pair of outputs.
  std::size_t place(std::size_t part, std::size_t label) const {
    return labels_ ? labels_->by_label[label][part] : 4 * part + (label >> 2 * part & 3);
  }

  /// With a constant number of outputs the compiler makes shuffles of this.
  template <std::size_t kOutputs = 1>
  void sum_pairs(const Llr* HWY_RESTRICT llrs, std::size_t steps, Llr* HWY_RESTRICT rows) const {
    if constexpr (kOutputs < Trellis::kMaxOutputs) {
      if (trellis_.outputs() > kOutputs) return sum_pairs<kOutputs + 1>(llrs, steps, rows);
    }
    const Llr most = viterbi_llr_limit(trellis_), least = -most;
    for (std::size_t step = 0; step < steps; ++step, llrs += kOutputs) {
      for (std::size_t output = 0; output < kOutputs; output += 2, rows += 4) {
        const Llr one = std::min(std::max(llrs[output], least), most);
        const Llr other =
            output + 1 < kOutputs ? std::min(std::max(llrs[output + 1], least), most) : 0;
        rows[0] = 0, rows[1] = one, rows[2] = other, rows[3] = one + other;
      }
    }
  }

  const Trellis& trellis_;
  const LabelRows* const labels_;
  const std::size_t width_;
  const Llr* rows_ = nullptr;
  Term terms_[kMostTerms];
  std::size_t term_count_ = 0;
};

/// Turns a step's row into vectors of branch metrics, for at most all edges of a trellis.
class BranchShuffles {
 public:
  /// label_of(vector, lane) is the label of the branch that a lane wants.
  template <class LabelOf>
  HWY_INLINE BranchShuffles(const BranchTables& tables, std::size_t lanes, std::size_t vectors,
                            const LabelOf& label_of)
      : terms_(tables.terms()) {
    for (std::size_t term = 0; term < terms_; ++term) {
      tables_[term] = tables.table(term);
      Llr by_label[1 << Trellis::kMaxOutputs];
      for (std::size_t label = 0; label < tables.labels(); ++label)
        by_label[label] = tables.shuffle(term, label);
      for (std::size_t v = 0; v < vectors; ++v) {
        for (std::size_t lane = 0; lane < lanes; ++lane)
          shuffles_[term][v * lanes + lane] = by_label[label_of(v, lane)];
      }
    }
  }

  /// Unless kTerms is 0, labels have exactly that number of terms.
  template <std::size_t kTerms, class D>
  HWY_INLINE hn::Vec<D> look_up(D d, const Llr* row, std::size_t vector) const {
    const auto pick = [&](std::size_t term) HWY_ATTR {
      const Llr *table = row + tables_[term], *shuffle = shuffles_[term] + vector * hn::Lanes(d);
      if constexpr (hn::MaxLanes(D{}) == 1) {
        return hn::Set(d, *shuffle == kNoEntry ? 0 : table[*shuffle % 256 / sizeof(Llr)]);
      } else {
        return hn::TableLookupBytesOr0(hn::LoadDup128(d, table), hn::Load(d, shuffle));
      }
    };
    auto sum = pick(0);
    for (std::size_t term = 1; term < (kTerms ? kTerms : terms_); ++term)
      sum = hn::Add(sum, pick(term));
    return sum;
  }

 private:
  std::size_t terms_, tables_[BranchTables::kMostTerms];
  HWY_ALIGN Llr shuffles_[BranchTables::kMostTerms][2 << Trellis::kMaxMemory];
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
