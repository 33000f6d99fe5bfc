// Reed-Solomon words as a code on bits.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "codes/make_code.h"
#include "mlcm/batch.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"
#include "require.h"

namespace mlcm {
namespace {

using Element = ReedSolomon::Element;

class ReedSolomonCode : public Code {
 public:
  ReedSolomonCode(std::shared_ptr<ReedSolomon> shared, std::size_t words)
      : Code(words * shared->k() * shared->symbol_bits(),
             words * shared->n() * shared->symbol_bits()),
        codec(std::move(shared)),
        words(words),
        n(codec->n()),
        k(codec->k()),
        bits(codec->symbol_bits()) {
    traits_.options = option::kGmd;
  }

  bool ranks_bits(const CodeOptions& options) const override { return options.gmd; }

  const std::shared_ptr<ReedSolomon> codec;
  const std::size_t words, n, k, bits;
};

class ReedSolomonEncoder final : public CodeEncoder {
 public:
  explicit ReedSolomonEncoder(const ReedSolomonCode& code)
      : code_(code), words_(kSliceFrames * code.n) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* out) override {
    const std::size_t n = code_.n, k = code_.k, bits = code_.bits;
    for (std::size_t word = 0; word < code_.words; ++word, info += k * bits, out += n * bits) {
      group_bits(info, k, bits, frames, words_.data(), n);
      for (std::size_t frame = 0; frame < frames; ++frame) code_.codec->encode(&words_[frame * n]);
      std::copy_n(info, k * bits, out);
      ungroup_bits(&words_[k], n, n - k, bits, frames, out + k * bits);
    }
  }

 private:
  const ReedSolomonCode& code_;
  std::vector<Element> words_;
};

/// Generalised minimum distance decoding: erases the 0, 2, 4, ... least reliable symbols, and keeps
/// the word whose changed bits were the least reliable.
class ErasureTrials {
 public:
  explicit ErasureTrials(const ReedSolomonCode& code)
      : code_(code), doubts_(code.n), order_(code.n), trial_(code.n), best_(code.n) {}

  /// `llrs` are those of the word's bits, `stride` apart. At least `erased` symbols are unknown.
  bool correct(Element* word, const Llr* llrs, std::size_t stride, std::size_t erased) {
    rank(llrs, stride);
    const std::size_t roots = code_.n - code_.k;
    int best_cost = std::numeric_limits<int>::max();
    std::optional<std::size_t> best_erasures;
    for (std::size_t erasures = erased; erasures <= roots && best_cost > 0;
         erasures += (roots - erasures) % 2 ? 1 : 2) {
      std::copy_n(word, code_.n, trial_.begin());
      if (!code_.codec->correct(trial_.data(), order_.data(), erasures)) continue;
      if (const int trial_cost = cost(word, llrs, stride); trial_cost < best_cost) {
        best_cost = trial_cost;
        best_erasures = erasures;
        best_.swap(trial_);
      }
    }
    if (!best_erasures) return false;
    std::copy(best_.begin(), best_.end(), word);
    // Erasing as many symbols as there are checks always gives a word, so that proves nothing.
    return *best_erasures < roots || erased == roots;
  }

 private:
  void rank(const Llr* llrs, std::size_t stride) {
    for (std::size_t symbol = 0; symbol < code_.n; ++symbol) {
      doubts_[symbol] = 0;
      for (std::size_t bit = 0; bit < code_.bits; ++bit, llrs += stride) {
        // An erased bit outweighs any sum of the others.
        doubts_[symbol] += *llrs ? std::exp(-std::abs(*llrs) / kLlrStepsPerNat) : code_.bits;
      }
    }
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(), [&](auto a, auto b) {
      return doubts_[a] != doubts_[b] ? doubts_[a] > doubts_[b] : a < b;
    });
  }

  int cost(const Element* word, const Llr* llrs, std::size_t stride) const {
    int sum = 0;
    for (std::size_t symbol = 0; symbol < code_.n; ++symbol) {
      std::size_t bit = (symbol + 1) * code_.bits;
      for (unsigned changed = word[symbol] ^ trial_[symbol]; changed; changed >>= 1) {
        sum += static_cast<int>(changed & 1) * std::abs(llrs[--bit * stride]);
      }
    }
    return sum;
  }

  const ReedSolomonCode& code_;
  std::vector<float> doubts_;
  std::vector<std::uint16_t> order_;
  std::vector<Element> trial_, best_;
};

class ReedSolomonDecoder final : public CodeDecoder {
 public:
  ReedSolomonDecoder(const ReedSolomonCode& code, const CodeOptions& options)
      : code_(code),
        decided_(code.code_bits()),
        erased_(code.code_bits()),
        words_(kSliceFrames * code.n),
        erasures_(code.n) {
    if (options.gmd) trials_.emplace(code);
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    const std::size_t word_bits = code_.n * code_.bits, data_bits = code_.k * code_.bits;
    decide_signs(channel, code_.code_bits(), batch, decided_.data(), erased_.data());
    BitSlice failed = 0;
    for (std::size_t word = 0; word < code_.words; ++word) {
      const std::size_t first = word * word_bits;
      failed |= correct(&decided_[first], &erased_[first], channel + first * batch.lanes, batch);
      make_certain(&decided_[first], data_bits, batch, info + word * data_bits * batch.lanes);
    }
    return failed;
  }

  // A word that failed stays as received: parity made from wrong data would be worse.
  void recode(const BitSlice*, Batch, BitSlice* code) override {
    std::copy(decided_.begin(), decided_.end(), code);
  }

  // A word that decodes is certain. One that fails adds nothing to what the others already know.
  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    const std::size_t word_bits = code_.n * code_.bits, data_bits = code_.k * code_.bits;
    const std::size_t word_count = word_bits * batch.lanes, data_count = data_bits * batch.lanes;
    Llr* llrs = llrs_.fit(word_count);
    BitSlice any_failed = 0;
    for (std::size_t word = 0; word < code_.words; ++word) {
      const Llr* channel = exchange.channel + word * word_count;
      const Llr* priors = exchange.priors ? exchange.priors + word * data_count : nullptr;
      std::copy_n(channel, word_count, llrs);
      if (priors) add_llrs(priors, data_count, llrs);
      decide_signs(llrs, word_bits, batch, decided_.data(), erased_.data());
      const BitSlice failed = correct(decided_.data(), erased_.data(), llrs, batch);
      any_failed |= failed;
      if (Llr* info = exchange.info) {
        make_certain(decided_.data(), data_bits, batch, info += word * data_count);
        copy_frames(channel, data_bits, batch, failed, info);
      }
      if (Llr* feedback = exchange.feedback) {
        make_certain(decided_.data(), word_bits, batch, feedback += word * word_count);
        copy_frames(priors, data_bits, batch, failed, feedback);
        copy_frames(nullptr, word_bits - data_bits, batch, failed, feedback + data_count);
      }
    }
    return {any_failed, any_failed};
  }

 private:
  /// Corrects one word of each frame, and returns the frames in which that failed.
  BitSlice correct(BitSlice* decided, const BitSlice* erased, const Llr* llrs, Batch batch) {
    const std::size_t n = code_.n, bits = code_.bits;
    group_bits(decided, n, bits, batch.frames, words_.data(), n);
    const BitSlice with_erasures =
        std::accumulate(erased, erased + n * bits, BitSlice{0}, std::bit_or<>());
    BitSlice failed = 0;
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      Element* word = &words_[frame * n];
      const std::size_t erasures = (with_erasures >> frame & 1) ? list_erasures(erased, frame) : 0;
      const bool corrected =
          trials_ && graded(llrs + frame, batch.lanes)
              ? trials_->correct(word, llrs + frame, batch.lanes, erasures)
              : code_.codec->correct(word, erasures_.data(), erasures).has_value();
      failed |= BitSlice{!corrected} << frame;
    }
    ungroup_bits(words_.data(), n, n, bits, batch.frames, decided);
    return failed;
  }

  std::size_t list_erasures(const BitSlice* erased, std::size_t frame) {
    std::size_t count = 0;
    for (std::size_t symbol = 0; symbol < code_.n; ++symbol, erased += code_.bits) {
      if (std::accumulate(erased, erased + code_.bits, BitSlice{0}, std::bit_or<>()) >> frame & 1) {
        erasures_[count++] = symbol;
      }
    }
    return count;
  }

  /// Whether some bits are less reliable than others. After another such code none is.
  bool graded(const Llr* llrs, std::size_t stride) const {
    for (std::size_t bit = 0; bit < code_.n * code_.bits; ++bit) {
      if (std::abs(llrs[bit * stride]) != kCertain) return true;
    }
    return false;
  }

  const ReedSolomonCode& code_;
  std::vector<BitSlice> decided_, erased_;
  std::vector<Element> words_;
  std::vector<std::uint16_t> erasures_;
  std::optional<ErasureTrials> trials_;
  Buffer<Llr> llrs_;
};

}  // namespace

CodePtr reed_solomon_code(std::shared_ptr<ReedSolomon> codec, std::size_t words) {
  require(codec && words > 0, "a Reed-Solomon code needs at least one word");
  return make_code<ReedSolomonCode, ReedSolomonEncoder, ReedSolomonDecoder>(std::move(codec),
                                                                            words);
}

}  // namespace mlcm
