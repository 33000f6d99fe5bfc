// How a linear trellis code fares behind a periodic interleaver, after Wesel and Cioffi.
//
// Add an error event's squared distances by position modulo the period. The effective length is the
// least number of sums that are not 0, and product distance i is the least product of those sums
// among the events that have exactly i of them.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace mlcm {

/// A feed-forward code: for each input, the labels that a single 1 gives, step by step.
using ImpulseResponses = std::vector<std::vector<std::uint8_t>>;

struct PeriodicDistances {
  static constexpr std::size_t kMaxPeriod = 64;

  std::size_t length;
  std::vector<double> log2_products;  ///< from `length` to the period; infinite where no event is

  /// The sum of the finite products' logarithms. Codes rank by length, and then by this.
  double score() const;
};

/// Says whether some endless input, or some input other than none, gives label 0 throughout.
bool catastrophic(const ImpulseResponses& code);

/// `distances` is, by the XOR of two labels, the least squared distance of their points.
std::size_t effective_length(const ImpulseResponses& code, std::size_t period);
PeriodicDistances periodic_distances(const ImpulseResponses& code,
                                     const std::vector<double>& distances, std::size_t period);

/// All codes of one shape, in a scrambled order, so that any stretch is a fair sample.
struct CodeSearch {
  struct Found {
    ImpulseResponses code;
    PeriodicDistances distances;
  };

  std::vector<std::size_t> memories;  ///< by input
  std::vector<double> distances;
  std::vector<std::vector<std::uint8_t>> symmetries;  ///< linear maps of labels that keep distances
  std::size_t period;

  /// Returns the best `keep` of codes first to first + count - 1, but none that ranks below the
  /// given length and score. Of codes that a symmetry or reversing time makes alike, only one
  /// counts.
  std::vector<Found> run(std::uint64_t first, std::uint64_t count, std::size_t keep,
                         std::size_t least_length, double least_score) const;
};

}  // namespace mlcm
