// Successive cancellation with one path. Highway includes this once for each instruction set.
#if defined(MLCM_SINGLE_PATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_SINGLE_PATH_INL_H
#undef MLCM_SINGLE_PATH_INL_H
#else
#define MLCM_SINGLE_PATH_INL_H
#endif

#include "polar/updates-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Its lanes run along the word, and a node that fits one vector never leaves the registers.
class SinglePath {
 public:
  explicit SinglePath(const PolarNode* nodes) : nodes_(nodes) {}

  /// Decides the `size` code bits of a node. Its LLRs are at llrs[size], and the room below them
  /// is for its children's.
  void decode(std::size_t node, std::size_t size, Llr* llrs, Llr* bits) const {
    const LlrTag d;
    const std::size_t half = size / 2;
    const Llr *first = llrs + size, *second = first + half;
    if (size == kLlrLanes || nodes_[node] == PolarNode::kFree) {
      for (std::size_t i = 0; i < size; i += kLlrLanes)
        hn::Store(decide(d, node, hn::Load(d, first + i)), d, bits + i);
      return;
    }
    if (nodes_[2 * node] == PolarNode::kFrozen) {
      std::fill_n(bits, half, 0);
    } else {
      for (std::size_t i = 0; i < half; i += kLlrLanes)
        hn::Store(llr_of_sum(hn::Load(d, first + i), hn::Load(d, second + i)), d, llrs + half + i);
      decode(2 * node, half, llrs, bits);
    }
    for (std::size_t i = 0; i < half; i += kLlrLanes) {
      const LlrVector sum = hn::Load(d, bits + i);
      hn::Store(llr_of_second(d, hn::Load(d, first + i), hn::Load(d, second + i), sum), d,
                llrs + half + i);
    }
    decode(2 * node + 1, half, llrs, bits + half);
    for (std::size_t i = 0; i < half; i += kLlrLanes)
      hn::Store(hn::Xor(hn::Load(d, bits + i), hn::Load(d, bits + half + i)), d, bits + i);
  }

 private:
  template <class D>
  HWY_INLINE hn::Vec<D> decide(D d, std::size_t node, hn::Vec<D> llrs) const {
    if (nodes_[node] == PolarNode::kFrozen) return hn::Zero(d);
    if constexpr (hn::MaxLanes(D{}) > 1) {
      if (nodes_[node] != PolarNode::kFree) return split(d, node, llrs);
    }
    return hard_bits(d, llrs);
  }

#if MLCM_VECTORS
  template <class D>
  hn::Vec<D> split(D d, std::size_t node, hn::Vec<D> llrs) const {
    const hn::Half<D> half;
    const auto first = hn::LowerHalf(half, llrs), second = hn::UpperHalf(half, llrs);
    const auto left = decide(half, 2 * node, llr_of_sum(first, second));
    const auto right = decide(half, 2 * node + 1, llr_of_second(half, first, second, left));
    return hn::Combine(d, right, hn::Xor(left, right));
  }
#endif

  const PolarNode* nodes_;
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
