#include "ldpc/layered.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc/layered.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "ldpc/columns-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

template <class Columns>
class Propagation {
 public:
  Propagation(const LayerPlan& plan, const Group& group, Workspace& room)
      : plan_(plan),
        group_(group),
        width_(group.width),
        size_(plan.lifting * width_),
        columns_(plan, width_, room) {}

  HWY_INLINE BitSlice run(unsigned most_iterations, bool stop_early) {
    const std::size_t message_count = plan_.edges * columns_.padded_size();
    Belief* const messages = group_.messages.fit(message_count);
    if (!group_.goes_on) std::fill_n(messages, message_count, 0);
    write_columns();
    BitSlice running = group_.frames;
    for (unsigned iteration = 1; running && iteration <= most_iterations; ++iteration) {
      const auto lanes = lanes_of(running);
      Belief* next = messages;
      for (const Layer& layer : plan_.layers) {
        columns_.update(layer, lanes, next);
        next += layer.size() * columns_.padded_size();
      }
      for (BitSlice rest = running; rest; rest &= rest - 1)
        group_.iterations[__builtin_ctz(rest)] = iteration;
      if (stop_early || iteration == most_iterations) running = failing(running);
    }
    read_columns();
    return running;
  }

 private:
  using D = typename Columns::D;
  static constexpr D d{};
  static constexpr std::size_t kLanes = Columns::kLanes;

  /// Returns a vector with all ones in the lanes of these frames.
  HWY_INLINE hn::Vec<D> lanes_of(BitSlice frames) const {
    std::uint64_t bits = frames;
    for (std::size_t known = width_; known < kLanes; known *= 2) bits |= bits << known;
    return hn::VecFromMask(d, mask_of(d, bits));
  }

  HWY_INLINE BitSlice frames_of(std::uint64_t lanes) const {
    for (std::size_t half = kLanes / 2; half >= width_; half /= 2) lanes |= lanes >> half;
    return lanes;
  }

  /// Returns the lanes in which a check fails or a bit is undecided, of a layer's checks from
  /// `check` on.
  template <std::size_t kVectors>
  HWY_INLINE std::uint64_t failing_lanes(const Layer& layer, std::size_t check) const {
    const hn::RebindToUnsigned<D> du;
    std::uint64_t lanes = 0;
    for (; check + (kVectors - 1) * kLanes < size_; check += kVectors * kLanes) {
      hn::Vec<D> syndromes[kVectors];
      hn::Vec<decltype(du)> least[kVectors];
      for (std::size_t v = 0; v < kVectors; ++v)
        syndromes[v] = hn::Zero(d), least[v] = hn::Set(du, 1);
      for (const LayerPlan::Edge& edge : layer) {
        const std::size_t offset = check + edge.resting_offset * width_;
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kVectors; ++v) {
          auto bits = columns_.load(columns_.at(edge.column), offset + v * kLanes);
          if (v == 0 && HWY_UNLIKELY(edge.cut) && check == 0)
            bits = hn::IfThenElse(hn::FirstN(d, width_), hn::Set(d, kSurelyZero), bits);
          syndromes[v] = hn::Xor(syndromes[v], bits);
          least[v] = hn::Min(least[v], hn::BitCast(du, bits));
        }
      }
      for (std::size_t v = 0; v < kVectors; ++v) {
        const auto undecided = hn::Eq(hn::BitCast(d, least[v]), hn::Zero(d));
        const std::size_t used = std::min(size_ - check - v * kLanes, kLanes);
        lanes |= bits_of(d, hn::Or(undecided, hn::Lt(syndromes[v], hn::Zero(d)))) &
                 ~std::uint64_t{0} >> (64 - used);
      }
      if (width_ == 1 && lanes) return lanes;
    }
    if constexpr (kVectors > 1) lanes |= failing_lanes<1>(layer, check);
    return lanes;
  }

  /// Until one of the frames is nearly decoded, this takes only a layer or two.
  HWY_INLINE BitSlice failing(BitSlice frames) const {
    std::uint64_t lanes = 0;
    for (const Layer& layer : plan_.layers) {
      lanes |= failing_lanes<Columns::kMostVectors>(layer, 0);
      if ((frames_of(lanes) & frames) == frames) break;
    }
    return frames_of(lanes) & frames;
  }

  /// It copies whole vectors, and so may write up to one past the end.
  HWY_INLINE void rotate(const Belief* from, std::size_t middle, Belief* to) const {
    const std::size_t rest = size_ - middle;
    for (std::size_t i = 0; i < rest; i += kLanes)
      hn::StoreU(hn::LoadU(d, from + middle + i), d, to + i);
    for (std::size_t i = 0; i < middle; i += kLanes)
      hn::StoreU(hn::LoadU(d, from + i), d, to + rest + i);
  }

  HWY_INLINE void write_columns() const {
    for (std::size_t column = 0; column < plan_.resting_shifts.size(); ++column) {
      rotate(group_.posteriors + column * size_, plan_.resting_shifts[column] * width_,
             columns_.at(column));
      columns_.written(columns_.at(column));
    }
  }

  HWY_INLINE void read_columns() const {
    for (std::size_t column = 0; column < plan_.resting_shifts.size(); ++column) {
      rotate(columns_.at(column), size_ - plan_.resting_shifts[column] * width_,
             group_.posteriors + column * size_);
    }
  }

  const LayerPlan& plan_;
  const Group& group_;
  const std::size_t width_, size_;
  const Columns columns_;
};

template <class Columns>
HWY_NOINLINE BitSlice propagate_in(const LayerPlan& plan, const Group& group, unsigned iterations,
                                   bool stop_early, Workspace& room) {
  return Propagation<Columns>(plan, group, room).run(iterations, stop_early);
}

/// Chooses the narrowest vector that holds a column, if any does.
template <std::size_t kBytes = 16>
auto propagation_for([[maybe_unused]] const LayerPlan& plan, [[maybe_unused]] std::size_t width) {
#if MLCM_VECTORS
  if constexpr (kBytes <= LongColumns::kLanes) {
    const bool fits = plan.lifting * width <= kBytes && !plan.has_twins_or_cuts;
    return fits ? &propagate_in<ShortColumns<kBytes>> : propagation_for<2 * kBytes>(plan, width);
  }
#endif
  return &propagate_in<LongColumns>;
}

BitSlice propagate(const LayerPlan& plan, const Group& group, unsigned iterations, bool stop_early,
                   Workspace& room) {
  return propagation_for(plan, group.width)(plan, group, iterations, stop_early, room);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(propagate);
BitSlice propagate(const LayerPlan& plan, const Group& group, unsigned iterations, bool stop_early,
                   Workspace& room) {
  return HWY_DYNAMIC_DISPATCH(propagate)(plan, group, iterations, stop_early, room);
}

}  // namespace mlcm
#endif
