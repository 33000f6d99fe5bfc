#pragma once

#include <sstream>
#include <stdexcept>

namespace mlcm {

/// Throws std::invalid_argument, which is ValueError in Python, with the parts as its message.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (condition) return;
  std::ostringstream message;
  (message << ... << parts);
  throw std::invalid_argument(message.str());
}

}  // namespace mlcm
