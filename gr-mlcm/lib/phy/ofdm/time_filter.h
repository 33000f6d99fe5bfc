#pragma once

#include <array>
#include <map>
#include <tuple>

#include "phy/dsp/matrix.h"
#include "phy/ofdm/pilot_grid.h"

namespace mlcm {

/// The symbols whose pilots are used, and among them those whose channel is wanted.
struct SymbolSpan {
  std::size_t first, end;
  std::size_t first_wanted, end_wanted;

  std::size_t wanted() const { return end_wanted - first_wanted; }
};

/// Estimates the gain of each subcarrier that has pilots, by a Wiener filter along time.
///
/// It assumes a flat Doppler spectrum, and takes the width at which the pilots best predict each
/// other: that with the least leave-one-out error.
class TimeFilter {
 public:
  explicit TimeFilter(PilotGrid grid);

  struct Result {
    std::vector<std::size_t> places;  ///< among the grid's subcarriers
    Matrix gains;                     ///< a complex row for each wanted symbol; they are unbiased
    std::vector<float> errors;        ///< the variance of each place's gains
    float power;                      ///< of the channel
    float freedom;                    ///< the share of the pilots' noise that the gains follow
    float looks;                      ///< how many of the rows have independent errors

    /// In radians a symbol. The gains leave out this rotation since the span's first symbol.
    double rotation;
  };

  /// `cells` has a row for each symbol from 0 on, in which the pilots were sent as 1. `noise` need
  /// only be within a few dB. Subcarriers with pilots only in the training symbols count only if
  /// the gains are wanted there too.
  const Result& run(const Symbol* cells, const SymbolSpan& span, float noise);

 private:
  /// The highest Doppler shifts, in cycles a symbol.
  static constexpr std::array<double, 6> kWidths = {0.002, 0.005, 0.011, 0.022, 0.045, 0.09};

  /// Subcarriers that have their pilots in the same symbols share a filter.
  struct Group {
    std::vector<std::size_t> places;
    bool only_training;
    std::vector<std::size_t> times{};  ///< of the pilots, from the span's first symbol
    Matrix pilots{};
  };

  struct Filter {
    Matrix leave_one_out;  ///< gives each pilot less what the others predict of it
    Hermitian inverse;
    float freedom;
    Matrix weights;  ///< a row for each symbol of the span; made when first used
    std::vector<float> errors;
  };
  using Filters = std::array<std::vector<Filter>, kWidths.size()>;

  void gather(const Symbol* cells, const SymbolSpan& span);
  void remove_rotation(std::size_t symbols);
  Filters& filters_for(const SymbolSpan& span, float snr);
  std::size_t best_width(const Filters& filters);
  static void make_weights(Filter& filter, const Group& group, double width, std::size_t symbols);

  const PilotGrid grid_;
  std::vector<Group> groups_;
  std::map<std::tuple<std::size_t, std::size_t, bool, int>, Filters> known_;
  std::size_t coefficients_kept_ = 0;
  std::vector<Symbol> products_, ramp_;
  Matrix product_;
  Result result_;
};

}  // namespace mlcm
