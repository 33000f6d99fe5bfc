#include "phy/single_carrier/pulse_shaper.h"
#include "phy/single_carrier/single_carrier.h"
#include "require.h"

namespace mlcm {
namespace {

std::vector<float> pulse_by_sample(const SingleCarrierFormat& format) {
  std::vector<float> pulse(format.pulse_samples);
  for (std::size_t n = 0; n < pulse.size(); ++n)
    pulse[n] = format.pulse[n * MatchedFilter::kPhases];
  return pulse;
}

class SingleCarrierModulator final : public Modulator {
 public:
  explicit SingleCarrierModulator(const SingleCarrierFormat& format)
      : format_(format), shaper_(pulse_by_sample(format), format.samples_per_symbol) {}

  void modulate(const Symbol* cells, bool start, Symbol* samples) override {
    slots_ = format_.known[start];
    for (const std::size_t slot : format_.cell_slots) slots_[slot] = *cells++;
    shaper_.shape(slots_.data(), slots_.size(), samples);
  }

  std::vector<Symbol> tail() const override { return shaper_.tail(); }

 private:
  const SingleCarrierFormat format_;
  PulseShaper shaper_;
  std::vector<Symbol> slots_;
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
