#include "phy/ofdm/ofdm_format.h"

#include <algorithm>

#include "require.h"

namespace mlcm {

const OfdmFormat& OfdmFormat::checked() const {
  const int half = fft_size / 2;
  require(fft_size >= 16 && origin <= fft_size && symbol_samples() >= fft_size &&
              symbol_samples() <= 2 * fft_size && receive_window.size() == symbol_samples(),
          "both windows must be one to two FFTs long, and the FFT at least 16");
  require(!subcarriers.empty() && subcarriers.front() >= -half && subcarriers.back() < half &&
              std::adjacent_find(subcarriers.begin(), subcarriers.end(), std::greater_equal<>()) ==
                  subcarriers.end(),
          "the subcarriers must ascend and lie within the FFT");
  require(
      start_preamble.size() == subcarriers.size() && other_preamble.size() == subcarriers.size(),
      "each preamble needs one value for each subcarrier");
  require(!places.empty() && places.size() == data_symbols * subcarriers.size() &&
              *std::max_element(places.begin(), places.end()) < places.size(),
          "each cell needs a place in the data symbols");
  require(max_cfo >= 0 && max_cfo < half && (max_cfo == 0 || symbol_samples() >= fft_size + 8),
          "estimating the CFO needs a cyclic prefix, and an offset within the FFT");
  std::size_t covered = 0;
  for (const Band& band : bands) {
    require(!band.basis.empty() && band.basis.size() < band.subcarriers,
            "a band needs a basis of at least one vector, and of fewer than it has subcarriers");
    for (const auto& vector : band.basis) {
      require(vector.size() == band.subcarriers,
              "a basis vector needs one value for each subcarrier of its band");
    }
    covered += band.subcarriers;
  }
  require(covered == subcarriers.size(), "the bands must cover the subcarriers");
  return *this;
}

}  // namespace mlcm
