#pragma once

#include <pmt/pmt.h>

#include <chrono>

#include "mlcm/scheme.h"
#include "weights.h"

namespace mlcm::blocks {

/// Holds the facts of the frames that a block has just decoded, and sums them up for its status.
class DecodingAccount {
 public:
  /// Decodes to `bits`, and to `llrs` unless that is null. The facts last until the next call. One
  /// that a scheme does not have is 1 for the iterations, and otherwise 0.
  Decoded decode(Decoder& decoder, const Symbol* symbols, const Weights& weights,
                 std::size_t frames, Bit* bits, float* llrs);

  bool status_due() const { return std::chrono::steady_clock::now() >= status_due_; }

  /// Returns the counts so far. The next are due in a quarter of a second.
  pmt::pmt_t status();

 private:
  void retry(Decoder& decoder, const Received& frame, const Decoded& out);

  Buffer<float> bolder_weights_, second_llrs_;
  Buffer<Bit> second_bits_;
  Buffer<std::uint32_t> failures_;
  Buffer<std::uint16_t> rounds_;
  Buffer<float> metrics_, margins_;
  Buffer<std::uint8_t> modes_;

  std::uint64_t frames_ = 0, frames_failed_ = 0, iterations_ = 0;
  std::chrono::steady_clock::time_point status_due_{};
};

}  // namespace mlcm::blocks
