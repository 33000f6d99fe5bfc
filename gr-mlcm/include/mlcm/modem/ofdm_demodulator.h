#pragma once

#include <memory>
#include <optional>

#include "mlcm/modem/ofdm_format.h"

namespace mlcm {

struct ModemFrame {
  double position;    ///< of its first sample in the stream
  bool locked;        ///< false: a frame's time has passed without a signal, and all weights are 0
  bool acquired;      ///< the first after a search
  bool start;         ///< a scheme frame starts here
  float snr;          ///< Es/N0 of the cells, as a ratio
  float frequency;    ///< the offset taken out, in cycles a sample
  float clock_error;  ///< how much longer than nominal the frames are, as a fraction
};

/// Finds modem frames in a stream of samples, and gives their cells equalised, with weights.
/// The result does not depend on how the stream is cut into pushes.
class OfdmDemodulator {
 public:
  explicit OfdmDemodulator(const OfdmFormat& format);
  ~OfdmDemodulator();

  const OfdmFormat& format() const;

  void push(const Symbol* samples, std::size_t count);
  void finish();

  /// The next frame, or nothing if more samples are needed.
  std::optional<ModemFrame> pull(Symbol* cells, float* weights);

 private:
  class Receiver;
  std::unique_ptr<Receiver> receiver_;
};

}  // namespace mlcm
