#include "mlcm/modem/ofdm_format.h"

#include <algorithm>

#include "require.h"

namespace mlcm {

const OfdmFormat& OfdmFormat::checked() const {
  const int half = fft_size / 2;
  require(fft_size >= 16 && origin <= fft_size && symbol_samples() >= fft_size &&
              symbol_samples() <= 2 * fft_size && receive_window.size() == symbol_samples(),
          "both windows must be one to two FFTs long, and the FFT at least 16");
  require(!carriers.empty() && carriers.front() >= -half && carriers.back() < half &&
              std::adjacent_find(carriers.begin(), carriers.end(), std::greater_equal<>()) ==
                  carriers.end(),
          "the carriers must ascend and lie within the FFT");
  require(start_pilot.size() == carriers.size() && other_pilot.size() == carriers.size(),
          "each pilot needs one value for each carrier");
  require(!places.empty() && places.size() == data_symbols * carriers.size() &&
              *std::max_element(places.begin(), places.end()) < places.size(),
          "each cell needs a place in the data symbols");
  require(max_carrier_offset >= 0 && max_carrier_offset < half &&
              (max_carrier_offset == 0 || symbol_samples() >= fft_size + 8),
          "finding the frequency needs a cyclic prefix, and an offset within the FFT");
  std::size_t covered = 0;
  for (const Band& band : bands) {
    require(!band.shapes.empty() && band.shapes.size() < band.carriers,
            "a band needs at least one shape, and fewer shapes than carriers");
    for (const auto& shape : band.shapes) {
      require(shape.size() == band.carriers,
              "a shape needs one value for each carrier of its band");
    }
    covered += band.carriers;
  }
  require(covered == carriers.size(), "the bands must cover the carriers");
  return *this;
}

}  // namespace mlcm
