// What every modem offers. None knows anything of codes.
#pragma once

#include <memory>
#include <optional>

#include "phy/dsp/sample_history.h"

namespace mlcm {

class Modulator {
 public:
  virtual ~Modulator() = default;

  /// One modem frame. `start` is its one flag: a scheme frame starts here.
  virtual void modulate(const Symbol* cells, bool start, Symbol* samples) = 0;

  /// The samples by which the last frame outlasts its time.
  virtual std::vector<Symbol> tail() const { return {}; }
};

struct ModemFrame {
  double position;    ///< of its first sample in the stream
  bool locked;        ///< false: a frame's time has passed without a signal, and all weights are 0
  bool acquired;      ///< the first after a search
  bool start;         ///< a scheme frame starts here
  float snr;          ///< Es/N0 of the cells, as a ratio
  float frequency;    ///< the CFO taken out, in cycles a sample
  float clock_error;  ///< how much longer than nominal the frames are, as a fraction
};

/// Finds modem frames in a stream of samples, and gives their cells equalised, with weights.
/// The result does not depend on how the stream is cut into pushes.
class Demodulator {
 public:
  virtual ~Demodulator() = default;

  virtual void push(const Symbol* samples, std::size_t count) { history_.push(samples, count); }
  virtual void finish() { history_.finish(); }

  /// The next frame, or nothing if more samples are needed.
  virtual std::optional<ModemFrame> pull(Symbol* cells, float* weights) = 0;

 protected:
  SampleHistory history_;
};

class Waveform {
 public:
  virtual ~Waveform() = default;

  /// Of one modem frame.
  virtual std::size_t cells() const = 0;
  virtual std::size_t frame_samples() const = 0;

  virtual std::unique_ptr<Modulator> modulator() const = 0;
  virtual std::unique_ptr<Demodulator> demodulator() const = 0;
};

using WaveformPtr = std::shared_ptr<Waveform>;

}  // namespace mlcm
