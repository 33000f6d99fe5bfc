#include "ldpc/layered.h"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc/layered.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "ldpc/check_nodes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

using Layer = std::vector<LayerPlan::Edge>;

/// Lets a load run past the end of a column and into its start.
HWY_INLINE void repeat_start(Belief* column, std::size_t lifting) {
  const BeliefTag d;
  const auto first = hn::Load(d, column), second = hn::Load(d, column + kBeliefLanes);
  hn::StoreU(first, d, column + lifting);
  hn::StoreU(second, d, column + lifting + kBeliefLanes);
}

/// Twins both start from the column as it was. So the later one's change is taken back, and added
/// to what the earlier one left. Its messages are `stride` apart for each check.
void follow_twin(const Beliefs::Port& port, const Belief* twin, std::size_t twin_offset,
                 std::size_t lifting, Belief* messages, std::size_t stride) {
  const BeliefTag d;
  for (std::size_t check = 0; check < lifting; check += kBeliefLanes) {
    Belief *posterior = port.to + check, *message = messages + check * stride;
    const auto change = hn::Sub(hn::Load(d, posterior),
                                hn::LoadU(d, port.from + wrapped(check + port.offset, lifting)));
    add_change(change, hn::LoadU(d, twin + wrapped(check + twin_offset, lifting)),
               hn::Sub(hn::Load(d, message), change), posterior, message);
  }
}

/// Returns where the next layer's messages start.
HWY_INLINE Belief* update_layer(const Layer& layer, std::size_t lifting, Belief** columns,
                                Beliefs::Port* ports, Belief* messages) {
  const std::size_t degree = layer.size();
  Belief past_the_cut = 0;
  for (std::size_t i = 0; i < degree; ++i) {
    ports[i].from = columns[layer[i].column];
    ports[i].offset = layer[i].offset;
    // To a check, a bit that is surely 0 is the same as no bit.
    if (layer[i].cut) past_the_cut = std::exchange(ports[i].from[ports[i].offset], kSurelyZero);
  }

  // Two vectors at a time hide the latency of the box-plus.
  std::size_t check = 0;
  for (; check + kBeliefLanes < lifting; check += 2 * kBeliefLanes)
    update_checks<2>(ports, degree, check, lifting, messages + check * degree);
  if (check < lifting) {
    update_checks<1>(ports, degree, check, lifting, messages + check * degree);
    check += kBeliefLanes;
  }

  for (std::size_t i = 0; i < degree; ++i) {
    Belief*& column = columns[layer[i].column];
    if (layer[i].cut) ports[i].to[0] = past_the_cut;
    if (layer[i].has_twin) {
      follow_twin(ports[i], column, layer[i].twin_offset, lifting, messages + i * kBeliefLanes,
                  degree);
    }
    repeat_start(ports[i].to, lifting);
    std::swap(column, ports[i].to);
  }
  return messages + check * degree;
}

/// Until a frame is nearly decoded, this returns after a vector or two.
bool checks_hold(const LayerPlan& plan, Belief* const* columns) {
  const BeliefTag d;
  for (const Layer& layer : plan.layers) {
    for (std::size_t check = 0; check < plan.lifting; check += kBeliefLanes) {
      auto syndrome = hn::Zero(d);
      auto undecided = hn::FirstN(d, 0);
      for (const LayerPlan::Edge& edge : layer) {
        auto bits =
            hn::LoadU(d, columns[edge.column] + wrapped(check + edge.resting_offset, plan.lifting));
        if (edge.cut && check == 0)
          bits = hn::IfThenElse(hn::FirstN(d, 1), hn::Set(d, kSurelyZero), bits);
        syndrome = hn::Xor(syndrome, bits);
        undecided = hn::Or(undecided, hn::Eq(bits, hn::Zero(d)));
      }
      const auto used = hn::FirstN(d, std::min(plan.lifting - check, kBeliefLanes));
      if (!hn::AllFalse(d, hn::And(used, hn::Or(undecided, hn::Lt(syndrome, hn::Zero(d))))))
        return false;
    }
  }
  return true;
}

bool propagate(const LayerPlan& plan, unsigned iterations, bool stop_early, Beliefs& beliefs) {
  for (beliefs.iterations = 1;; ++beliefs.iterations) {
    Belief* messages = beliefs.messages.data();
    for (const Layer& layer : plan.layers) {
      messages =
          update_layer(layer, plan.lifting, beliefs.columns.data(), beliefs.ports.data(), messages);
    }
    const bool last = beliefs.iterations >= iterations;
    if ((stop_early || last) && checks_hold(plan, beliefs.columns.data())) return true;
    if (last) return false;
  }
}

void write_posteriors(const LayerPlan& plan, const Belief* word, Beliefs& beliefs) {
  for (std::size_t column = 0; column < beliefs.columns.size(); ++column, word += plan.lifting) {
    std::rotate_copy(word, word + plan.resting_shifts[column], word + plan.lifting,
                     beliefs.columns[column]);
    repeat_start(beliefs.columns[column], plan.lifting);
  }
}

// The compiler vectorises this for each instruction set.
void quantise_word(std::size_t bits, const Llr* HWY_RESTRICT llrs, Belief* HWY_RESTRICT word) {
  constexpr Llr kReciprocal = -(32768 + kLlrsPerBelief / 2) / kLlrsPerBelief;
  for (std::size_t i = 0; i < bits; ++i) {
    const Llr rounded = ((llrs[i] * kReciprocal >> 14) + 1) >> 1;
    word[i] = std::min<Llr>(std::max<Llr>(rounded, -kStrongestInput), kStrongestInput);
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(quantise_word);
void quantise_word(std::size_t bits, const Llr* llrs, Belief* word) {
  HWY_DYNAMIC_DISPATCH(quantise_word)(bits, llrs, word);
}

HWY_EXPORT(write_posteriors);
void write_posteriors(const LayerPlan& plan, const Belief* word, Beliefs& beliefs) {
  HWY_DYNAMIC_DISPATCH(write_posteriors)(plan, word, beliefs);
}

HWY_EXPORT(propagate);
bool propagate(const LayerPlan& plan, unsigned iterations, bool stop_early, Beliefs& beliefs) {
  return HWY_DYNAMIC_DISPATCH(propagate)(plan, iterations, stop_early, beliefs);
}

}  // namespace mlcm
#endif
