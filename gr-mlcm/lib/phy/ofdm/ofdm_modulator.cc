#include "phy/dsp/fft.h"
#include "phy/ofdm/ofdm_format.h"

namespace mlcm {
namespace {

class OfdmModulator final : public Modulator {
 public:
  explicit OfdmModulator(const OfdmFormat& format)
      : format_(format.checked()),
        fft_(format.fft_size, Fft::Direction::kInverse),
        grid_(format.cells()) {}

  void modulate(const Symbol* cells, bool start, Symbol* samples) override {
    for (std::size_t cell = 0; cell < grid_.size(); ++cell)
      grid_[format_.places[cell]] = cells[cell];
    modulate_symbol(format_.preamble(start).data(), samples);
    for (std::size_t symbol = 0; symbol < format_.data_symbols; ++symbol) {
      samples += format_.symbol_samples();
      modulate_symbol(&grid_[symbol * format_.subcarriers.size()], samples);
    }
  }

 private:
  void modulate_symbol(const Symbol* values, Symbol* samples) {
    for (const int subcarrier : format_.subcarriers) fft_.input()[fft_.bin(subcarrier)] = *values++;
    const Symbol* period = fft_.run();
    std::size_t phase = (format_.fft_size - format_.origin) % format_.fft_size;
    for (const float window : format_.transmit_window) {
      *samples++ = window * period[phase];
      if (++phase == format_.fft_size) phase = 0;
    }
  }

  const OfdmFormat format_;
  Fft fft_;
  std::vector<Symbol> grid_;
};

}  // namespace

std::unique_ptr<Modulator> OfdmFormat::modulator() const {
  return std::make_unique<OfdmModulator>(*this);
}

}  // namespace mlcm
