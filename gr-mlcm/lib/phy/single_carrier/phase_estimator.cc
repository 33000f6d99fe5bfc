#include "phy/single_carrier/phase_estimator.h"

#include <algorithm>
#include <numeric>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// A block is as long as the phase takes to walk this far, in radians RMS, but at most 8 cells.
constexpr double kWalkOfBlock = 0.1;
constexpr std::size_t kMostBlockCells = 8;

/// Returns the probabilities of steps of 0, 1, 2, ... phases, for a deviation in phases.
void make_walk(double deviation, std::size_t longest, std::vector<float>& walk) {
  const float variance = deviation * deviation;
  // A Gaussian that is sampled so coarsely would have too little variance.
  if (variance < 0.5f) return walk.assign({1 - variance, variance / 2});
  walk.resize(std::min<std::size_t>(3.5 * deviation + 1, longest) + 1);
  for (std::size_t step = 0; step < walk.size(); ++step)
    walk[step] = std::exp(-0.5f * step * step / variance);
  const float sum = 2 * std::accumulate(walk.begin(), walk.end(), 0.f) - walk[0];
  for (float& probability : walk) probability /= sum;
}

/// Adds the places of the highest peaks of a spectrum, once it is smoothed over 2 `reach` + 1 bins.
void add_peaks(const std::vector<double>& spectrum, std::size_t reach, std::size_t count,
               std::vector<std::size_t>& places) {
  constexpr std::size_t kWidthOfLine = 6;
  std::vector<double> running(spectrum.size() + 1), smooth(spectrum.size());
  std::partial_sum(spectrum.begin(), spectrum.end(), running.begin() + 1);
  for (std::size_t i = reach; i + reach < spectrum.size(); ++i)
    smooth[i] = running[i + reach + 1] - running[i - reach];
  for (; count > 0; --count) {
    const std::size_t best = std::max_element(smooth.begin(), smooth.end()) - smooth.begin();
    if (!(smooth[best] > 0)) return;
    places.push_back(best);
    std::fill(smooth.begin() + (best - std::min(best, kWidthOfLine)),
              smooth.begin() + std::min(best + kWidthOfLine + 1, smooth.size()), 0);
  }
}

}  // namespace

void PhaseEstimator::observe(const PhaseLikelihood& likelihood, const Symbol* symbols,
                             const float* shares, std::size_t count) {
  count_ = count, cells_ = (count + kCell - 1) / kCell;
  const std::size_t blind = likelihood.harmonics.size();
  harmonics_.resize(blind + (symmetry_ == 1));
  Symbol* sums[PhaseLikelihood::kMostHarmonics + 1];
  for (std::size_t h = 0; h < harmonics_.size(); ++h) {
    harmonics_[h].order = h < blind ? likelihood.harmonics[h] : 1;
    harmonics_[h].cells.assign(cells_, 0);
    sums[h] = harmonics_[h].cells.data();
  }
  sum_harmonics(likelihood, symbols, shares, cells_, sums);
  if (grid_harmonics_ != likelihood.harmonics) {
    grid_harmonics_ = likelihood.harmonics;
    prepare_grid();
  }
}

void PhaseEstimator::add_known(std::size_t first, const Symbol* symbols, const Symbol* expected,
                               std::size_t count) {
  for (std::size_t i = 0, run; i < count; i += run) {
    run = std::min(kCell - (first + i) % kCell, count - i);
    harmonics_.back().cells[(first + i) / kCell] += correlation(symbols + i, expected + i, run);
  }
}

void PhaseEstimator::prepare_grid() {
  phases_ = (grid_harmonics_.back() > 8 ? 256 : 128) / symmetry_;
  std::vector<Symbol> circle;
  phase_ramp(0, kTurn / phases_, phases_, circle);
  float* row = grid_.fit(2 * (harmonics_.size() + 1) * phases_);
  for (std::size_t h = 0; h <= harmonics_.size(); ++h, row += 2 * phases_) {
    const std::size_t turns = h < harmonics_.size() ? harmonics_[h].order / symmetry_ : 1;
    for (std::size_t i = 0; i < phases_; ++i) {
      row[i] = circle[turns * i % phases_].real();
      row[phases_ + i] = circle[turns * i % phases_].imag();
    }
  }
}

std::vector<double> PhaseEstimator::likely_frequencies(double centre, double range) {
  const std::ptrdiff_t size = kSpectrumSize;
  const double step = 1.0 / (kCell * size * grid_harmonics_.back());
  const double lowest = centre - range;
  std::vector<double> spectrum(2 * range / step + 1);
  for (const Harmonic& harmonic : harmonics_) {
    std::fill(std::copy_n(harmonic.cells.data(), cells_, fft_.input()), fft_.input() + size, 0);
    const double scale = 1.0 / (energy(harmonic.cells.data(), cells_) + kTiny);
    const Symbol* bins = fft_.run();
    for (std::size_t i = 0; i < spectrum.size(); ++i) {
      const long bin = std::lround((lowest + i * step) * harmonic.order * kCell * size);
      spectrum[i] += scale * std::norm(bins[fft_.bin(bin % size)]);
    }
  }
  // A clean line may be weak, so several are tried. Phase noise and drift make one wide line.
  std::vector<std::size_t> places;
  add_peaks(spectrum, 0, 5, places);
  for (const double width : {4e-5, 3e-4}) add_peaks(spectrum, width / 2 / step, 1, places);
  std::vector<double> frequencies = {centre};
  for (const std::size_t place : places) frequencies.push_back(lowest + place * step);
  return frequencies;
}

/// Writes the phasor of the model's frequency and drift at the start and the middle of each cell.
void PhaseEstimator::make_ramp(const PhaseModel& model) {
  constexpr double kHalf = kCell / 2.0;
  const double start = model.frequency - model.drift * (count_ - kHalf) / 2;
  const std::complex<double> bend = std::polar(1.0, kTurn * model.drift * kHalf * kHalf);
  std::complex<double> phasor = 1, turn = std::polar(1.0, kTurn * start * kHalf);
  starts_.resize(cells_ + 1), middles_.resize(cells_ + 1);
  for (std::size_t cell = 0; cell <= cells_; ++cell) {
    starts_[cell] = Symbol(phasor), phasor *= turn, turn *= bend;
    middles_[cell] = Symbol(phasor), phasor *= turn, turn *= bend;
  }
}

/// Takes the model's frequency and drift out of the cells, and sums them by blocks.
PhaseTrellis PhaseEstimator::trellis_for(const PhaseModel& model) {
  block_cells_ = kMostBlockCells;
  while (block_cells_ > 1 && model.walk * std::sqrt(block_cells_ * kCell) > kWalkOfBlock)
    block_cells_ /= 2;
  const std::size_t blocks = (cells_ + block_cells_ - 1) / block_cells_, count = harmonics_.size();

  make_ramp(model);
  Symbol *fourth = fourth_.fit(cells_), *turned = turned_.fit(cells_);
  multiply(middles_.data(), middles_.data(), cells_, fourth);
  multiply(fourth, fourth, cells_, fourth);
  sums_.resize(blocks * count);
  for (std::size_t h = 0; h < count; ++h) {
    const auto& [order, cells] = harmonics_[h];
    multiply_conjugate(cells.data(), order == 1 ? middles_.data() : fourth, cells_, turned);
    for (int done = 4; done < order; done += 4) multiply_conjugate(turned, fourth, cells_, turned);
    for (std::size_t block = 0; block < blocks; ++block) {
      const Symbol* stop = turned + std::min((block + 1) * block_cells_, cells_);
      sums_[block * count + h] =
          std::accumulate<const Symbol*>(turned + block * block_cells_, stop, Symbol{});
    }
  }
  const double spacing = kTurn / symmetry_ / phases_;
  make_walk(model.walk * std::sqrt(block_cells_ * kCell) / spacing, phases_ / 2, walk_);
  return {phases_,
          blocks,
          count,
          grid_.data(),
          sums_.data(),
          walk_,
          likelihoods_.fit(blocks * phases_),
          forward_.fit(blocks * phases_),
          scratch_.fit(4 * phases_)};
}

double PhaseEstimator::evidence(const PhaseModel& model) { return run_forward(trellis_for(model)); }

double PhaseEstimator::derotate(const PhaseModel& model, const Symbol* symbols, Symbol* out) {
  const PhaseTrellis trellis = trellis_for(model);
  run_forward(trellis);
  means_.resize(trellis.blocks);
  run_backward(trellis, means_.data());

  const double first_angle = std::arg(means_[0]);
  double angle = first_angle;
  for (Symbol& mean : means_) {
    const double step = std::arg(mean) - angle;
    angle += step - kTurn * std::floor(step / kTurn + 0.5);
    if (symmetry_ > 1) mean = std::polar(1.f, static_cast<float>(angle / symmetry_));
  }

  // Each mean belongs to the middle of its block.
  knots_.resize(cells_ + 1);
  const float last = trellis.blocks - 1, blocks_per_cell = 1.f / block_cells_;
  means_.push_back(means_.back());
  for (std::size_t cell = 0; cell <= cells_; ++cell) {
    const float place = std::clamp(cell * blocks_per_cell - 0.5f, 0.f, last);
    const auto block = static_cast<int>(place);
    const Symbol mean = means_[block] + (means_[block + 1] - means_[block]) * (place - block);
    knots_[cell] = mean * starts_[cell];
  }
  turn_cells(symbols, knots_.data(), cells_, out);
  return model.frequency + (angle - first_angle) / (symmetry_ * kTurn * count_);
}

}  // namespace mlcm
