#pragma once

#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// How scheme frames sit in modem frames. Short ones share one, and a long one spans several.
/// Either way they come first in their group, and the rest is filler.
class Framing {
 public:
  Framing(std::size_t frame_symbols, std::size_t modem_cells);

  std::size_t scheme_frames() const { return scheme_frames_; }
  std::size_t modem_frames() const { return modem_frames_; }

  /// Of one group.
  std::size_t symbols() const { return symbols_; }
  std::size_t cells() const { return symbols_ + filler_.size(); }

  void fill(const Symbol* symbols, Symbol* cells) const;

 private:
  std::size_t scheme_frames_, modem_frames_, symbols_;
  std::vector<Symbol> filler_;
};

}  // namespace mlcm
