#pragma once

#include <vector>

#include "phy/continuous/waveform.h"

namespace mlcm {

/// An OFDM waveform. A modem frame is one preamble and then `data_symbols` symbols of cells.
///
/// Sample n of a symbol is transmit_window[n] times the sum of X_k exp(j 2 pi k (n - origin) / N).
struct OfdmFormat final : Waveform {
  /// Neighbouring subcarriers whose gains are fitted together.
  struct Band {
    std::size_t subcarriers;
    std::vector<std::vector<Symbol>> basis;  ///< orthonormal; the gains are a sum of these
  };

  std::size_t fft_size = 0;
  std::size_t origin = 0;
  std::vector<float> transmit_window, receive_window;  ///< each as long as a symbol
  std::vector<int> subcarriers;                        ///< ascending, in bins from the centre
  std::vector<Band> bands;                             ///< cover the subcarriers in order
  std::size_t data_symbols = 0;
  std::vector<std::uint32_t>
      places;  ///< by cell: data symbol * subcarriers + index of the subcarrier

  /// Of unit size, by subcarrier. The preamble is the frame's one flag: a scheme frame starts here.
  std::vector<Symbol> start_preamble, other_preamble;

  double max_clock_error = 0;  ///< as a fraction

  /// The largest carrier frequency offset (CFO), in subcarriers. Unless it is 0 the receiver finds
  /// and follows the CFO itself, for which the start of each symbol must repeat one period later: a
  /// cyclic prefix.
  int max_cfo = 0;

  std::size_t symbol_samples() const { return transmit_window.size(); }
  std::size_t frame_samples() const override { return (data_symbols + 1) * symbol_samples(); }
  std::size_t cells() const override { return places.size(); }
  const std::vector<Symbol>& preamble(bool start) const {
    return start ? start_preamble : other_preamble;
  }

  std::unique_ptr<Modulator> modulator() const override;
  std::unique_ptr<Demodulator> demodulator() const override;

  /// Returns itself, or throws if the sizes do not fit together.
  const OfdmFormat& checked() const;
};

}  // namespace mlcm
