#include "radio/burst_shaper.h"

#include <algorithm>
#include <cmath>

namespace mlcm {
namespace {

constexpr double kRampSeconds = 0.005, kSilenceSeconds = 0.02;

// A radio takes some microseconds to switch its amplifier on, and its filters must run out.
constexpr double kPacketSilenceSeconds = 1e-4;

float finite_or_zero(float value) { return std::isfinite(value) ? value : 0; }

}  // namespace

BurstShaper::BurstShaper(double rate_in, double rate_out, Kind kind)
    : resampler_(rate_in, rate_out),
      ramp_(kind == Kind::kStream ? std::max(std::lround(kRampSeconds * rate_out), 2L) : 0),
      silence_(std::max(
          std::lround((kind == Kind::kStream ? kSilenceSeconds : kPacketSilenceSeconds) * rate_out),
          1L)),
      held_(kind == Kind::kStream ? 0 : silence_) {
  for (std::size_t i = 0; i < ramp_.size(); ++i) {
    ramp_[i] = 0.5 - 0.5 * std::cos(M_PI * i / (ramp_.size() - 1));
  }
}

const std::vector<Symbol>& BurstShaper::push(const Symbol* samples, std::size_t count) {
  finite_.resize(count);
  std::transform(samples, samples + count, finite_.begin(), [](Symbol sample) {
    return Symbol(finite_or_zero(sample.real()), finite_or_zero(sample.imag()));
  });
  if (count > 0) resampler_.push(finite_.data(), count, held_);
  return release(held_.size() - std::min(held_.size(), ramp_.size()));
}

const std::vector<Symbol>& BurstShaper::finish() {
  resampler_.finish(held_);
  release(held_.size());
  for (std::size_t i = 0; i < std::min(released_.size(), ramp_.size()); ++i) {
    released_.rbegin()[i] *= ramp_[i];
  }
  released_.resize(released_.size() + silence_);
  return released_;
}

const std::vector<Symbol>& BurstShaper::release(std::size_t count) {
  released_.assign(held_.begin(), held_.begin() + count);
  held_.erase(held_.begin(), held_.begin() + count);
  clipped_ = 0;
  for (Symbol& sample : released_) {
    // Huge input can overflow in the resampler, so NaN must fail this test too.
    if (!(std::norm(sample) <= 1)) {
      const float size = std::abs(sample);
      sample = std::isfinite(size) ? sample / size : 0;
      ++clipped_;
    }
    if (risen_ < ramp_.size()) sample *= ramp_[risen_++];
  }
  return released_;
}

}  // namespace mlcm
