#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// The recent samples of a stream, by their index in it. Before and after the stream all is 0.
class SampleHistory {
 public:
  /// A sample that is not finite, or so large that sums of squares would not be, is stored as 0.
  void push(const Symbol* samples, std::size_t count) {
    const std::size_t old = samples_.size();
    samples_.insert(samples_.end(), samples, samples + count);
    float* parts = reinterpret_cast<float*>(samples_.data() + old);
    for (std::size_t i = 0; i < 2 * count; ++i)
      parts[i] = std::abs(parts[i]) < 1e12f ? parts[i] : 0;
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
