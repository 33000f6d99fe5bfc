#include "phy/continuous/framing.h"

#include <algorithm>

#include "require.h"

namespace mlcm {

Framing::Framing(std::size_t frame_symbols, std::size_t modem_cells) {
  require(frame_symbols > 0 && modem_cells > 0, "frames must not be empty");
  scheme_frames_ = std::max<std::size_t>(modem_cells / frame_symbols, 1);
  modem_frames_ = (frame_symbols + modem_cells - 1) / modem_cells;
  symbols_ = scheme_frames_ * frame_symbols;

  // QPSK from x^15 + x^14 + 1, so that filler has the power and the spectrum of data.
  unsigned state = 0x4a80;
  const auto amplitude = [&] {
    const unsigned bit = (state >> 14 ^ state >> 13) & 1;
    state = (state << 1 | bit) & 0x7fff;
    return bit ? -0.70710678f : 0.70710678f;
  };
  filler_.resize(modem_frames_ * modem_cells - symbols_);
  for (Symbol& cell : filler_) cell = {amplitude(), amplitude()};
}

void Framing::fill(const Symbol* symbols, Symbol* cells) const {
  std::copy(filler_.begin(), filler_.end(), std::copy_n(symbols, symbols_, cells));
}

}  // namespace mlcm
