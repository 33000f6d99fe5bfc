#include "mlcm/permutation.h"

#include <algorithm>

#include "require.h"

namespace mlcm {
namespace {

std::uint64_t splitmix64(std::uint64_t& state) {
  std::uint64_t z = state += 0x9e3779b97f4a7c15;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27) * 0x94d049bb133111eb;
  return z ^ z >> 31;
}

// Whether the value at `place` is far from those at the places near it, of those before `end`.
bool fits(const std::vector<std::uint32_t>& order, std::size_t place, std::size_t end,
          std::size_t spread) {
  for (std::size_t other = place >= spread ? place - spread + 1 : 0;
       other < std::min(end, place + spread); ++other) {
    const std::size_t gap =
        std::max(order[other], order[place]) - std::min(order[other], order[place]);
    if (other != place && gap < spread) return false;
  }
  return true;
}

bool settle(std::vector<std::uint32_t>& order, std::size_t place, std::size_t spread) {
  for (std::size_t later = place; later < order.size(); ++later) {
    std::swap(order[place], order[later]);
    if (fits(order, place, place, spread)) return true;
    std::swap(order[place], order[later]);
  }
  for (std::size_t earlier = 0; earlier < place; ++earlier) {
    std::swap(order[place], order[earlier]);
    if (fits(order, place, place, spread) && fits(order, earlier, place, spread)) return true;
    std::swap(order[place], order[earlier]);
  }
  return false;
}

}  // namespace

std::vector<std::uint32_t> random_permutation(std::size_t size, std::uint64_t seed,
                                              std::size_t spread) {
  std::vector<std::pair<std::uint64_t, std::uint32_t>> keyed(size);
  for (std::uint32_t position = 0; position < size; ++position)
    keyed[position] = {splitmix64(seed), position};
  std::sort(keyed.begin(), keyed.end());
  std::vector<std::uint32_t> order(size);
  std::transform(keyed.begin(), keyed.end(), order.begin(), [](auto pair) { return pair.second; });

  for (std::size_t place = 0; spread > 1 && place < size; ++place) {
    require(settle(order, place, spread), "this seed gives no permutation of ", size,
            " with a spread of ", spread, ". Lower the spread, or try another seed.");
  }
  return order;
}

}  // namespace mlcm
