#pragma once

#include <string>
#include <vector>

namespace mlcm {

/// Says which cells of an OFDM signal are pilots, which hold data and which are empty.
struct PilotGrid {
  static constexpr char kData = 'd', kPilot = 'p', kEmpty = '.';

  std::size_t fft_size = 0;
  std::vector<int> subcarriers;  ///< rising

  /// Symbol s has the row s % rows.size(), in which each subcarrier has one of the three marks.
  std::vector<std::string> rows;

  /// This is the number of symbols at the start that are all pilots, whatever their rows say.
  std::size_t training = 0;

  bool is_pilot(std::size_t symbol, std::size_t place) const {
    return symbol < training || rows[symbol % rows.size()][place] == kPilot;
  }
};

}  // namespace mlcm
