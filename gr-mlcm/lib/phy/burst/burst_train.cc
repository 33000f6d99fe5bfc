#include "phy/burst/burst_train.h"

#include <utility>

#include "phy/burst/burst_demodulator.h"

namespace mlcm {
namespace {

class TrainModulator final : public Modulator {
 public:
  TrainModulator(BurstFormatPtr format, std::size_t cells)
      : modulator_(std::move(format)), cells_(cells) {}

  void modulate(const Symbol* cells, bool start, Symbol* samples) override {
    const std::size_t scheme = start ? BurstTrain::kBareStart : BurstTrain::kBareSequel;
    modulator_.modulate({scheme, cells_}, cells, samples);
  }

 private:
  BurstModulator modulator_;
  const std::size_t cells_;
};

class TrainDemodulator final : public Demodulator {
 public:
  TrainDemodulator(const BurstFormatPtr& format, std::size_t cells)
      : demodulator_(format), cells_(cells), period_(format->samples(cells)) {}

  void push(const Symbol* samples, std::size_t count) override {
    demodulator_.push(samples, count);
  }
  void finish() override { demodulator_.finish(); }

  std::optional<ModemFrame> pull(Symbol* cells, float* weights) override {
    while (!waiting_ || waiting_->header.cells != cells_) {
      if (!(waiting_ = demodulator_.pull())) break;
    }
    if (slot_is_empty()) {
      std::fill_n(cells, cells_, 0);
      std::fill_n(weights, cells_, 0);
      locked_ = false;
      return ModemFrame{std::exchange(due_, due_ + period_), false, false, false, 0, 0, 0};
    }
    if (!waiting_) return {};
    const Burst& burst = *std::exchange(waiting_, nullptr);
    std::copy(burst.cells.begin(), burst.cells.end(), cells);
    std::copy(burst.weights.begin(), burst.weights.end(), weights);
    const bool acquired = !std::exchange(locked_, true);
    const bool start = burst.header.scheme != BurstTrain::kBareSequel;
    due_ = burst.position + period_;
    return ModemFrame{burst.position, true, acquired, start, burst.snr, float(burst.cfo), 0};
  }

 private:
  // Says whether the time of a frame has passed in which no burst began.
  bool slot_is_empty() const {
    return (waiting_ ? waiting_->position : demodulator_.settled()) > due_ + 0.75 * period_;
  }

  BurstDemodulator demodulator_;
  const std::size_t cells_;
  const double period_;
  const Burst* waiting_ = nullptr;
  double due_ = 0;
  bool locked_ = false;
};

}  // namespace

std::unique_ptr<Modulator> BurstTrain::modulator() const {
  return std::make_unique<TrainModulator>(format_, cells_);
}

std::unique_ptr<Demodulator> BurstTrain::demodulator() const {
  return std::make_unique<TrainDemodulator>(format_, cells_);
}

}  // namespace mlcm
