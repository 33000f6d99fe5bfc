#include "phy/single_carrier/single_carrier.h"
#include "require.h"

namespace mlcm {
namespace {

class SingleCarrierModulator final : public Modulator {
 public:
  explicit SingleCarrierModulator(const SingleCarrierFormat& format)
      : format_(format),
        span_(format.pulse_samples / format.samples_per_symbol),
        symbols_(span_ + format.slots) {}

  void modulate(const Symbol* cells, bool start, Symbol* samples) override {
    std::copy(symbols_.end() - span_, symbols_.end(), symbols_.begin());
    Symbol* slots = &symbols_[span_];
    std::copy_n(format_.known[start].begin(), format_.slots, slots);
    for (const std::size_t slot : format_.cell_slots) slots[slot] = *cells++;
    shape(slots, format_.slots, samples);
  }

  std::vector<Symbol> tail() const override {
    std::vector<Symbol> last(symbols_.end() - span_, symbols_.end()),
        samples(format_.pulse_samples);
    last.resize(2 * span_);
    shape(&last[span_], span_, samples.data());
    return samples;
  }

 private:
  /// A polyphase interpolator. It reads the `span_` symbols before `symbols` too.
  void shape(const Symbol* symbols, std::size_t count, Symbol* samples) const {
    const std::size_t step = format_.samples_per_symbol;
    for (std::size_t phase = 0; phase < step; ++phase) {
      branch_.assign(count, 0);
      Symbol* branch = branch_.data();
      for (std::size_t age = 0; age < span_; ++age) {
        const float tap = format_.pulse[(age * step + phase) * MatchedFilter::kPhases];
        const Symbol* delayed = symbols - age;
        for (std::size_t i = 0; i < count; ++i) branch[i] += tap * delayed[i];
      }
      for (std::size_t i = 0; i < count; ++i) samples[i * step + phase] = branch[i];
    }
  }

  const SingleCarrierFormat format_;
  const std::size_t span_;  ///< of the pulse, in symbols
  std::vector<Symbol> symbols_;
  mutable std::vector<Symbol> branch_;
};

}  // namespace

SingleCarrierFormat::SingleCarrierFormat(std::vector<float> pulse,
                                         std::array<std::vector<Symbol>, 2> known,
                                         std::size_t samples_per_symbol, std::size_t depth)
    : pulse(std::move(pulse)),
      known(std::move(known)),
      samples_per_symbol(samples_per_symbol),
      depth(depth) {
  require(samples_per_symbol >= 2 && pulse_samples > 0 &&
              this->pulse.size() % (samples_per_symbol * MatchedFilter::kPhases) == 1,
          "the pulse must span whole symbols, of at least two samples each");
  require(depth >= 11 && depth <= 31 && slots >= 32 * column && this->known[1].size() == slots &&
              (slots - 2 * word) % (depth * column) == 0,
          "a frame must be two words and whole interleavers of a depth of 11 to 31, in at least 32 "
          "columns");
  for (std::size_t first = word; first < slots - word; first += depth * column) {
    for (std::size_t cell = 0; cell < depth * depth; ++cell)
      cell_slots.push_back(first + cell % depth * column + 1 + cell / depth);
  }
}

std::unique_ptr<Modulator> SingleCarrierFormat::modulator() const {
  return std::make_unique<SingleCarrierModulator>(*this);
}

}  // namespace mlcm
