#pragma once

#include <algorithm>

#include "phy/dsp/vectors.h"

namespace mlcm {

/// The recent samples of a stream, by their index in it. Before and after the stream all is 0.
class SampleHistory {
 public:
  void push(const Symbol* samples, std::size_t count) { sanitise(samples, count, append(count)); }

  /// Makes room for `count` more samples, which the caller writes and must keep sane.
  Symbol* append(std::size_t count) {
    samples_.resize(samples_.size() + count);
    return samples_.data() + samples_.size() - count;
  }

  void finish() { finished_ = true; }
  bool finished() const { return finished_; }

  /// The index after the newest sample.
  std::int64_t end() const { return first_ + static_cast<std::int64_t>(samples_.size()); }

  /// Whether nothing before `index` is still to come.
  bool reaches(double index) const { return finished_ || index <= end(); }

  void copy(std::int64_t from, std::size_t count, Symbol* out) const {
    const std::int64_t to = from + count;
    const std::int64_t low = std::clamp(first_, from, to), high = std::clamp(end(), low, to);
    std::fill(out, out + (low - from), Symbol{});
    if (high > low) std::copy_n(&samples_[low - first_], high - low, out + (low - from));
    std::fill(out + (high - from), out + count, Symbol{});
  }

  void forget_before(std::int64_t index) {
    // Waiting until half can go makes the copying cost a constant for each sample.
    const std::int64_t stale = std::min(index, end()) - first_;
    if (2 * stale < end() - first_) return;
    samples_.erase(samples_.begin(), samples_.begin() + stale);
    first_ += stale;
  }

 private:
  std::vector<Symbol> samples_;
  std::int64_t first_ = 0;
  bool finished_ = false;
};

}  // namespace mlcm
