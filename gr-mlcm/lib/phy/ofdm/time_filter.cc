#include "phy/ofdm/time_filter.h"

#include <algorithm>
#include <cmath>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// Filters are designed for an SNR that is a power of two within these limits, and then kept.
constexpr float kLowestLog2Snr = -2, kHighestLog2Snr = 14;
constexpr std::size_t kMostKept = 256;

// Where no two subcarriers have their pilots alike, filters are large. This limit is about 100 MB.
constexpr std::size_t kMostCoefficientsKept = 1 << 22;

double time_correlation(double width, double lag) {
  const double angle = kTurn * width * lag;
  return angle == 0 ? 1 : std::sin(angle) / angle;
}

float energy_of(const Matrix& matrix) {
  return energy(matrix.complex_row(0), matrix.rows() * matrix.stride() / 2);
}

}  // namespace

TimeFilter::TimeFilter(PilotGrid grid) : grid_(std::move(grid)) {
  std::map<std::vector<bool>, std::vector<std::size_t>> alike;
  for (std::size_t place = 0; place < grid_.subcarriers.size(); ++place) {
    std::vector<bool> column;
    for (const std::string& row : grid_.rows) column.push_back(row[place] == PilotGrid::kPilot);
    alike[column].push_back(place);
  }
  for (const auto& [column, places] : alike)
    groups_.push_back({places, std::count(column.begin(), column.end(), true) == 0});
}

const TimeFilter::Result& TimeFilter::run(const Symbol* cells, const SymbolSpan& span,
                                          float noise) {
  gather(cells, span);
  float total = 0, count = 0;
  for (const Group& group : groups_) {
    total += energy_of(group.pilots);
    count += group.times.size() * group.places.size();
  }
  result_.power = std::max(total / count - noise, 0.1f * noise);
  result_.rotation = 0;
  // Beside the training symbols, a rotation is known better from them than from so few pilots.
  if (span.first_wanted >= grid_.training) remove_rotation(span.end - span.first);

  Filters& filters = filters_for(span, result_.power / noise);
  const std::size_t width = best_width(filters), skipped = span.first_wanted - span.first;
  result_.gains.reset(span.wanted(), 2 * result_.places.size());
  result_.errors.clear();
  result_.freedom = 0;
  result_.looks = std::max(2 * kWidths[width] * span.wanted(), 1.0);
  for (std::size_t index = 0; index < groups_.size(); ++index) {
    const Group& group = groups_[index];
    if (group.times.empty()) continue;
    Filter& filter = filters[width][index];
    if (filter.errors.empty()) make_weights(filter, group, kWidths[width], span.end - span.first);
    product_.multiply(filter.weights, skipped, span.wanted(), group.pilots);
    const std::size_t column = result_.errors.size();
    float error = 0;
    for (std::size_t row = 0; row < span.wanted(); ++row) {
      std::copy_n(product_.complex_row(row), group.places.size(),
                  result_.gains.complex_row(row) + column);
      error += filter.errors[skipped + row];
    }
    result_.errors.resize(column + group.places.size(), result_.power * error / span.wanted());
    result_.freedom += filter.freedom * group.places.size() / count;
  }
  return result_;
}

void TimeFilter::gather(const Symbol* cells, const SymbolSpan& span) {
  result_.places.clear();
  for (Group& group : groups_) {
    group.times.clear();
    const bool used = !group.only_training || span.first_wanted < grid_.training;
    for (std::size_t symbol = span.first; used && symbol < span.end; ++symbol) {
      if (grid_.is_pilot(symbol, group.places[0])) group.times.push_back(symbol - span.first);
    }
    group.pilots.reset(group.times.size(), 2 * group.places.size());
    for (std::size_t row = 0; row < group.times.size(); ++row) {
      const Symbol* from = cells + (span.first + group.times[row]) * grid_.subcarriers.size();
      Symbol* to = group.pilots.complex_row(row);
      for (const std::size_t place : group.places) *to++ = from[place];
    }
    if (!group.times.empty())
      result_.places.insert(result_.places.end(), group.places.begin(), group.places.end());
  }
}

// The angle between each pilot and the next on its subcarrier counts by the square of their lag.
void TimeFilter::remove_rotation(std::size_t symbols) {
  products_.assign(grid_.rows.size() + 1, 0);
  for (const Group& group : groups_) {
    for (std::size_t row = 1; row < group.times.size(); ++row) {
      const Symbol *now = group.pilots.complex_row(row), *then = group.pilots.complex_row(row - 1);
      products_[group.times[row] - group.times[row - 1]] +=
          correlation(now, then, group.places.size());
    }
  }
  double angles = 0, weights = 0;
  for (std::size_t lag = 1; lag < products_.size(); ++lag) {
    angles += std::abs(products_[lag]) * lag * std::arg(products_[lag]);
    weights += std::abs(products_[lag]) * lag * lag;
  }
  result_.rotation = weights > 0 ? angles / weights : 0;
  phase_ramp(0, -result_.rotation, symbols, ramp_);
  for (Group& group : groups_) {
    for (std::size_t row = 0; row < group.times.size(); ++row) {
      Symbol* pilots = group.pilots.complex_row(row);
      const Symbol turn = ramp_[group.times[row]];
      for (std::size_t i = 0; i < group.places.size(); ++i) pilots[i] *= turn;
    }
  }
}

TimeFilter::Filters& TimeFilter::filters_for(const SymbolSpan& span, float snr) {
  const int step =
      std::lround(std::fmin(std::fmax(std::log2(snr), kLowestLog2Snr), kHighestLog2Snr));
  const std::size_t phase =
      span.first < grid_.training ? span.first : grid_.training + span.first % grid_.rows.size();
  const std::tuple key(phase, span.end - span.first, span.first_wanted < grid_.training, step);
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  if (known_.size() >= kMostKept || coefficients_kept_ > kMostCoefficientsKept)
    known_.clear(), coefficients_kept_ = 0;

  Filters& filters = known_[key];
  const double noise = std::exp2(-step);
  std::vector<double> by_lag(span.end - span.first);
  for (std::size_t width = 0; width < kWidths.size(); ++width) {
    for (std::size_t lag = 0; lag < by_lag.size(); ++lag)
      by_lag[lag] = time_correlation(kWidths[width], lag) + (lag == 0) * noise;
    for (const Group& group : groups_) {
      Filter& filter = filters[width].emplace_back();
      const std::size_t size = group.times.size();
      coefficients_kept_ += size * size;
      filter.inverse.reset(size);
      for (std::size_t i = 0; i < size; ++i) {
        double* row = filter.inverse.real(i);
        const std::size_t a = group.times[i];
        for (const std::size_t b : group.times) *row++ = by_lag[a > b ? a - b : b - a];
      }
      filter.inverse.invert();
      filter.leave_one_out.reset(size, size);
      for (std::size_t i = 0; i < size; ++i) {
        const double* row = filter.inverse.real(i);
        for (std::size_t k = 0; k < size; ++k) filter.leave_one_out.row(i)[k] = row[k] / row[i];
        filter.freedom += 1 - noise * row[i];
      }
    }
  }
  return filters;
}

std::size_t TimeFilter::best_width(const Filters& filters) {
  std::array<float, kWidths.size()> errors{};
  for (std::size_t width = 0; width < kWidths.size(); ++width) {
    for (std::size_t index = 0; index < groups_.size(); ++index) {
      product_.multiply(filters[width][index].leave_one_out, groups_[index].pilots);
      errors[width] += energy_of(product_);
    }
  }
  return std::min_element(errors.begin(), errors.end()) - errors.begin();
}

// A Wiener filter shrinks what it is unsure of. That is undone here, since the filter along
// frequency knows more, and shrinks by the right amount.
void TimeFilter::make_weights(Filter& filter, const Group& group, double width,
                              std::size_t symbols) {
  const std::size_t size = group.times.size();
  std::vector<double> by_lag(symbols), wanted(size), weights(size);
  for (std::size_t lag = 0; lag < symbols; ++lag) by_lag[lag] = time_correlation(width, lag);
  filter.weights.reset(symbols, size);
  for (std::size_t time = 0; time < symbols; ++time) {
    for (std::size_t i = 0; i < size; ++i)
      wanted[i] = by_lag[std::max(time, group.times[i]) - std::min(time, group.times[i])];
    double explained = 0;
    for (std::size_t i = 0; i < size; ++i) {
      weights[i] = 0;
      for (std::size_t k = 0; k < size; ++k) weights[i] += filter.inverse.real(i)[k] * wanted[k];
      explained += weights[i] * wanted[i];
    }
    explained = std::clamp(explained, 0.1, 1 - 1e-6);
    for (std::size_t i = 0; i < size; ++i) filter.weights.row(time)[i] = weights[i] / explained;
    filter.errors.push_back(1 / explained - 1);
  }
}

}  // namespace mlcm
