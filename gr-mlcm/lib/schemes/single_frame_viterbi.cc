#include "schemes/single_frame_viterbi.h"

#include <algorithm>
#include <map>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "schemes/single_frame_viterbi.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "schemes/nearest_points-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

using Floats = hn::CappedTag<float, SingleFrameViterbi::kLanes>;
using FloatVector = hn::Vec<Floats>;
constexpr std::size_t kFloatLanes = hn::MaxLanes(Floats{});

std::size_t state_lanes() { return kFloatLanes; }

HWY_INLINE FloatVector fetch(const float* values, const SingleFrameViterbi::Shuffle* shuffles,
                             std::size_t count) {
  const Floats d;
  const auto shuffled = [&](const SingleFrameViterbi::Shuffle& shuffle) HWY_ATTR {
    return hn::TableLookupLanes(hn::LoadU(d, values + shuffle.first),
                                hn::SetTableIndices(d, shuffle.lanes));
  };
  FloatVector fetched = shuffled(shuffles[0]);
  for (std::size_t i = 1; i < count; ++i) {
    const auto mask = hn::BitCast(d, hn::LoadU(hn::RebindToSigned<Floats>{}, shuffles[i].mask));
    fetched = hn::IfVecThenElse(mask, shuffled(shuffles[i]), fetched);
  }
  return fetched;
}

/// `nearest` has a cost for each subset, and `points` says which of its points has that cost.
HWY_INLINE void add_compare_select(const SingleFrameViterbi::Route& route, const float* current,
                                   const float* nearest, const float* points, float* next,
                                   std::int32_t* survivors) {
  const Floats d;
  const hn::RebindToSigned<Floats> di;
  const SingleFrameViterbi::Edges* edges = route.edges.data();
  const SingleFrameViterbi::Shuffle* shuffle = route.shuffles.data();
  for (const std::size_t count : route.edge_counts) {
    Best<Floats, 1> best;
    best.cost.v[0] = hn::Set(d, std::numeric_limits<float>::infinity());
    best.index.v[0] = hn::Zero(d);
    for (std::size_t i = 0; i < count; ++i, ++edges) {
      const FloatVector before = fetch(current, shuffle, edges->state_shuffles);
      shuffle += edges->state_shuffles;
      const FloatVector cost = hn::Add(before, fetch(nearest, shuffle, edges->subset_shuffles));
      const auto within = hn::BitCast(di, fetch(points, shuffle, edges->subset_shuffles));
      shuffle += edges->subset_shuffles;
      const auto choice = hn::BitCast(d, hn::Add(within, hn::LoadU(di, edges->first_choices)));
      if (i == 0)
        best.cost.v[0] = cost, best.index.v[0] = choice;
      else
        best.offer(0, cost, choice);
    }
    hn::StoreU(best.cost.v[0], d, next);
    hn::StoreU(hn::BitCast(di, best.index.v[0]), di, survivors);
    next += kFloatLanes, survivors += kFloatLanes;
  }
}

void walk_states(const TrellisCodedScheme& scheme, const std::vector<SectionPlan>& plans,
                 const std::vector<SingleFrameViterbi::Route>& routes,
                 const Observations& observations, Buffer<float>& scratch, float* costs,
                 std::int32_t* survivors) {
  constexpr std::size_t kLanes = kFloatLanes;
  const auto whole_vectors = [](std::size_t count) {
    return (count + kLanes - 1) / kLanes * kLanes;
  };
  const std::vector<std::uint32_t>& sections = scheme.trellis().steps;
  const std::size_t states = scheme.trellis().states(), room = whole_vectors(states);
  const std::size_t subsets = whole_vectors(most_subsets(plans));
  float* current = scratch.fit(2 * room + 4 * subsets * kLanes);
  float* next = current + room;
  float* const by_subset = next + room;
  float* const by_step = by_subset + 2 * subsets * kLanes;
  std::copy_n(costs, states, current);

  float taken_out = 0;
  for (std::size_t step = 0; step < sections.size();) {
    // The lanes take as many steps as share a section.
    const std::size_t section = sections[step];
    float real[kLanes] = {}, imag[kLanes] = {}, weights[kLanes] = {}, least[kLanes];
    std::size_t count = 0;
    for (; count < std::min(kLanes, sections.size() - step) && sections[step + count] == section;
         ++count) {
      const std::size_t place = scheme.places()[step + count];
      real[count] = observations.real()[place];
      imag[count] = observations.imag()[place];
      weights[count] = observations.weights()[place];
    }
    const auto found = find_nearest_points(plans[section], real, imag, weights,
                                           reinterpret_cast<Best<Floats, 1>*>(by_subset));
    hn::StoreU(found.v[0], Floats{}, least);
    for (const std::size_t part : {0, 1}) {
      transpose(by_subset + part * kLanes, 2 * kLanes, plans[section].subset_sizes.size(), count,
                by_step + part * subsets, 2 * subsets);
    }
    for (std::size_t i = 0; i < count; ++i, ++step, std::swap(current, next)) {
      const float* nearest = by_step + 2 * subsets * i;
      add_compare_select(routes[section], current, nearest, nearest + subsets, next,
                         survivors + step * states);
      taken_out += least[i];
    }
  }
  *std::copy_n(current, states, costs) = taken_out;
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {
namespace {

/// Appends the shuffles that bring item wanted[lane] of an array into each lane, and counts them.
std::uint32_t add_shuffles(const std::vector<std::uint32_t>& wanted,
                           std::vector<SingleFrameViterbi::Shuffle>& shuffles) {
  const std::size_t lanes = wanted.size();
  std::map<std::uint32_t, SingleFrameViterbi::Shuffle> by_vector;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    SingleFrameViterbi::Shuffle& shuffle = by_vector[wanted[lane] / lanes];
    shuffle.first = wanted[lane] / lanes * lanes;
    shuffle.lanes[lane] = wanted[lane] % lanes;
    shuffle.mask[lane] = -1;
  }
  for (const auto& [vector, shuffle] : by_vector) shuffles.push_back(shuffle);
  return by_vector.size();
}

SingleFrameViterbi::Route route_of(const SectionPlan& plan, std::size_t states, std::size_t lanes) {
  std::vector<std::vector<SectionPlan::Edge>> incoming(states + lanes);
  auto edge = plan.edges.begin();
  for (const SectionPlan::Target& target : plan.targets) {
    incoming[target.state].assign(edge, edge + target.edges);
    edge += target.edges;
  }
  SingleFrameViterbi::Route route;
  for (auto vector = incoming.begin(); vector < incoming.begin() + states; vector += lanes) {
    const auto& fullest = *std::max_element(
        vector, vector + lanes, [](const auto& a, const auto& b) { return a.size() < b.size(); });
    route.edge_counts.push_back(fullest.size());
    for (std::size_t i = 0; i < fullest.size(); ++i) {
      SingleFrameViterbi::Edges& edges = route.edges.emplace_back();
      std::vector<std::uint32_t> from, subsets;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        // No path uses a state that has no edges, so it may as well copy another.
        const auto& own = vector[lane].empty() ? fullest : vector[lane];
        const SectionPlan::Edge& chosen = own[std::min(i, own.size() - 1)];
        from.push_back(chosen.from);
        subsets.push_back(chosen.subset);
        edges.first_choices[lane] = chosen.first_choice;
      }
      edges.state_shuffles = add_shuffles(from, route.shuffles);
      edges.subset_shuffles = add_shuffles(subsets, route.shuffles);
    }
  }
  return route;
}

}  // namespace

HWY_EXPORT(state_lanes);
HWY_EXPORT(walk_states);

void SingleFrameViterbi::walk(const TrellisCodedScheme& scheme,
                              const std::vector<SectionPlan>& plans,
                              const Observations& observations, float* costs,
                              std::int32_t* survivors) {
  if (const std::size_t lanes = HWY_DYNAMIC_DISPATCH(state_lanes)(); lanes != lanes_) {
    routes_.clear();
    for (const SectionPlan& plan : plans)
      routes_.push_back(route_of(plan, scheme.trellis().states(), lanes));
    lanes_ = lanes;
  }
  HWY_DYNAMIC_DISPATCH(walk_states)(scheme, plans, routes_, observations, scratch_, costs,
                                    survivors);
}

}  // namespace mlcm
#endif
