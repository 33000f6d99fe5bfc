// Polar codes, alone and as the levels of a constellation.
//
// A word of 2^n bits is u times the n-th Kronecker power of [1 0; 1 1], with no bit reversal, as in
// 3GPP TS 38.212, clause 5.3.1.2. The data and their CRC fill the free bits of u in rising order,
// and the frozen bits are 0. `crc` is a crc_code(), or null for none.
#pragma once

#include <vector>

#include "mlcm/constellation.h"
#include "mlcm/scheme.h"

namespace mlcm {

/// Sends a whole word. Follow it with a selection to match its rate. The decoder takes the code
/// bits at `shortened` for zeros, which the frozen bits must make them.
CodePtr polar_code(std::size_t length, std::vector<std::uint32_t> free,
                   std::vector<std::uint32_t> shortened, CodePtr crc);

/// One level of a frame. Its word is the next power of two long, and the bits that are left
/// over are frozen in u and not sent: the first if it is `punctured`, and otherwise the last.
struct PolarLevel {
  std::vector<std::uint32_t> free;  ///< counted from the first bit that is sent
  bool punctured = false;
};

/// Makes Seidl, Schenk, Stierstorfer and Huber's polar-coded modulation, which one list of paths
/// decodes across all levels. Bit i of every level goes to the symbol places[i].
///
/// With two places for each symbol, the axes are two rails: level l has label bit 2l, which moves a
/// point only along I, and then label bit 2l + 1, which moves it only along Q.
SchemePtr polar_scheme(Constellation constellation, std::vector<std::uint32_t> places,
                       const std::vector<PolarLevel>& levels, CodePtr crc);

}  // namespace mlcm
