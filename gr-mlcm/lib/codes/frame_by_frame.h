#pragma once

#include <functional>

#include "mlcm/code.h"

namespace mlcm {

/// Makes a decoder of batches from one that takes only lone frames. Each lane gets its own.
std::unique_ptr<CodeDecoder> frame_by_frame(const Code& code,
                                            std::function<std::unique_ptr<CodeDecoder>()> make);

}  // namespace mlcm
