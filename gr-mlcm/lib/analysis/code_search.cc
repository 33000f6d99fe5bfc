#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "mlcm/periodic_distances.h"
#include "require.h"

namespace mlcm {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Scores so close are equal but for rounding.
constexpr double kTie = 1e-9;

// This is the number of short inputs that are tried before a code is analysed exactly.
constexpr unsigned kShortInputs = 512;

class Searcher {
 public:
  Searcher(const CodeSearch& search, std::size_t keep, std::size_t least_length, double least_score)
      : search_(search), label_bits_(__builtin_ctzll(search.distances.size())), keep_(keep) {
    for (const std::size_t memory : search.memories) {
      const std::size_t first = reversed_.size();
      ends_.push_back(first + memory + 1);
      for (std::size_t delay = 0; delay <= memory; ++delay)
        reversed_.push_back(first + memory - delay);
    }
    bits_ = label_bits_ * reversed_.size();
    require(bits_ >= 1 && bits_ < 64 && search.period >= 1 &&
                search.period <= PeriodicDistances::kMaxPeriod && keep > 0,
            "the search is out of range");
    for (const auto& map : search.symmetries)
      require(map.size() == search.distances.size(), "a symmetry must map every label");
    raise_bar(least_length, least_score);
  }

  void consider(std::uint64_t index) {
    unpack(index);
    if (!has_full_memory() || !is_first_of_its_kind() || !survives_short_inputs()) return;
    ImpulseResponses code;
    for (std::size_t input = 0, first = 0; input < ends_.size(); first = ends_[input++]) {
      code.emplace_back(labels_.begin() + first, labels_.begin() + ends_[input]);
    }
    if (catastrophic(code) || effective_length(code, search_.period) < least_length_) return;
    admit({code, periodic_distances(code, search_.distances, search_.period)});
  }

  std::vector<CodeSearch::Found> best;

 private:
  // Each step is one-to-one on numbers of this width.
  void unpack(std::uint64_t index) {
    const std::uint64_t mask = (std::uint64_t{1} << bits_) - 1;
    index = index * 0x9e3779b97f4a7c15 & mask;
    index = (index ^ index >> (bits_ + 1) / 2) * 0xbf58476d1ce4e5b9 & mask;
    index ^= index >> (bits_ + 1) / 2;
    for (std::size_t i = 0; i < reversed_.size(); ++i, index >>= label_bits_) {
      labels_[i] = index & (search_.distances.size() - 1);
    }
  }

  bool has_full_memory() const {
    for (std::size_t input = 0, first = 0; input < ends_.size(); first = ends_[input++]) {
      if (labels_[first] == 0 || labels_[ends_[input] - 1] == 0) return false;
    }
    return true;
  }

  bool is_first_of_its_kind() const {
    for (const std::vector<std::uint8_t>& map : search_.symmetries) {
      for (const bool backwards : {false, true}) {
        for (std::size_t i = 0; i < reversed_.size(); ++i) {
          const std::uint8_t other = map[labels_[backwards ? reversed_[i] : i]];
          if (other < labels_[i]) return false;
          if (other > labels_[i]) break;
        }
      }
    }
    return true;
  }

  /// Any one event bounds the length and one product from above, and most codes fail within a few.
  bool survives_short_inputs() {
    const std::size_t period = search_.period, inputs = ends_.size();
    std::fill(products_.begin(), products_.begin() + period + 1, kInfinity);
    for (unsigned bits = 1; bits < kShortInputs; ++bits) {
      if (bits % (1u << inputs) == 0 || !is_one_event(bits)) continue;
      std::array<std::uint8_t, 80> word{};
      std::size_t length = 0;
      for (unsigned rest = bits; rest; rest &= rest - 1) {
        const std::size_t step = __builtin_ctz(rest) / inputs, input = __builtin_ctz(rest) % inputs;
        const std::size_t first = input ? ends_[input - 1] : 0;
        for (std::size_t i = first; i < ends_[input]; ++i) word[step + i - first] ^= labels_[i];
        length = std::max(length, step + ends_[input] - first);
      }
      std::size_t count = 0;
      double product = 1;
      for (std::size_t position = 0; position < std::min(period, length); ++position) {
        double sum = 0;
        for (std::size_t step = position; step < length; step += period)
          sum += search_.distances[word[step]];
        count += sum > 0;
        product *= sum > 0 ? sum : 1;
      }
      if (count < least_length_) return false;
      if (product >= products_[count]) continue;
      products_[count] = product;
      // This is finite only if an event has shown that the length is no better than the bar's.
      double bound = 1;
      for (std::size_t i = least_length_; i <= period; ++i) bound *= products_[i];
      if (bound < least_product_) return false;
    }
    return true;
  }

  /// Whether the path stays out of state 0 until the last of these input bits.
  bool is_one_event(unsigned bits) const {
    const std::size_t inputs = ends_.size();
    std::size_t busy_until = 0;
    for (; bits; bits &= bits - 1) {
      const std::size_t step = __builtin_ctz(bits) / inputs;
      if (step > busy_until) return false;
      busy_until = std::max(busy_until, step + search_.memories[__builtin_ctz(bits) % inputs]);
    }
    return true;
  }

  void admit(CodeSearch::Found found) {
    const auto rank = [](const CodeSearch::Found& f) {
      return std::pair(f.distances.length, f.distances.score());
    };
    const auto below_bar = [&](const CodeSearch::Found& f) {
      return rank(f) < std::pair(least_length_, least_score_ - kTie);
    };
    if (below_bar(found)) return;
    best.insert(std::find_if(best.begin(), best.end(),
                             [&](const auto& other) { return rank(other) < rank(found); }),
                found);
    if (best.size() < keep_) return;
    raise_bar(best[keep_ - 1].distances.length, best[keep_ - 1].distances.score());
    best.erase(std::remove_if(best.begin(), best.end(), below_bar), best.end());
  }

  void raise_bar(std::size_t length, double score) {
    least_length_ = std::max<std::size_t>(length, 1);
    least_score_ = score;
    least_product_ = std::exp2(score - 2 * kTie);
  }

  const CodeSearch& search_;
  const std::size_t label_bits_, keep_;
  std::size_t bits_;
  std::vector<std::size_t> ends_;      ///< of each input's labels
  std::vector<std::size_t> reversed_;  ///< where each label goes when time runs backwards
  std::array<std::uint8_t, 64> labels_{};
  std::array<double, PeriodicDistances::kMaxPeriod + 1> products_{};
  std::size_t least_length_ = 1;
  double least_score_ = 0, least_product_ = 0;
};

}  // namespace

std::vector<CodeSearch::Found> CodeSearch::run(std::uint64_t first, std::uint64_t count,
                                               std::size_t keep, std::size_t least_length,
                                               double least_score) const {
  Searcher searcher(*this, keep, least_length, least_score);
  for (std::uint64_t index = first; index < first + count; ++index) searcher.consider(index);
  return searcher.best;
}

}  // namespace mlcm
