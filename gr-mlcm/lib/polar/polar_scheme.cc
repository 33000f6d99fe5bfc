#include <algorithm>

#include "polar/level_llrs.h"
#include "polar/list_decoder.h"
#include "require.h"

namespace mlcm {
namespace {

/// Returns the whole constellation, or the amplitudes on each of its two axes.
std::vector<Constellation> rails_of(const Constellation& constellation, std::size_t levels) {
  if (levels == constellation.bits()) return {constellation};
  require(2 * levels == constellation.bits(), "a polar scheme needs a level for each of the ",
          constellation.bits(), " label bits or for each pair of them, not ", levels);
  const std::vector<Symbol>& points = constellation.points();
  std::vector<Symbol> real(1 << levels), imag(1 << levels);
  const auto axis_label = [&](std::size_t label) {
    std::size_t own = 0;
    for (std::size_t level = 0; level < levels; ++level) own |= (label >> 2 * level & 1) << level;
    return own;
  };
  for (std::size_t label = 0; label < points.size(); ++label) {
    real[axis_label(label)].real(points[label].real());
    imag[axis_label(label >> 1)].imag(points[label].imag());
  }
  for (std::size_t label = 0; label < points.size(); ++label) {
    require(points[label] == real[axis_label(label)] + imag[axis_label(label >> 1)],
            "a level spans two label bits only if the even bits choose I and the odd ones Q, as in "
            "qam16-natural");
  }
  return {Constellation(real), Constellation(imag)};
}

class PolarScheme final : public Scheme {
 public:
  PolarScheme(Constellation constellation, PolarFrame frame)
      : constellation(std::move(constellation)),
        frame(std::move(frame)),
        rails(rails_of(this->constellation, this->frame.levels.size())) {
    require(this->frame.sent_bits() % rails.size() == 0, "each symbol needs a place on each rail");
  }

  std::size_t info_bits() const override { return frame.info_bits(); }
  std::size_t symbols() const override { return frame.sent_bits() / rails.size(); }
  std::size_t label_bits() const override { return constellation.bits(); }
  const std::vector<Symbol>& points() const override { return constellation.points(); }
  OptionSet acting_options(const DecoderOptions&) const override { return option::kListSize; }
  bool frame_by_frame() const override { return true; }

  std::unique_ptr<BatchEncoder> batch_encoder() const override;
  std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const override;

  const Constellation constellation;
  const PolarFrame frame;
  const std::vector<Constellation> rails;
};

class SymbolEncoder final : public BatchEncoder {
 public:
  explicit SymbolEncoder(const PolarScheme& scheme)
      : scheme_(scheme),
        encoder_(scheme.frame),
        info_(scheme.info_bits()),
        planes_(scheme.symbols() * scheme.label_bits()) {}

  void encode(const Bit* bits, const std::uint8_t*, std::size_t frames, Symbol* symbols) override {
    slice_bits(bits, info_.size(), frames, info_.data());
    encoder_.encode(info_.data(), frames, planes_.data());
    scheme_.constellation.map(planes_.data(), scheme_.symbols(), frames, symbols);
  }

 private:
  const PolarScheme& scheme_;
  PolarEncoder encoder_;
  std::vector<BitSlice> info_, planes_;
};

class SymbolDecoder final : public BatchDecoder {
 public:
  SymbolDecoder(const PolarScheme& scheme, const DecoderOptions& options)
      : scheme_(scheme),
        decoder_(scheme.frame, options.list_size),
        stride_(scheme.frame.sent_bits() + kSliceFrames),
        sends_zero_(std::count(scheme.points().begin(), scheme.points().end(), Symbol{}) > 0) {
    rows_.fit(LevelLlrs::row_of(scheme.frame.levels.size(), 0) * stride_);
  }

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      decode_frame(received.from_frame(frame, scheme_.symbols()),
                   out.from_frame(frame, scheme_.info_bits()));
    }
  }

 private:
  void decode_frame(const Received& received, const Decoded& out) {
    const std::size_t info_bits = scheme_.info_bits();
    const std::size_t arrived =
        received.label_llrs.values ? load_label_llrs(received.label_llrs.values) : demap(received);
    // Erasures turn into zeros, and those pass 5G's CRCs.
    const bool ok = decoder_.decode({rows_.data(), stride_}) && arrived >= scheme_.frame.free_bits;
    for (std::size_t i = 0; i < info_bits; ++i) out.bits[i] = decoder_.bit(i);
    const float one = arrived ? ListDecoder::magnitude(ok) / kLlrStepsPerNat : 0;
    for (std::size_t i = 0; out.llrs && i < info_bits; ++i) out.llrs[i] = out.bits[i] ? one : -one;
    *out.failures = ok ? 0 : Decoded::kOuterFailed;
    *out.iterations = arrived > 0;
    if (out.converged) *out.converged = ok;
  }

  /// This and the next fill the rows, and return how many label bits were not erased.
  std::size_t demap(const Received& received) {
    const std::size_t symbols = scheme_.symbols();
    observations_.load(received, symbols, {1, 1});
    for (std::size_t rail = 0; rail < scheme_.rails.size(); ++rail)
      demap_levels(scheme_.rails[rail], observations_, symbols, stride_,
                   rows_.data() + rail * symbols);
    const float *weights = observations_.weights(), *real = observations_.real(),
                *imag = observations_.imag();
    // A symbol of exactly 0 is a gap that something has filled, unless 0 is one of the points.
    std::uint32_t arrived = 0;
    for (std::size_t i = 0; i < symbols; ++i)
      arrived += (weights[i] != 0) & (sends_zero_ | (real[i] != 0) | (imag[i] != 0));
    return arrived * scheme_.label_bits();
  }

  std::size_t load_label_llrs(const float* nats) {
    const std::size_t length = scheme_.frame.sent_bits();
    std::size_t arrived = 0;
    for (std::size_t level = 0; level < scheme_.frame.levels.size(); ++level) {
      Llr* first = rows_.data() + LevelLlrs::row_of(level, 0) * stride_;
      load_llrs(nats + level * length, length, {1, 1}, first);
      for (std::size_t lower = 1; lower >> level == 0; ++lower)
        std::copy_n(first, stride_, first + lower * stride_);
      arrived += length - std::count(first, first + length, 0);
    }
    return arrived;
  }

  const PolarScheme& scheme_;
  ListDecoder decoder_;
  const std::size_t stride_;
  const bool sends_zero_;
  Observations observations_;
  Buffer<Llr> rows_;
};

std::unique_ptr<BatchEncoder> PolarScheme::batch_encoder() const {
  return std::make_unique<SymbolEncoder>(*this);
}

std::unique_ptr<BatchDecoder> PolarScheme::batch_decoder(const DecoderOptions& options) const {
  return std::make_unique<SymbolDecoder>(*this, options);
}

}  // namespace

SchemePtr polar_scheme(Constellation constellation, std::vector<std::uint32_t> places,
                       const std::vector<PolarLevel>& levels, CodePtr crc) {
  return std::make_shared<PolarScheme>(std::move(constellation),
                                       PolarFrame(std::move(places), levels, std::move(crc)));
}

}  // namespace mlcm
