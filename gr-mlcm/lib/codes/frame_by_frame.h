#pragma once

#include <algorithm>

#include "mlcm/code.h"

namespace mlcm {

/// One frame's LLRs, out of a batch. Where the batch has none, neither has this.
class LaneLlrs {
 public:
  explicit LaneLlrs(std::size_t length) : length_(length) {}

  const Llr* read(const Llr* rows, Batch batch, std::size_t lane) {
    Llr* llrs = room_for(rows);
    for (std::size_t i = 0; rows && i < length_; ++i) llrs[i] = rows[i * batch.lanes + lane];
    return llrs;
  }

  Llr* room_for(const Llr* rows) { return rows ? llrs_.fit(length_) : nullptr; }

  /// Lane 0 comes first, and erases the others.
  void write(Llr* rows, Batch batch, std::size_t lane) const {
    if (!rows) return;
    if (lane == 0) std::fill_n(rows, length_ * batch.lanes, 0);
    for (std::size_t i = 0; i < length_; ++i) rows[i * batch.lanes + lane] = llrs_.data()[i];
  }

 private:
  std::size_t length_;
  Buffer<Llr> llrs_;
};

/// Decodes batches of a code whose `LoneDecoder` takes only lone frames. Each lane gets its own.
template <class Kind, class LoneDecoder>
class FrameByFrame final : public CodeDecoder {
 public:
  FrameByFrame(const Kind& code, const CodeOptions& options)
      : code_(code),
        options_(options),
        channel_(code.code_bits()),
        priors_(code.info_bits()),
        info_(code.info_bits()),
        feedback_(code.code_bits()) {}

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    if (batch.lanes == 1) return decoder(0).decide(channel, batch, info);
    BitSlice failed = 0;
    for (std::size_t lane = 0; lane < batch.frames; ++lane) {
      const Llr* own = channel_.read(channel, batch, lane);
      failed |= decoder(lane).decide(own, kAlone, info_.room_for(info)) << lane;
      info_.write(info, batch, lane);
    }
    return failed;
  }

  unsigned iterations(std::size_t frame) const override {
    return frame < decoders_.size() ? decoders_[frame]->iterations(0) : 0;
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    if (batch.lanes == 1) return decoder(0).recode(info, batch, code);
    BitSlice *bits = bits_.fit(code_.info_bits()), *word = word_.fit(code_.code_bits());
    std::fill_n(code, code_.code_bits(), 0);
    for (std::size_t lane = 0; lane < batch.frames; ++lane) {
      for (std::size_t i = 0; i < code_.info_bits(); ++i) bits[i] = info[i] >> lane & 1;
      decoder(lane).recode(bits, kAlone, word);
      for (std::size_t i = 0; i < code_.code_bits(); ++i) code[i] |= (word[i] & 1) << lane;
    }
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    if (batch.lanes == 1) return decoder(0).refine(exchange, batch);
    Verdict all;
    for (std::size_t lane = 0; lane < batch.frames; ++lane) {
      const Verdict own = decoder(lane).refine(
          {channel_.read(exchange.channel, batch, lane), priors_.read(exchange.priors, batch, lane),
           info_.room_for(exchange.info), feedback_.room_for(exchange.feedback)},
          kAlone);
      info_.write(exchange.info, batch, lane);
      feedback_.write(exchange.feedback, batch, lane);
      all.failed |= own.failed << lane;
      all.unsure |= own.unsure << lane;
      all.proven |= own.proven << lane;
    }
    return all;
  }

  void restart() override {
    for (const auto& decoder : decoders_) decoder->restart();
  }

 private:
  static constexpr Batch kAlone{1, 1};

  CodeDecoder& decoder(std::size_t lane) {
    while (decoders_.size() <= lane)
      decoders_.push_back(std::make_unique<LoneDecoder>(code_, options_));
    return *decoders_[lane];
  }

  const Kind& code_;
  const CodeOptions options_;
  std::vector<std::unique_ptr<CodeDecoder>> decoders_;
  LaneLlrs channel_, priors_, info_, feedback_;
  Buffer<BitSlice> bits_, word_;
};

}  // namespace mlcm
