// Successive cancellation with a list. Highway includes this once for each instruction set.
#if defined(MLCM_PATH_LIST_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_PATH_LIST_INL_H
#undef MLCM_PATH_LIST_INL_H
#else
#define MLCM_PATH_LIST_INL_H
#endif

#include "polar/updates-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Its lanes run along the paths, of which a row has kLanes.
///
/// No path is ever copied. A node in which paths took over other lanes returns each lane's
/// `parents`, the lanes that they came from, and its caller reads its own rows through those.
template <std::size_t kLanes>
class PathList {
 public:
  PathList(std::size_t count, Paths& paths) : metrics_(paths.metrics) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      metrics_[lane] = lane ? Paths::kNoPath : 0;
      tags_[lane] = lane < count ? lane : -1;
    }
  }

  /// Decides the `size` rows of code bits of a node, and returns whether it has written `parents`.
  /// Its LLRs start at row `size`, and the rows below are for its children's. `bits` has room for
  /// twice its rows, and `parents` for two more rows at each depth below.
  bool decode(const PolarNode* nodes, std::size_t node, std::size_t size, Llr* llrs, Llr* bits,
              Llr* parents) {
    const std::size_t count = size * kLanes;
    const Llr* own = llrs + count;
    if (nodes[node] == PolarNode::kFrozen) return decode_frozen(own, count, bits);
    if (nodes[node] == PolarNode::kRepetition || size == 1)
      return decode_repetition(own, count, bits, parents);
    if (nodes[node] == PolarNode::kFree && !may_fork(own, count)) {
      for (std::size_t i = 0; i < count; i += kStep)
        hn::Store(hard_bits(d, hn::Load(d, own + i)), d, bits + i);
      return false;
    }

    const std::size_t half = count / 2;
    Llr *child = llrs + half, *left = bits + half, *right = bits + count;
    Llr *left_parents = parents + kLanes, *right_parents = left_parents + kLanes;
    for (std::size_t i = 0; i < half; i += kStep)
      hn::Store(llr_of_sum(hn::Load(d, own + i), hn::Load(d, own + half + i)), d, child + i);
    const bool left_moved = decode(nodes, 2 * node, size / 2, llrs, left, left_parents);

    for_rows(half, left_moved, left_parents, [&](std::size_t i, const auto& read) HWY_ATTR {
      hn::Store(llr_of_second(d, read(own), read(own + half), hn::Load(d, left + i)), d, child + i);
    });
    const bool right_moved = decode(nodes, 2 * node + 1, size / 2, llrs, right, right_parents);

    for_rows(half, right_moved, right_parents, [&](std::size_t i, const auto& read) HWY_ATTR {
      hn::Store(hn::Xor(read(left), hn::Load(d, right + i)), d, bits + i);
    });
    std::copy_n(right, half, left);
    if (left_moved) {
      follow(left_parents, kLanes, right_moved, right_parents, parents);
    } else if (right_moved) {
      std::copy_n(right_parents, kLanes, parents);
    }
    return left_moved || right_moved;
  }

  /// Copies rows, in which each lane takes its parent's value if the paths have `moved`.
  static HWY_INLINE void follow(const Llr* rows, std::size_t count, bool moved, const Llr* parents,
                                Llr* out) {
    for_rows(count, moved, parents,
             [&](std::size_t i, const auto& read) HWY_ATTR { hn::Store(read(rows), d, out + i); });
  }

 private:
  static constexpr hn::CappedTag<Llr, std::min(kLanes, kLlrLanes)> d{};
  static constexpr hn::CappedTag<std::int32_t, kLanes> wide{};
  static constexpr hn::Rebind<Llr, hn::CappedTag<std::int32_t, kLanes>> narrow{};
  static constexpr std::size_t kStep = hn::MaxLanes(d), kWideStep = hn::MaxLanes(wide);
  static constexpr std::size_t kWides = kLanes / kWideStep;
  using Wide = hn::Vec<hn::CappedTag<std::int32_t, kLanes>>;

  /// Calls body(i, read) for each vector of `count` items. read(rows) gives rows[i], or if the
  /// paths have `moved`, what their parents have in that row.
  template <class Body>
  static HWY_INLINE void for_rows(std::size_t count, bool moved, const Llr* parents,
                                  const Body& body) {
    if (!moved) {
      for (std::size_t i = 0; i < count; i += kStep)
        body(i, [&](const Llr* rows) HWY_ATTR { return hn::Load(d, rows + i); });
      return;
    }
    for (std::size_t lane = 0; lane < kLanes; lane += kStep) {
      const auto from = hn::Load(d, parents + lane);
      for (std::size_t row = 0; row < count; row += kLanes)
        body(row + lane, [&](const Llr* rows) HWY_ATTR { return looked_up(rows + row, from); });
    }
  }

  /// Returns row[from]. Every instruction set can shuffle the bytes of eight lanes.
  template <class V>
  static HWY_INLINE V looked_up(const Llr* row, V from) {
#if MLCM_VECTORS
    const V within = hn::And(from, hn::Set(d, 7)), block = hn::Xor(from, within);
    const V bytes = hn::Add(hn::Mul(within, hn::Set(d, 0x0202)), hn::Set(d, 0x0100));
    V found = hn::TableLookupBytes(hn::LoadDup128(d, row), bytes);
    for (Llr first = 8; first < Llr{kLanes}; first += 8) {
      found = hn::IfThenElse(hn::Eq(block, hn::Set(d, first)),
                             hn::TableLookupBytes(hn::LoadDup128(d, row + first), bytes), found);
    }
    return found;
#else
    return hn::Set(d, row[hn::GetLane(from)]);
#endif
  }

  static HWY_INLINE Wide load_wide(const Llr* llrs) {
    return hn::PromoteTo(wide, hn::Load(narrow, llrs));
  }

  /// A key is a metric with its lane below it, so that no two are equal.
  HWY_INLINE Wide key_of(Wide metrics, std::size_t lane) const {
    const Wide limited = hn::Min(metrics, hn::Set(wide, Paths::kNoPath));
    return hn::Or(hn::ShiftLeft<8>(limited), hn::LoadU(wide, tags_ + lane));
  }

  HWY_INLINE Wide metrics_at(std::size_t lane) const { return hn::LoadU(wide, metrics_ + lane); }

  /// Lanes that the list may not use have the key -1, which as an unsigned number is the highest.
  /// So they are neither the worst path nor the best rival.
  static HWY_INLINE Wide highest(const Wide* keys) {
    Wide found = keys[0];
    for (std::size_t v = 1; v < kWides; ++v) found = hn::Max(found, keys[v]);
    return hn::MaxOfLanes(wide, found);
  }

  static HWY_INLINE Wide lowest(const Wide* keys) {
    Wide found = hn::Set(wide, INT32_MAX);
    for (std::size_t v = 0; v < kWides; ++v)
      found = hn::Min(found, hn::And(keys[v], hn::Set(wide, INT32_MAX)));
    return hn::MinOfLanes(wide, found);
  }

  static HWY_INLINE bool beats(Wide rival, Wide path) {
    return hn::GetLane(rival) >> 8 < hn::GetLane(path) >> 8;
  }

  HWY_INLINE bool decode_frozen(const Llr* llrs, std::size_t count, Llr* bits) {
    for (std::size_t lane = 0; lane < kLanes; lane += kWideStep) {
      Wide sum = metrics_at(lane);
      for (std::size_t i = lane; i < count; i += kLanes)
        sum = hn::Add(sum, hn::Max(load_wide(llrs + i), hn::Zero(wide)));
      hn::StoreU(hn::Min(sum, hn::Set(wide, Paths::kNoPath)), wide, metrics_ + lane);
    }
    for (std::size_t i = 0; i < count; i += kStep) hn::Store(hn::Zero(d), d, bits + i);
    return false;
  }

  /// Says whether a path that flips its least reliable bit would beat the worst path. If not, all
  /// paths follow their hard decisions through this free node, as they would bit by bit.
  HWY_INLINE bool may_fork(const Llr* llrs, std::size_t count) const {
    HWY_ALIGN Llr least[kLanes];
    for (std::size_t lane = 0; lane < kLanes; lane += kStep) {
      auto found = hn::Abs(hn::Load(d, llrs + lane));
      for (std::size_t i = lane + kLanes; i < count; i += kLanes)
        found = hn::Min(found, hn::Abs(hn::Load(d, llrs + i)));
      hn::Store(found, d, least + lane);
    }
    Wide paths[kWides], rivals[kWides];
    for (std::size_t v = 0, lane = 0; v < kWides; ++v, lane += kWideStep) {
      paths[v] = key_of(metrics_at(lane), lane);
      rivals[v] = key_of(hn::Add(metrics_at(lane), load_wide(least + lane)), lane);
    }
    return beats(lowest(rivals), highest(paths));
  }

  /// Each path takes its likelier bit, and its rival the other. The best rivals then replace the
  /// worst paths, one by one. A path is never replaced once its own rival has entered the list.
  HWY_INLINE bool decode_repetition(const Llr* llrs, std::size_t count, Llr* bits, Llr* parents) {
    HWY_ALIGN Llr likelier[kLanes];
    Wide paths[kWides], rivals[kWides], origins[kWides];
    for (std::size_t v = 0, lane = 0; v < kWides; ++v, lane += kWideStep) {
      Wide as_zero = metrics_at(lane), sum = hn::Zero(wide);
      for (std::size_t i = lane; i < count; i += kLanes) {
        as_zero = hn::Add(as_zero, hn::Max(load_wide(llrs + i), hn::Zero(wide)));
        sum = hn::Add(sum, load_wide(llrs + i));
      }
      const Wide as_one = hn::Sub(as_zero, sum);
      paths[v] = key_of(hn::Min(as_zero, as_one), lane);
      rivals[v] = key_of(hn::Max(as_zero, as_one), lane);
      origins[v] = hn::Iota(wide, lane);
      hn::Store(hn::DemoteTo(narrow, hard_bits(wide, sum)), narrow, likelier + lane);
    }

    bool moved = false;
    for (Wide best, worst; beats(best = lowest(rivals), worst = highest(paths)); moved = true) {
      const Wide lane_bits = hn::Set(wide, 255);
      const Wide entering = hn::Or(hn::AndNot(lane_bits, best), hn::And(lane_bits, worst));
      for (std::size_t v = 0; v < kWides; ++v) {
        const auto replaced = hn::Eq(paths[v], worst);
        paths[v] = hn::IfThenElse(replaced, entering, paths[v]);
        origins[v] = hn::IfThenElse(replaced, hn::And(lane_bits, best), origins[v]);
        rivals[v] = hn::Or(rivals[v], hn::VecFromMask(wide, hn::Eq(rivals[v], best)));
      }
    }

    for (std::size_t v = 0, lane = 0; v < kWides; ++v, lane += kWideStep) {
      const Wide metrics = hn::And(hn::ShiftRight<8>(paths[v]), hn::Set(wide, Paths::kNoPath));
      hn::StoreU(metrics, wide, metrics_ + lane);
      hn::Store(hn::DemoteTo(narrow, origins[v]), narrow, parents + lane);
    }
    for (std::size_t lane = 0; lane < kLanes; lane += kStep) {
      const auto from = hn::Load(d, parents + lane);
      const auto is_rival = hn::Not(hn::VecFromMask(d, hn::Eq(from, hn::Iota(d, lane))));
      const auto decided = hn::Xor(looked_up(likelier, from), is_rival);
      for (std::size_t i = lane; i < count; i += kLanes) hn::Store(decided, d, bits + i);
    }
    return moved;
  }

  std::int32_t* const metrics_;
  std::int32_t tags_[kLanes];  ///< the lane's number, or -1 if the list is too short to use it
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
