#pragma once

#include "mlcm/code.h"

namespace mlcm {

/// Makes a code of the class `Kind` from the arguments of its constructor. An `Encoder` is made
/// from that code, and a `Decoder` from the code and the options.
template <class Kind, class Encoder, class Decoder = Encoder, class... Arguments>
CodePtr make_code(Arguments&&... arguments) {
  struct Complete final : Kind {
    using Kind::Kind;
    std::unique_ptr<CodeEncoder> encoder() const override {
      return std::make_unique<Encoder>(*this);
    }
    std::unique_ptr<CodeDecoder> decoder(const CodeOptions& options) const override {
      return std::make_unique<Decoder>(*this, options);
    }
  };
  return std::make_shared<Complete>(std::forward<Arguments>(arguments)...);
}

}  // namespace mlcm
