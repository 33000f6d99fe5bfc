#pragma once

#include <map>

#include "phy/dsp/fft.h"

namespace mlcm {

/// Finds unmodulated carriers in a stretch of a noise-like signal, and subtracts them.
///
/// A carrier is a line in the periodogram. It is fitted by least squares as a tone, and the stretch
/// is split wherever two tones fit better than chance allows (binary segmentation). So it may
/// start, stop and drift. Nothing is kept from one stretch to the next.
class CarrierCanceller {
 public:
  /// The signal's density must be smooth over 2 / `fft_size` cycles a sample.
  explicit CarrierCanceller(std::size_t fft_size);

  /// Returns whether there were any. Otherwise the samples are as before.
  bool cancel(std::vector<Symbol>& samples);

  /// Adds what the fits may have left to the variance of each subcarrier, in a unitary FFT about
  /// sample `at` whose subcarrier 0 lies at `cfo`.
  void add_errors(std::size_t at, double cfo, const std::vector<int>& subcarriers,
                  float* variances) const;

  struct Tone {
    Symbol value, turn;  ///< at one sample, and the factor from each to the next
  };

  /// Returns the carriers that were on at the end of the `count` samples, as they go on from there.
  std::vector<Tone> tones_at_end(std::size_t count) const;

 private:
  /// A part of the stretch, in which the carrier is one tone.
  struct Piece {
    std::size_t first, end;  ///< in samples
    double frequency;        ///< in cycles a sample
    Symbol amplitude;        ///< at the first sample
  };

  struct Carrier {
    double frequency;
    float height, density;  ///< of its line, and of the signal around it
    std::vector<Piece> pieces;
  };

  void find_lines(const std::vector<Symbol>& samples);
  void add_lines(std::size_t band, std::vector<Carrier>& lines);
  void measure_periodogram(const std::vector<Symbol>& samples);
  void refit(Carrier& carrier, std::vector<Symbol>& samples, int depth);
  void fit(Carrier& carrier, std::size_t first, std::size_t end, double offset, int depth);
  void add(const Carrier& carrier, float sign, std::vector<Symbol>& samples);

  const std::size_t fft_size_, bands_, hop_;
  std::map<std::size_t, Fft> transforms_;  ///< by size
  std::vector<Carrier> carriers_;
  std::vector<float> periodogram_, sorted_;
  std::vector<Symbol> ramp_, sums_;  ///< the latter of each hop, with one carrier turned to 0 Hz
};

}  // namespace mlcm
