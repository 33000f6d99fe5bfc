#pragma once

#include <array>

#include "phy/single_carrier/single_carrier.h"

namespace mlcm {

/// The single carrier's linear equaliser, with a tap for each symbol.
///
/// The main tap is 1, and the others are a least-squares fit to the unique words. The fit leaves
/// the gain free to move within each word, so flat fading and phase noise do not disturb it. A tap
/// is used only if it removes more than chance would, so without an echo there is none, and no
/// loss.
class Equaliser {
 public:
  /// These are the symbols that the taps reach back and ahead. Most echoes come after the strongest
  /// path.
  static constexpr std::size_t kBack = 18, kAhead = 6;

  /// A frame's symbols from the matched filter, with kBack before them and kAhead after.
  using Input = std::array<Symbol, kBack + SingleCarrierFormat::kSlots + kAhead>;

  Equaliser();

  void restart();

  /// Learns from one more frame. Returns whether the taps may have changed enough that the frame
  /// should be run again.
  bool train(const Input& input, const Symbol* known);

  /// Writes the symbols of one frame.
  void run(const Input& input, Symbol* symbols) const;

  /// Returns the gain at a frequency in cycles a symbol.
  Symbol response(double frequency) const;

 private:
  static constexpr std::size_t kTaps = kBack + 1 + kAhead, kWord = SingleCarrierFormat::kWord;

  // Polynomials of degree 4 follow the gain through a word at the highest Doppler rate.
  static constexpr std::size_t kSmooth = 5;
  static constexpr double kFreedom = 2 * (kWord - kSmooth);  ///< of one frame's errors

  using Complex = std::complex<double>;
  using Matrix = std::array<std::array<Complex, kTaps>, kTaps>;

  struct Tap {
    std::size_t place;  ///< in the input, for the frame's first symbol
    Symbol value;
  };

  /// Has the parts apart, so that the compiler may use vectors.
  struct Errors {
    std::array<float, 2 * kWord> real, imag;
  };

  bool may_rest(const Input& input, const Symbol* known);
  Errors errors_of(std::size_t tap, const Input& input, const Symbol* known) const;
  void correlate(const Input& input, const Symbol* known);
  double error_of(const std::vector<Tap>& taps, const Matrix& covariance) const;
  double fit(const Matrix& covariance, double freedom, std::vector<Tap>& taps);

  std::array<std::array<float, kWord>, kSmooth> polynomials_;  ///< orthonormal
  Matrix fresh_, remembered_, factors_;
  double frames_ = 0;       ///< how many `remembered_` is worth
  double usual_error_ = 0;  ///< for each degree of freedom
  std::size_t frames_rested_ = 0;
  std::vector<Tap> taps_, own_taps_;  ///< all but the main one
};

}  // namespace mlcm
