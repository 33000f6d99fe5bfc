#pragma once

#include <Eigen/Core>

#include "mlcm/types.h"

namespace mlcm {

/// A linear equaliser with a tap for each symbol, for any frames that have unique words.
///
/// The main tap is 1, and the others are a least-squares fit to the unique words. The fit leaves
/// the gain free to move within each word, so flat fading and phase noise do not disturb it. A tap
/// is used only if it removes more than chance would, so without an echo there is none, and no
/// loss.
class Equaliser {
 public:
  /// All are in symbols.
  struct Geometry {
    std::size_t back, ahead;              ///< the reach of the taps
    std::size_t frame, word;              ///< the lengths of a frame and of each unique word
    std::vector<std::size_t> word_slots;  ///< where the words begin
  };

  explicit Equaliser(Geometry geometry);

  /// Write a frame's symbols here, with `back` before them and `ahead` after.
  std::vector<Symbol> input;

  void restart();

  /// Learns from the frame in the input. Returns whether the taps may have changed enough that the
  /// frame should be run again.
  bool train(const Symbol* known);

  /// Writes the symbols of that frame.
  void run(Symbol* symbols) const;

  /// Returns the gain at a frequency in cycles a symbol.
  Symbol response(double frequency) const;

 private:
  bool may_rest(const Symbol* known);
  void find_errors(std::size_t first_tap, std::size_t taps, const Symbol* known);
  void correlate(const Symbol* known);
  double fit(const Eigen::MatrixXcd& covariance, double freedom, Eigen::VectorXcd& taps);

  const Geometry geometry_;
  const Eigen::Index size_, main_;  ///< the number of taps, and the place of the main one
  const double freedom_;            ///< of one frame's errors
  Eigen::MatrixXf polynomials_;     ///< orthonormal columns
  Eigen::MatrixXcf errors_, smooth_;
  Eigen::MatrixXcd fresh_, remembered_, factors_;
  Eigen::VectorXcd taps_, own_taps_;
  double frames_ = 0;       ///< how many `remembered_` is worth
  double usual_error_ = 0;  ///< for each degree of freedom
  std::size_t frames_rested_ = 0;
};

}  // namespace mlcm
