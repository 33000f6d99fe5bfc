#include "schemes/erasures.h"

#include <cmath>

namespace mlcm {

const std::vector<bool>& Erasures::of(const Received& received, std::size_t symbols,
                                      std::size_t label_bits) {
  erased_.clear();
  if (const float* nats = received.label_llrs.values) {
    erased_.resize(symbols, true);
    for (std::size_t bit = 0; bit < label_bits; ++bit, nats += symbols) {
      for (std::size_t i = 0; i < symbols; ++i) erased_[i] = erased_[i] && !(std::abs(nats[i]) > 0);
    }
  } else if (may_have_erasures(received, symbols)) {
    observations_.load(received, symbols, {1, 1});
    for (std::size_t i = 0; i < symbols; ++i) erased_.push_back(observations_.weights()[i] == 0);
  }
  return erased_;
}

}  // namespace mlcm
