#include "framing.h"

#include "tags.h"

namespace mlcm::blocks {
namespace {

std::size_t groups_a_call(const Framing& framing) { return 1 + 16384 / framing.cells(); }

}  // namespace

FramerBlock::FramerBlock(Framing framing)
    : FrameBlock("mlcm_framer", {sizeof(Symbol)}, {sizeof(Symbol)}), framing_(std::move(framing)) {
  set_shape({framing_.symbols(), framing_.cells(), groups_a_call(framing_)});
}

void FramerBlock::process(std::size_t groups) {
  for (std::size_t group = 0; group < groups; ++group) {
    if (!tagged_start(group)) tag(0, tags::make(appended(0), tags::frame_start()));
    framing_.fill(input<Symbol>(0) + group * framing_.symbols(),
                  append<Symbol>(0, framing_.cells()));
  }
}

DeframerBlock::DeframerBlock(Framing framing)
    : FrameBlock("mlcm_deframer", {sizeof(Symbol), sizeof(float)}, {sizeof(Symbol), sizeof(float)}),
      framing_(std::move(framing)) {
  set_shape({framing_.cells(), framing_.symbols(), groups_a_call(framing_)});
  enlarge_input_buffer();
}

void DeframerBlock::process(std::size_t groups) {
  strip_filler<Symbol>(0, groups);
  strip_filler<float>(1, groups);
}

template <class T>
void DeframerBlock::strip_filler(std::size_t port, std::size_t groups) {
  const T* cells = input<T>(port);
  for (std::size_t group = 0; cells && group < groups; ++group) {
    std::copy_n(cells + group * framing_.cells(), framing_.symbols(),
                append<T>(port, framing_.symbols()));
  }
}

}  // namespace mlcm::blocks
