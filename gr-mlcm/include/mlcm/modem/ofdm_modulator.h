#pragma once

#include "mlcm/modem/fft.h"
#include "mlcm/modem/ofdm_format.h"

namespace mlcm {

class OfdmModulator {
 public:
  explicit OfdmModulator(const OfdmFormat& format);

  const OfdmFormat& format() const { return format_; }

  /// One modem frame.
  void modulate(const Symbol* cells, bool start, Symbol* samples);

 private:
  void modulate_symbol(const Symbol* values, Symbol* samples);

  const OfdmFormat format_;
  Fft fft_;
  std::vector<Symbol> grid_;
};

}  // namespace mlcm
