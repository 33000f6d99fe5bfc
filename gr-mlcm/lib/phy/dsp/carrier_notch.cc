#include "phy/dsp/carrier_notch.h"

namespace mlcm {
namespace {

// This is the length of a block, and the longest that a new carrier goes without a notch.
constexpr std::int64_t kFftsABlock = 12;

// A block is searched if its end has this correlation coefficient, and one that noise reaches with
// a probability of exp(-kChance) at most.
constexpr float kLeastCorrelation = 0.3f, kChance = 9;

}  // namespace

CarrierNotch::CarrierNotch(const SampleHistory& history, std::size_t fft_size)
    : history_(history),
      fft_size_(fft_size),
      block_(kFftsABlock * fft_size),
      canceller_(fft_size) {}

void CarrierNotch::update() {
  while (done_ < history_.end()) {
    const std::int64_t count = std::min(history_.end(), needed() + block_) - done_;
    if (!tones_.empty()) notch(count);
    if ((done_ += count) % block_ != 0) return;
    // Carriers may hide each other's correlation for a while, so those that are known stay sought.
    if (tones_.empty() && !is_periodic()) continue;
    samples_.resize(block_);
    history_.copy(done_ - block_, block_, samples_.data());
    canceller_.cancel(samples_);
    tones_ = canceller_.tones_at_end(block_);
  }
}

// Each tone follows what is left by least mean squares, which makes a notch of one pole.
void CarrierNotch::notch(std::size_t count) {
  if (done_ % block_ == 0) notched_.push_back({done_, {}});
  std::vector<Symbol>& samples = notched_.back().samples;
  samples.resize(samples.size() + count);
  Symbol* out = &samples[samples.size() - count];
  history_.copy(done_, count, out);
  const float step = 1.f / fft_size_;
  for (std::size_t i = 0; i < count; ++i) {
    for (const auto& tone : tones_) out[i] -= tone.value;
    for (auto& tone : tones_) tone.value = (tone.value + step * out[i]) * tone.turn;
  }
}

// Two carriers may cancel at one lag, so it tries several.
bool CarrierNotch::is_periodic() {
  const std::size_t count = 2 * fft_size_,
                    lags[] = {count + 1, count + fft_size_ / 3, count + fft_size_ - 3};
  samples_.resize(2 * count + fft_size_);
  history_.copy(done_ - samples_.size(), samples_.size(), samples_.data());
  const double mean_energy =
      static_cast<double>(energy(samples_.data(), samples_.size())) * count / samples_.size();
  const double least = std::max(kLeastCorrelation, std::sqrt(kChance / count)) * mean_energy;
  const Symbol* last = &samples_[samples_.size() - count];
  return std::any_of(std::begin(lags), std::end(lags), [&](std::size_t lag) {
    return std::norm(std::complex<double>(correlation(last, last - lag, count))) > least * least;
  });
}

void CarrierNotch::copy(std::int64_t from, std::size_t count, Symbol* out) const {
  history_.copy(from, count, out);
  const std::int64_t to = from + count;
  auto block = std::partition_point(notched_.begin(), notched_.end(),
                                    [&](const Block& each) { return each.first + block_ <= from; });
  for (; block != notched_.end() && block->first < to; ++block) {
    const std::int64_t low = std::max(from, block->first);
    const std::int64_t high = std::min<std::int64_t>(to, block->first + block->samples.size());
    if (high > low)
      std::copy_n(&block->samples[low - block->first], high - low, out + (low - from));
  }
}

void CarrierNotch::forget_before(std::int64_t index) {
  index = std::min(index, needed());
  while (!notched_.empty() && notched_.front().first + block_ <= index) notched_.pop_front();
}

}  // namespace mlcm
