#pragma once

#include "phy/dsp/fft.h"
#include "phy/single_carrier/phase_kernels.h"

namespace mlcm {

/// Describes how a carrier's phase moves over a stretch of symbols.
struct PhaseModel {
  double walk;           ///< the RMS step of a random walk, in radians a symbol
  double frequency = 0;  ///< at the middle of the stretch, in cycles a symbol
  double drift = 0;      ///< of the frequency, for each symbol
};

/// Estimates the carrier's phase over a stretch of symbols, with or without known ones among them.
///
/// It runs the forward-backward algorithm over blocks of symbols, on a grid of phases. So it has no
/// loop that must pull in, and a cycle slip needs more evidence than the known symbols on both
/// sides of it give.
class PhaseEstimator {
 public:
  /// Symbols are summed in cells, and a block is a power of two of cells.
  static constexpr std::size_t kCell = kPhaseCell;
  static constexpr std::size_t kMostSymbols = 4096 * kCell;

  /// `symmetry` is 1 if known symbols fix the phase, and 4 if it may be off by quarter turns.
  explicit PhaseEstimator(int symmetry) : symmetry_(symmetry) {}

  /// Begins a stretch. Each symbol counts as an unknown one by its share, from 0 to 1. Both arrays
  /// must have whole cells, with shares of 0 after `count`.
  void observe(const PhaseLikelihood& likelihood, const Symbol* symbols, const float* shares,
               std::size_t count);

  /// Adds what is known of some symbols. `expected` has 2 x / N0 for each, if x was sent.
  void add_known(std::size_t first, const Symbol* symbols, const Symbol* expected,
                 std::size_t count);

  /// Returns the frequencies within `range` of `centre` at which the harmonics show lines.
  std::vector<double> likely_frequencies(double centre, double range);

  /// Returns the log-likelihood of a model, up to a term that all models share.
  double evidence(const PhaseModel& model);

  /// Multiplies the symbols, in whole cells, by the conjugate of the phasor's posterior mean.
  /// Returns the mean frequency that it found.
  double derotate(const PhaseModel& model, const Symbol* symbols, Symbol* out);

 private:
  static constexpr std::size_t kSpectrumSize = 2 * kMostSymbols / kCell;

  struct Harmonic {
    int order;
    std::vector<Symbol> cells;
  };

  void prepare_grid();
  void make_ramp(const PhaseModel& model);
  PhaseTrellis trellis_for(const PhaseModel& model);

  const int symmetry_;
  std::size_t count_ = 0, cells_ = 0;
  std::vector<Harmonic> harmonics_;  ///< the last is of order 1, unless the phase is ambiguous

  std::size_t phases_ = 0;
  std::vector<int> grid_harmonics_;
  Buffer<float> grid_;  ///< for each harmonic, and then for the mean: the cosines, and the sines

  std::size_t block_cells_ = 1;
  std::vector<Symbol> sums_;  ///< by block, and then by harmonic
  std::vector<Symbol> starts_, middles_;
  Buffer<Symbol> fourth_, turned_;
  std::vector<float> walk_;  ///< the probabilities of a block's step, from 0 phases on
  Buffer<float> likelihoods_, forward_, scratch_;
  std::vector<Symbol> means_, knots_;
  Fft fft_{kSpectrumSize, Fft::Direction::kForward};
};

}  // namespace mlcm
