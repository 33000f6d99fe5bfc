#include "phy/ofdm/channel_estimator.h"

#include <algorithm>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// No SNR is believed beyond 60 dB, and no noise is so small that its inverse overflows.
constexpr float kLeastNoiseShare = 1e-6f, kLeastNoise = 1e-12f;

// The filter along frequency may miss this share of the noise's power, at its worst subcarrier.
constexpr float kTolerance = 0.03f;

// This is the weight of the earlier estimate of the noise, in pilots.
constexpr float kPriorPilots = 24;

}  // namespace

ChannelEstimator::ChannelEstimator(const PilotGrid& grid)
    : grid_(grid),
      pilot_places_(grid.rows.size() + 1),
      time_filter_(grid),
      frequency_filter_(grid) {
  for (std::size_t place = 0; place < grid.subcarriers.size(); ++place) {
    for (std::size_t row = 0; row < grid.rows.size(); ++row) {
      if (grid.rows[row][place] == PilotGrid::kPilot) pilot_places_[row].push_back(place);
    }
    pilot_places_.back().push_back(place);
  }
}

const ChannelEstimator::Result& ChannelEstimator::estimate(const Symbol* cells,
                                                           const SymbolSpan& span, State& state,
                                                           float highest_snr) {
  const auto& in_time = time_filter_.run(cells, span, std::max(state.noise, kLeastNoise));
  const float tolerance = kTolerance * std::max(state.noise, in_time.power / highest_snr);
  const auto& in_frequency = frequency_filter_.run(in_time, state.delay, tolerance);
  result_.gains = in_frequency.gains;
  result_.power = in_time.power;
  result_.rotation = in_time.rotation;
  phase_ramp(in_time.rotation * (span.first_wanted - span.first), in_time.rotation, span.wanted(),
             ramp_);

  // The gains follow a share of their pilots' noise. So pilots lie nearer to them than the noise
  // says, and data cells further.
  const float freedom = std::min(in_time.freedom * in_frequency.freedom, 0.9f);
  const float noise = measure_noise(cells, span, freedom, state.noise);
  if (std::isfinite(noise))
    state.noise = std::max({noise, kLeastNoiseShare * result_.power, kLeastNoise});
  state.delay = in_frequency.delay;
  result_.error = state.noise * (1 + freedom);
  correct_symbols(state.noise);
  return result_;
}

// Where a symbol has several pilots, their common error is not counted as noise.
float ChannelEstimator::measure_noise(const Symbol* cells, const SymbolSpan& span, float freedom,
                                      float before) {
  residuals_.clear();
  float total = 0, dimensions = 0;
  for (std::size_t row = 0; row < span.wanted(); ++row) {
    const std::size_t symbol = span.first_wanted + row;
    const auto& places =
        symbol < grid_.training ? pilot_places_.back() : pilot_places_[symbol % grid_.rows.size()];
    Residual& residual = residuals_.emplace_back();
    for (const std::size_t place : places) {
      const Symbol gain = result_.gains.complex_row(row)[place] * ramp_[row];
      const Symbol error = cells[symbol * grid_.subcarriers.size() + place] - gain;
      residual.common += error * std::conj(gain);
      residual.energy += std::norm(gain);
      total += std::norm(error);
    }
    dimensions += places.size();
    if (!(residual.energy > 0)) continue;
    residual.common /= residual.energy;
    if (places.size() == 1) continue;
    total -= std::norm(residual.common) * residual.energy;
    dimensions -= 1;
  }
  return (total / (1 - freedom) + kPriorPilots * before) / (dimensions + kPriorPilots);
}

// The errors of gain and of phase are each shrunk toward 0, by how much of them is only noise.
void ChannelEstimator::correct_symbols(float noise) {
  float gain_excess = 0, phase_excess = 0, energy = 0;
  for (const Residual& residual : residuals_) {
    if (!(residual.energy > 0)) continue;
    gain_excess += residual.common.real() * residual.common.real() * residual.energy - noise / 2;
    phase_excess += residual.common.imag() * residual.common.imag() * residual.energy - noise / 2;
    energy += residual.energy;
  }
  for (std::size_t row = 0; row < residuals_.size(); ++row) {
    const Residual& residual = residuals_[row];
    const auto share = [&](float excess) {
      const float signal = excess > 0 ? excess / energy * residual.energy : 0;
      return signal / (signal + noise / 2);
    };
    const Symbol factor = ramp_[row] * Symbol(1 + share(gain_excess) * residual.common.real(),
                                              share(phase_excess) * residual.common.imag());
    Symbol* gains = result_.gains.complex_row(row);
    for (std::size_t i = 0; i < grid_.subcarriers.size(); ++i) gains[i] *= factor;
  }
}

}  // namespace mlcm
