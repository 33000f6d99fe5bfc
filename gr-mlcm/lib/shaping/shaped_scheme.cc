#include <algorithm>

#include "mlcm/shaping.h"
#include "require.h"
#include "runs.h"
#include "shaping/matcher.h"

namespace mlcm {
namespace {

class ShapedScheme final : public Scheme {
 public:
  ShapedScheme(SchemePtr given, Matcher given_matcher, const std::vector<std::uint32_t>& places)
      : coded(std::move(given)),
        matcher(std::move(given_matcher)),
        amplitude_bits(places.size()),
        amplitude_runs(runs_of(places)),
        plain_runs(runs_of(other_positions(coded->info_bits(), places))) {}

  std::size_t info_bits() const override {
    return coded->info_bits() - amplitude_bits + matcher.bits();
  }
  std::size_t symbols() const override { return coded->symbols(); }
  std::size_t label_bits() const override { return coded->label_bits(); }
  bool frame_by_frame() const override { return coded->frame_by_frame(); }
  const std::vector<Symbol>& points() const override { return coded->points(); }
  std::vector<double> probabilities() const override { return coded->probabilities(); }
  OptionSet acting_options(const DecoderOptions& options) const override {
    return coded->acting_options(options);
  }

  std::unique_ptr<BatchEncoder> batch_encoder() const override;
  std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const override;

  const SchemePtr coded;
  const Matcher matcher;
  const std::size_t amplitude_bits;
  const std::vector<Run> amplitude_runs, plain_runs;
};

class ShapedEncoder final : public BatchEncoder {
 public:
  explicit ShapedEncoder(const ShapedScheme& scheme)
      : scheme_(scheme), coded_(scheme.coded->batch_encoder()), planes_(scheme.amplitude_bits) {}

  void encode(const Bit* bits, const std::uint8_t* modes, std::size_t frames,
              Symbol* symbols) override {
    const std::size_t length = scheme_.matcher.length(), coded_bits = scheme_.coded->info_bits();
    Bit* shaped = shaped_.fit(frames * coded_bits);
    for (std::size_t frame = 0; frame < frames; ++frame, bits += scheme_.info_bits()) {
      // Only the lowest bit of a byte counts, so the amplitudes are their own first plane.
      Bit* planes = planes_.data();
      scheme_.matcher.match(bits, planes, digits_);
      for (std::size_t i = length; i < scheme_.amplitude_bits; ++i)
        planes[i] = planes[i - length] >> 1;
      scatter(scheme_.amplitude_runs, planes, shaped + frame * coded_bits);
      scatter(scheme_.plain_runs, bits + scheme_.matcher.bits(), shaped + frame * coded_bits);
    }
    coded_->encode(shaped, modes, frames, symbols);
  }

 private:
  const ShapedScheme& scheme_;
  std::unique_ptr<BatchEncoder> coded_;
  std::vector<Bit> planes_;
  Buffer<Bit> shaped_;
  Matcher::Digits digits_;
};

/// One wrong amplitude spoils all matched bits, so the dematcher comes after all decoding.
class ShapedDecoder final : public BatchDecoder {
 public:
  ShapedDecoder(const ShapedScheme& scheme, const DecoderOptions& options)
      : scheme_(scheme),
        coded_(scheme.coded->batch_decoder(options)),
        planes_(scheme.amplitude_bits) {}

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    const std::size_t coded_bits = scheme_.coded->info_bits();
    Decoded shaped = out;
    shaped.bits = bits_.fit(batch.frames * coded_bits);
    if (out.llrs) shaped.llrs = llrs_.fit(batch.frames * coded_bits);
    coded_->decode(received, batch, shaped);
    for (std::size_t frame = 0; frame < batch.frames; ++frame)
      dematch(shaped.from_frame(frame, coded_bits), out.from_frame(frame, scheme_.info_bits()));
  }

 private:
  void dematch(const Decoded& shaped, const Decoded& out) {
    const std::size_t length = scheme_.matcher.length(), matched = scheme_.matcher.bits();
    Bit* planes = planes_.data();
    gather(scheme_.amplitude_runs, shaped.bits, planes);
    for (std::size_t plane = planes_.size() - length; plane > 0; plane -= length) {
      std::transform(planes + plane, planes + plane + length, planes + plane - length,
                     planes + plane - length, [](Bit high, Bit low) { return 2 * high + low; });
    }
    const bool possible = scheme_.matcher.dematch(planes, out.bits, digits_);
    if (!possible) {
      std::fill_n(out.bits, matched, 0);
      *out.failures |= Decoded::kDematcherFailed;
    }
    gather(scheme_.plain_runs, shaped.bits, out.bits + matched);
    if (!out.llrs) return;
    const float sure = possible * kCertain / kLlrStepsPerNat;
    for (std::size_t i = 0; i < matched; ++i) out.llrs[i] = out.bits[i] ? sure : -sure;
    gather(scheme_.plain_runs, shaped.llrs, out.llrs + matched);
  }

  const ShapedScheme& scheme_;
  std::unique_ptr<BatchDecoder> coded_;
  std::vector<Bit> planes_;
  Buffer<Bit> bits_;
  Buffer<float> llrs_;
  Matcher::Digits digits_;
};

std::unique_ptr<BatchEncoder> ShapedScheme::batch_encoder() const {
  return std::make_unique<ShapedEncoder>(*this);
}

std::unique_ptr<BatchDecoder> ShapedScheme::batch_decoder(const DecoderOptions& options) const {
  return std::make_unique<ShapedDecoder>(*this, options);
}

}  // namespace

SchemePtr shaped_scheme(SchemePtr coded, const std::vector<std::uint32_t>& counts,
                        std::size_t matched_bits, std::vector<std::uint32_t> places) {
  require(coded && !coded->trellis_coded(), "a matcher needs a multilevel scheme");
  Matcher matcher(counts, matched_bits);
  const std::size_t width = matcher.length() ? places.size() / matcher.length() : 0;
  require(width >= 1 && width <= 3 && counts.size() == std::size_t{1} << width &&
              places.size() == width * matcher.length(),
          "a matcher needs 2, 4 or 8 counts, and a place for each bit of each amplitude");
  return std::make_shared<ShapedScheme>(std::move(coded), std::move(matcher), places);
}

}  // namespace mlcm
