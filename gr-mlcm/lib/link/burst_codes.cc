#include "link/burst_codes.h"

namespace mlcm {

BurstEncoder::BurstEncoder(MakeScheme make)
    : encoders_([make](std::size_t number, std::size_t cells) {
        return std::make_shared<Encoder>(make(number, cells));
      }) {}

const Symbol* BurstEncoder::encode(BurstHeader header, const std::uint8_t* bytes) {
  Encoder* encoder = encoders_.find(header);
  const std::size_t frames = header.cells / encoder->scheme().symbols();
  const std::size_t count = frames * encoder->scheme().info_bits();
  Bit* bits = bits_.fit(count);
  for (std::size_t i = 0; i < count; ++i) bits[i] = bytes[i / 8] >> (7 - i % 8) & 1;
  encoder->encode(bits, frames, cells_.fit(header.cells));
  return cells_.data();
}

const BurstDecoder::Result& BurstDecoder::decode(const Burst& burst) {
  result_.bytes.clear();
  result_.iterations = 0;
  if (Decoder* decoder = decoders_.find(burst.header)) {
    const std::size_t frames = burst.header.cells / decoder->scheme().symbols();
    outputs_.decode(*decoder, burst.cells.data(), burst.weights.data(), frames);
    outputs_.pack(0, frames, result_.bytes);
    result_.iterations = outputs_.iterations(0, frames);
  }
  return result_;
}

}  // namespace mlcm
