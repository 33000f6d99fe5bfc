#pragma once

#include "mlcm/code.h"
#include "turbo/half_iteration.h"

namespace mlcm {

/// Runs Berrou's turbo decoding: two BCJR decoders exchange extrinsic LLRs through the interleaver.
class TurboIterations {
 public:
  TurboIterations(const Trellis& trellis, const std::vector<std::uint32_t>& order,
                  const CodeOptions& options, const TurboWindows& windows);

  /// Takes the LLRs of the code bits, and any priors of the information bits.
  void load(const Llr* channel, const Llr* priors);

  /// Forgets the iterations so far.
  void restart() { started_ = false; }

  void iterate(bool with_feedback);

  /// Renews the posteriors of these frames, and returns those with a magnitude below `threshold`.
  BitSlice update_posteriors(BitSlice frames, Llr threshold);
  void write_posteriors(Llr* info);

  /// Writes the code bits' extrinsic LLRs, once iterate() has found them.
  void write_feedback(const Llr* priors, Llr* feedback);

 private:
  /// Each has a row for each step. The channel's values come first, and feedback has their order.
  /// After them come the rows of a word, on its way in or out.
  enum Plane {
    kOwn,
    kFirstParities,
    kSecondParities,
    kSecondPriors,
    kFirstPriors,
    kTold,
    kSecondTold,
    kPosteriors,
    kIgnored,
    kFeedback,
    kStaged = kFeedback + 4
  };

  Llr* plane(std::size_t index) { return planes_.data() + index * plane_size(); }
  std::size_t plane_size() const { return rows_ * lanes_; }
  std::size_t code_bits() const { return 3 * windows_.bits + 4 * windows_.tail; }
  Batch batch() const { return {lanes_, lanes_}; }
  void plan_moves(const std::vector<std::uint32_t>& order);
  void run(std::size_t half, bool with_feedback);

  const Trellis& trellis_;
  const CodeOptions& options_;
  const TurboWindows windows_;
  const std::size_t lanes_, rows_;

  std::vector<std::uint32_t> systematic_;  ///< where a word has the information bits
  std::vector<std::uint32_t> told_[2];     ///< where each half writes each of its vectors
  RowMoves word_in_, interleaver_, deinterleaver_, posteriors_out_, feedback_out_;

  Buffer<Llr> planes_, starts_[2], edges_, scratch_;
  bool started_ = false;
};

}  // namespace mlcm
