#include "turbo/iterations.h"

#include <algorithm>
#include <utility>

#include "mlcm/batch.h"
#include "mlcm/llr_rows.h"

namespace mlcm {

TurboIterations::TurboIterations(const Trellis& trellis, const std::vector<std::uint32_t>& order,
                                 const CodeOptions& options, const TurboWindows& windows)
    : trellis_(trellis),
      options_(options),
      windows_(windows),
      lanes_(windows.lanes),
      rows_(windows.rows()) {
  plan_moves(order);
  // The rows that load() leaves alone only fill the windows, and stay in state 0.
  std::fill_n(planes_.fit(kStaged * plane_size() + code_bits() * lanes_ + 4 * kSliceFrames),
              4 * plane_size(), -kTurboCertain);
  std::fill_n(plane(kIgnored), plane_size(), kCertain);
  for (std::size_t i = 0; i < windows.bits; ++i)
    std::fill_n(plane(kIgnored) + windows.row_of(i) * lanes_, lanes_, 0);
}

void TurboIterations::plan_moves(const std::vector<std::uint32_t>& order) {
  RowMoves::Moves in, out, forth, back, posteriors;
  const std::size_t staged = kStaged * rows_, bits = windows_.bits, steps = bits + windows_.tail;
  const auto at = [&](std::size_t which, std::size_t step) {
    return which * rows_ + windows_.row_of(step);
  };
  const auto send = [&](std::size_t step, std::initializer_list<Plane> planes) {
    for (const Plane each : planes) {
      in.emplace_back(at(each, step), staged + in.size());
      out.emplace_back(staged + out.size(), at(kFeedback + each, step));
    }
  };
  for (std::size_t i = 0; i < bits; ++i) {
    systematic_.push_back(in.size());
    send(i, {kOwn, kFirstParities, kSecondParities});
    forth.emplace_back(at(kSecondPriors, i), at(kTold, order[i]));
    back.emplace_back(at(kFirstPriors, order[i]), at(kSecondTold, i));
    posteriors.emplace_back(staged + i, at(kPosteriors, i));
  }
  for (std::size_t step = bits; step < steps; ++step) send(step, {kOwn, kFirstParities});
  for (std::size_t step = bits; step < steps; ++step) send(step, {kSecondPriors, kSecondParities});
  for (const Plane told : {kTold, kSecondTold}) {
    for (std::size_t first = 0; first < plane_size(); first += vector_lanes())
      told_[told - kTold].push_back(told * plane_size() + first);
  }
  // Where a row is a whole vector, each half writes it straight to the other's priors.
  if (windows_.side_by_side == 1) {
    for (const auto& [to, from] : std::exchange(forth, {})) told_[0][from % rows_] = to * lanes_;
    for (const auto& [to, from] : std::exchange(back, {})) told_[1][from % rows_] = to * lanes_;
  }
  word_in_ = RowMoves(std::move(in), lanes_);
  interleaver_ = RowMoves(std::move(forth), lanes_);
  deinterleaver_ = RowMoves(std::move(back), lanes_);
  posteriors_out_ = RowMoves(std::move(posteriors), lanes_);
  feedback_out_ = RowMoves(std::move(out), lanes_);
}

void TurboIterations::load(const Llr* channel, const Llr* priors) {
  const std::size_t count = code_bits() * lanes_;
  Llr* const staged = plane(kStaged);
  if (priors) {
    std::copy_n(channel, count, staged);
    add_to_rows(priors, systematic_, batch(), staged);
  }
  to_turbo_steps(priors ? staged : channel, count, staged);
  word_in_.apply(plane(0));
}

/// What the first half tells holds the channel's values, so the second needs none of its own.
void TurboIterations::iterate(bool with_feedback) {
  if (!started_) std::fill_n(plane(kFirstPriors), plane_size(), 0);
  run(0, with_feedback);
  interleaver_.apply(plane(0));
  run(1, with_feedback);
  deinterleaver_.apply(plane(0));
  started_ = true;
}

void TurboIterations::run(std::size_t half, bool with_feedback) {
  const Plane parities = half ? kSecondParities : kFirstParities;
  const auto feedback = [&](Plane of) { return with_feedback ? plane(kFeedback + of) : nullptr; };
  const std::size_t metrics = 2 * trellis_.states() * (windows_.sets + 1) * vector_lanes();
  Llr* const starts = starts_[half].fit(metrics);
  if (!started_) std::fill_n(starts, metrics, 0);
  run_half({trellis_, windows_, options_.accuracy, options_.scale, half ? nullptr : plane(kOwn),
            plane(half ? kSecondPriors : kFirstPriors), plane(parities), plane(0),
            told_[half].data(), feedback(half ? kSecondPriors : kOwn), feedback(parities), starts},
           edges_, scratch_);
}

BitSlice TurboIterations::update_posteriors(BitSlice frames, Llr threshold) {
  Llr least[kSliceFrames];
  const BitSlice lanes = lanes_ == 1 ? -frames : frames;
  sum_in_lanes(plane(0), told_[0], plane(kFirstPriors), plane(kIgnored), lanes, plane(kPosteriors),
               least);
  return frames & frames_below(least, windows_.side_by_side, batch(),
                               (threshold + kTurboStep - 1) / kTurboStep);
}

void TurboIterations::write_posteriors(Llr* info) {
  posteriors_out_.apply(plane(0));
  from_turbo_steps(plane(kStaged), windows_.bits * lanes_, info);
}

void TurboIterations::write_feedback(const Llr* priors, Llr* feedback) {
  feedback_out_.apply(plane(0));
  from_turbo_steps(plane(kStaged), code_bits() * lanes_, feedback);
  if (priors) add_to_rows(priors, systematic_, batch(), feedback);
}

}  // namespace mlcm
