// The two ways to keep the columns of a word, and to rotate them for a layer. Highway includes this
// once for each instruction set.
//
// In both, a column stays in the rotation of the layer that last wrote it. `size` is its length in
// bytes, which is the lifting times the frames of the group, and so are all offsets.
#if defined(MLCM_COLUMNS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_COLUMNS_INL_H
#undef MLCM_COLUMNS_INL_H
#else
#define MLCM_COLUMNS_INL_H
#endif

#include <utility>

#include "ldpc/check_nodes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Columns of any length. Each has its start repeated after its end, and moves to a spare place as
/// it is rotated. So an edge costs one unaligned load and one aligned store, whatever the lifting.
class LongColumns {
 public:
  using D = hn::CappedTag<Belief, 64>;
  static constexpr std::size_t kLanes = hn::MaxLanes(D{});

  // Several vectors at a time hide the latency of the box-plus, as far as the registers go.
  static constexpr std::size_t kMostVectors = kLanes == 64 ? 4 : MLCM_VECTORS ? 3 : 1;

  LongColumns(const LayerPlan& plan, std::size_t width, Workspace& room)
      : width_(width), size_(plan.lifting * width) {
    const std::size_t stride = padded_size() + kLanes, columns = plan.resting_shifts.size();
    Belief* next = room.memory.fit((columns + plan.widest_layer) * stride);
    columns_ = room.columns.fit(columns);
    ports_ = room.ports.fit(plan.widest_layer);
    for (std::size_t i = 0; i < columns; ++i, next += stride) columns_[i] = next;
    for (std::size_t i = 0; i < plan.widest_layer; ++i, next += stride) ports_[i].to = next;
  }

  std::size_t padded_size() const { return (size_ + kLanes - 1) / kLanes * kLanes; }
  Belief* at(std::size_t column) const { return columns_[column]; }

  HWY_INLINE hn::Vec<D> load(const Belief* column, std::size_t offset) const {
    return hn::LoadU(D{}, column + std::min(offset, offset - size_));
  }

  /// Lets a load run past the end of a column and into its start.
  HWY_INLINE void written(Belief* column) const {
    hn::StoreU(hn::Load(D{}, column), D{}, column + size_);
  }

  HWY_INLINE void update(const Layer& layer, hn::Vec<D> running, Belief* messages) const {
    const std::size_t degree = layer.size();
    Belief past_the_cut[kSliceFrames];
    for (std::size_t i = 0; i < degree; ++i) {
      Workspace::Port& port = ports_[i];
      port.from = columns_[layer[i].column];
      port.offset = layer[i].offset * width_;
      if (HWY_LIKELY(!layer[i].cut)) continue;
      // To a check, a bit that is surely 0 is the same as no bit.
      std::copy_n(port.from + port.offset, width_, past_the_cut);
      std::fill_n(port.from + port.offset, width_, kSurelyZero);
    }

    update_from<kMostVectors>(0, degree, running, messages);

    for (std::size_t i = 0; i < degree; ++i) {
      Belief*& column = columns_[layer[i].column];
      if (HWY_UNLIKELY(layer[i].cut)) std::copy_n(past_the_cut, width_, ports_[i].to);
      if (HWY_UNLIKELY(layer[i].has_twin))
        follow_twin(ports_[i], column, layer[i].twin_offset * width_, messages + i * kLanes,
                    degree);
      written(ports_[i].to);
      std::swap(column, ports_[i].to);
    }
  }

 private:
  template <std::size_t kVectors>
  HWY_INLINE void update_from(std::size_t check, std::size_t degree, hn::Vec<D> running,
                              Belief* messages) const {
    const LongColumns own = *this;  // which no store of a byte can change
    // Few vectors take nearly as long as many, so the last are shared out evenly.
    for (std::size_t left;
         (left = (padded_size() - check) / kLanes) == kVectors || left >= 2 * kVectors - 1;
         check += kVectors * kLanes) {
      const auto rotated = [&](std::size_t edge, std::size_t v) HWY_ATTR {
        return own.load(own.ports_[edge].from, check + own.ports_[edge].offset + v * kLanes);
      };
      const auto place = [&](std::size_t edge) { return own.ports_[edge].to + check; };
      update_checks<kVectors>(D{}, degree, rotated, place, running, messages + check * degree);
    }
    if constexpr (kVectors > 1) update_from<kVectors - 1>(check, degree, running, messages);
  }

  /// Twins both start from the column as it was. So the later one's change is taken back, and added
  /// to what the earlier one left. Its messages are `stride` apart for each check.
  void follow_twin(const Workspace::Port& port, const Belief* twin, std::size_t twin_offset,
                   Belief* messages, std::size_t stride) const {
    const D d;
    for (std::size_t check = 0; check < size_; check += kLanes) {
      Belief *posterior = port.to + check, *message = messages + check * stride;
      const auto change = hn::Sub(hn::Load(d, posterior), load(port.from, check + port.offset));
      add_change(d, change, load(twin, check + twin_offset), hn::Sub(hn::Load(d, message), change),
                 posterior, message);
    }
  }

  std::size_t width_, size_;
  Belief** columns_;
  Workspace::Port* ports_;
};

#if MLCM_VECTORS

/// Columns that fit into one vector of kLanes bytes, in a matrix with neither twins nor cuts.
/// Shuffles rotate them, since an unaligned load would have to wait for the store just before it.
template <std::size_t kVectorBytes>
class ShortColumns {
 public:
  using D = hn::CappedTag<Belief, kVectorBytes>;
  static constexpr std::size_t kLanes = hn::MaxLanes(D{}), kMostVectors = 1;

  ShortColumns(const LayerPlan& plan, std::size_t width, Workspace& room)
      : width_(width),
        shuffles_(room.shuffles(plan.lifting * width)),
        memory_(room.memory.fit((plan.resting_shifts.size() + 1) * kLanes)) {}

  std::size_t padded_size() const { return kLanes; }
  Belief* at(std::size_t column) const { return memory_ + column * kLanes; }
  void written(Belief*) const {}

  HWY_INLINE hn::Vec<D> load(const Belief* column, std::size_t offset) const {
    auto rotated = hn::Zero(D{});
#pragma GCC unroll 4
    for (std::size_t block = 0; block < kLanes / 16; ++block) {
      const auto picks = hn::LoadU(D{}, shuffles_ + block * Workspace::kShuffleBytes + offset);
      rotated =
          hn::Or(rotated, hn::TableLookupBytesOr0(hn::LoadDup128(D{}, column + 16 * block), picks));
    }
    return rotated;
  }

  HWY_INLINE void update(const Layer& layer, hn::Vec<D> running, Belief* messages) const {
    const ShortColumns own = *this;  // which no store of a byte can change
    const LayerPlan::Edge* edges = layer.data();
    const auto place = [&](std::size_t edge) { return own.at(edges[edge].column); };
    const auto rotated = [&](std::size_t edge, std::size_t) HWY_ATTR {
      return own.load(place(edge), edges[edge].offset * own.width_);
    };
    update_checks<1>(D{}, layer.size(), rotated, place, running, messages);
  }

 private:
  std::size_t width_;
  const Belief* shuffles_;
  Belief* memory_;
};

#endif

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
