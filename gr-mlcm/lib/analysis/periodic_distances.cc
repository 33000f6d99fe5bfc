#include "mlcm/periodic_distances.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <limits>
#include <unordered_set>
#include <utility>

#include "require.h"

namespace mlcm {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Some seconds of searching.
constexpr std::size_t kMostNodes = 300'000'000;

/// The code's trellis. An error event is a path that leaves state 0 and first returns to it.
struct Machine {
  struct Branch {
    std::uint32_t next;
    std::uint8_t label;
  };

  explicit Machine(const ImpulseResponses& code) : inputs(std::size_t{1} << code.size()) {
    // A state is the inputs' registers side by side, and everything is linear in its bits.
    std::vector<Branch> of_input, of_state;
    for (const auto& response : code) {
      require(!response.empty(), "an input needs a response");
      for (std::size_t delay = 0; delay < response.size(); ++delay) {
        const std::size_t next_bit = of_state.size() + (delay > 0);
        (delay ? of_state : of_input)
            .push_back({delay + 1 < response.size() ? 1u << next_bit : 0, response[delay]});
      }
    }
    require(!code.empty() && of_input.size() + of_state.size() <= 18,
            "the code is too large to analyse");
    states = std::size_t{1} << of_state.size();
    branches = {{0, 0}};
    for (const auto& units : {of_input, of_state}) {
      for (const Branch unit : units) {
        for (std::size_t i = 0, count = branches.size(); i < count; ++i) {
          branches.push_back({branches[i].next ^ unit.next,
                              static_cast<std::uint8_t>(branches[i].label ^ unit.label)});
        }
      }
    }
  }

  const Branch& branch(std::size_t state, std::size_t input) const {
    return branches[state * inputs + input];
  }

  std::size_t inputs, states;
  std::vector<Branch> branches;
};

/// Walks, by branch and bound, every event whose product could be the least for its number of sums.
class ProductSearch {
 public:
  /// With no distance below 1, a product never falls as its event goes on.
  ProductSearch(const Machine& machine, const std::vector<double>& distances, std::size_t period)
      : machine_(machine),
        distances_(distances),
        sums_(period),
        passed_with_(machine.states * period) {}

  /// Infinite if no event has exactly `count` sums.
  double least_product(std::size_t count) {
    count_ = count;
    // An event too long for a cap was either cut by it, or does not exist.
    for (double cap = 16; cap < 0x1p40 * std::pow(4, count); cap *= 4) {
      best_ = cap;
      cut_ = false;
      extend(0, 0, 0, 1);
      if (best_ < cap) return best_;
      if (!cut_) break;
    }
    return kInfinity;
  }

 private:
  void extend(std::size_t state, std::size_t position, std::size_t count, double product) {
    require(++nodes_ < kMostNodes,
            "the product distances of this code take too long to find; try a shorter period");
    // A loop that adds no sum can only raise the product.
    std::size_t& passed = passed_with_[state * sums_.size() + position];
    if (passed == count + 1) return;
    const std::size_t passed_before = std::exchange(passed, count + 1);
    const double before = sums_[position];
    for (std::size_t input = state == 0; input < machine_.inputs; ++input) {
      const Machine::Branch& branch = machine_.branch(state, input);
      const double after = before + distances_[branch.label];
      const std::size_t new_count = count + (before == 0 && after > 0);
      const double new_product =
          after == before ? product : product * after / (before > 0 ? before : 1);
      if (new_count > count_) continue;
      if (new_product >= best_) {
        cut_ = true;
      } else if (branch.next != 0) {
        sums_[position] = after;
        extend(branch.next, (position + 1) % sums_.size(), new_count, new_product);
      } else if (new_count == count_) {
        best_ = new_product;
      }
    }
    sums_[position] = before;
    passed = passed_before;
  }

  const Machine& machine_;
  const std::vector<double>& distances_;
  std::vector<double> sums_;
  std::vector<std::size_t>
      passed_with_;  ///< by state and position: 1 + the path's sums when last there
  std::size_t count_ = 0, nodes_ = 0;
  double best_ = 0;
  bool cut_ = false;
};

}  // namespace

double PeriodicDistances::score() const {
  double sum = 0;
  for (const double product : log2_products) sum += std::isfinite(product) ? product : 0;
  return sum;
}

bool catastrophic(const ImpulseResponses& code) {
  const Machine machine(code);
  // Drop the states from which label 0 cannot go on for ever. Staying at rest does not count.
  std::vector<bool> endless(machine.states, true);
  const auto goes_on = [&](std::size_t state) {
    for (std::size_t input = state == 0; input < machine.inputs; ++input) {
      const Machine::Branch& branch = machine.branch(state, input);
      if (branch.label == 0 && endless[branch.next]) return true;
    }
    return false;
  };
  for (bool dropped = true; dropped;) {
    dropped = false;
    for (std::size_t state = 0; state < machine.states; ++state) {
      if (endless[state] && !goes_on(state)) endless[state] = false, dropped = true;
    }
  }
  return std::find(endless.begin(), endless.end(), true) != endless.end();
}

std::size_t effective_length(const ImpulseResponses& code, std::size_t period) {
  require(period >= 1 && period <= PeriodicDistances::kMaxPeriod, "the period must be from 1 to ",
          PeriodicDistances::kMaxPeriod, ", not ", period);
  const Machine machine(code);
  struct Node {
    std::uint64_t hit;  // the positions with a label other than 0, counted back from the next
    std::uint32_t state;
    bool operator==(const Node& other) const { return hit == other.hit && state == other.state; }
  };
  const auto hash = [](const Node& node) { return node.hit * 0x9e3779b97f4a7c15 + node.state; };
  std::unordered_set<Node, decltype(hash)> seen(1024, hash);
  const std::uint64_t all = ~std::uint64_t{0} >> (64 - period);

  // Paths are taken in order of the positions that they hit, so the first to return has the fewest.
  std::vector<std::vector<Node>> by_count(period + 1);
  const auto branch_out = [&](Node node) {
    for (std::size_t input = node.state == 0; input < machine.inputs; ++input) {
      const Machine::Branch& branch = machine.branch(node.state, input);
      const std::uint64_t hit = node.hit | (branch.label != 0);
      const Node next{(hit << 1 | hit >> (period - 1)) & all, branch.next};
      if (seen.insert(next).second) by_count[std::bitset<64>(hit).count()].push_back(next);
    }
  };
  branch_out({0, 0});
  for (std::size_t count = 0;; ++count) {
    for (std::vector<Node>& nodes = by_count.at(count); !nodes.empty();) {
      const Node node = nodes.back();
      nodes.pop_back();
      if (node.state == 0) return count;
      branch_out(node);
    }
  }
}

PeriodicDistances periodic_distances(const ImpulseResponses& code,
                                     const std::vector<double>& distances, std::size_t period) {
  require(!catastrophic(code), "the code is catastrophic");
  require(distances.size() >= 2 && distances[0] == 0, "distances must start with that of no error");
  const double unit = *std::min_element(distances.begin() + 1, distances.end());
  require(unit > 0, "two labels share a point");
  std::vector<double> scaled(256, kInfinity);
  std::transform(distances.begin(),
                 distances.begin() + std::min<std::size_t>(distances.size(), 256), scaled.begin(),
                 [&](double distance) { return distance / unit; });

  PeriodicDistances found{effective_length(code, period), {}};
  const Machine machine(code);
  ProductSearch search(machine, scaled, period);
  for (std::size_t count = found.length; count <= period; ++count) {
    found.log2_products.push_back(std::log2(search.least_product(count)) + count * std::log2(unit));
  }
  return found;
}

}  // namespace mlcm
