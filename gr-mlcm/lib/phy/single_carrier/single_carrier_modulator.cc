#include "phy/single_carrier/single_carrier.h"
#include "require.h"

namespace mlcm {
namespace {

using Format = SingleCarrierFormat;

class SingleCarrierModulator final : public Modulator {
 public:
  explicit SingleCarrierModulator(const Format& format)
      : format_(format), symbols_(kSpan + Format::kSlots) {}

  void modulate(const Symbol* cells, bool start, Symbol* samples) override {
    std::copy(symbols_.end() - kSpan, symbols_.end(), symbols_.begin());
    Symbol* slots = &symbols_[kSpan];
    std::copy_n(format_.known[start].begin(), Format::kSlots, slots);
    for (std::size_t cell = 0; cell < format_.cells(); ++cell)
      slots[Format::slot_of(cell)] = cells[cell];
    shape(slots, Format::kSlots, samples);
  }

  std::vector<Symbol> tail() const override {
    std::vector<Symbol> last(symbols_.end() - kSpan, symbols_.end()),
        samples(Format::kPulseSamples);
    last.resize(2 * kSpan);
    shape(&last[kSpan], kSpan, samples.data());
    return samples;
  }

 private:
  static constexpr std::size_t kStep = Format::kSamplesPerSymbol,
                               kSpan = Format::kPulseSamples / kStep;

  /// Reads the kSpan symbols before `symbols` too.
  void shape(const Symbol* symbols, std::size_t count, Symbol* samples) const {
    for (std::size_t phase = 0; phase < kStep; ++phase) {
      std::array<Symbol, Format::kSlots> branch{};
      for (std::size_t age = 0; age < kSpan; ++age) {
        const float tap = format_.pulse[(age * kStep + phase) * Format::kPhases];
        const Symbol* delayed = symbols - age;
        for (std::size_t i = 0; i < count; ++i) branch[i] += tap * delayed[i];
      }
      for (std::size_t i = 0; i < count; ++i) samples[i * kStep + phase] = branch[i];
    }
  }

  const Format format_;
  std::vector<Symbol> symbols_;
};

}  // namespace

SingleCarrierFormat::SingleCarrierFormat(std::vector<float> pulse,
                                         std::array<std::vector<Symbol>, 2> known)
    : pulse(std::move(pulse)), known(std::move(known)) {
  require(this->pulse.size() == kPulseSamples * kPhases + 1 && this->known[0].size() == kSlots &&
              this->known[1].size() == kSlots,
          "the pulse or the known symbols have the wrong size");
}

std::unique_ptr<Modulator> SingleCarrierFormat::modulator() const {
  return std::make_unique<SingleCarrierModulator>(*this);
}

}  // namespace mlcm
