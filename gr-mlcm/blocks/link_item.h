#pragma once

#include <cstdint>

namespace mlcm::blocks {

/// A link frame crosses between C++ and Python as one item, so that lock() and unlock() can lose
/// whole frames but never shift one. An item begins so, and the frame's bytes follow; those of a
/// burst are scrambled. flowgraph/link_items.py reads and writes it.
struct LinkItemHead {
  std::uint32_t scheme;  ///< an index into a decoder's schemes, or the number in a burst's header
  std::uint32_t cells;   ///< of a burst

  // The rest is what a receiver found.
  double position;
  float snr, frequency, clock_error;
  std::uint32_t bytes;
  std::uint16_t iterations;
  bool locked, acquired;
};

}  // namespace mlcm::blocks
