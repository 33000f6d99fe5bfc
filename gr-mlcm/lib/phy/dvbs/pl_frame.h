// The physical-layer frame of DVB-S2: ETSI EN 302 307-1, clause 5.5.
#pragma once

#include <algorithm>
#include <array>

#include "mlcm/types.h"

namespace mlcm::dvbs2 {

constexpr std::size_t kSlot = 90, kHeader = 90, kStartOfFrame = 26;
constexpr std::size_t kPilots = 36, kDataBetweenPilots = 16 * kSlot;
constexpr std::size_t kLongestFrame = 33282;
constexpr Symbol kPilot = {0.70710678f, 0.70710678f};

/// The signalling of a header is 4 times the modcod, 2 for a short frame and 1 for pilots.
struct Pls {
  static constexpr unsigned kValues = 128;

  unsigned value;

  unsigned modcod() const { return value / 4; }
  bool is_short() const { return value & 2; }
  bool is_dummy() const { return modcod() == 0; }
  bool has_pilots() const { return value & 1 && !is_dummy(); }

  /// Says whether the standard defines it. Otherwise the frame's length is unknown.
  bool is_known() const;

  std::size_t data_symbols() const;
  std::size_t pilot_blocks() const {
    return has_pilots() ? (data_symbols() - 1) / kDataBetweenPilots : 0;
  }
  std::size_t length() const { return kHeader + data_symbols() + kPilots * pilot_blocks(); }

  /// Calls `visit(place in the frame, place in the data, count)` for each run of data symbols.
  /// Pilots come before each but the first.
  template <class Visitor>
  void for_each_run(Visitor visit) const {
    const std::size_t total = data_symbols(), run = has_pilots() ? kDataBetweenPilots : total;
    for (std::size_t done = 0, place = kHeader; done < total; done += run, place += run + kPilots)
      visit(place, done, std::min(run, total - done));
  }
};

using Header = std::array<Symbol, kHeader>;
const Header& header_of(Pls pls);

/// Puts the header and the pilots around a frame's data, and scrambles it. `scrambler` has a factor
/// for each symbol after the header.
void make_frame(Pls pls, const Symbol* data, const Symbol* scrambler, Symbol* frame);

}  // namespace mlcm::dvbs2
