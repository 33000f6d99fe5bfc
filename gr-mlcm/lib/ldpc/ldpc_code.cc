#include <algorithm>
#include <array>

#include "codes/make_code.h"
#include "ldpc/parity_solver.h"
#include "ldpc/words.h"
#include "mlcm/batch.h"
#include "mlcm/llr_rows.h"
#include "require.h"
#include "runs.h"

namespace mlcm {
namespace {

using Positions = std::vector<std::uint32_t>;

// A group iterates until its last frame has stopped. So it has only as many frames as make a column
// of kGroupedColumn bytes, and with a large lifting a frame fills the vectors well enough alone.
constexpr std::size_t kLargestGroupedLifting = 128, kGroupedColumn = 256;

Positions joined(Positions first, const Positions& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class LdpcCode : public Code {
 public:
  LdpcCode(const ParityChecks& checks, const Positions& info, const Positions& unused)
      : Code(info.size(), checks.bits()),
        runs(runs_of(info)),
        fillers(runs_of(unused)),
        solver(checks, other_positions(checks.bits(), joined(info, unused))),
        plan(checks) {
    traits_.frame_by_frame = checks.lifting > kLargestGroupedLifting;
    traits_.wants_exact_llrs = true;
    traits_.options = option::kLdpcIterations | option::kEarlyStop | option::kSchedule;
  }

  const std::vector<Run> runs, fillers;  ///< of the information bits, and of those that are 0
  const ParitySolver solver;
  const LayerPlan plan;
};

class LdpcEncoder final : public CodeEncoder {
 public:
  explicit LdpcEncoder(const LdpcCode& code) : code_(code) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* word) override {
    if (frames > 8) return solve(info, word);
    // Bytes hold eight frames, in a quarter of the memory.
    Bit* const bytes = bytes_.fit(code_.info_bits() + code_.code_bits());
    Bit* const encoded = std::copy_n(info, code_.info_bits(), bytes);
    solve(bytes, encoded);
    std::copy_n(encoded, code_.code_bits(), word);
  }

  bool encode_bytes(const Bit* info, Bit* word) override {
    solve(info, word);
    return true;
  }

 private:
  template <class Slice>
  void solve(const Slice* info, Slice* word) {
    scatter(code_.runs, info, word);
    for (const Run& run : code_.fillers) std::fill_n(word + run.position, run.length, 0);
    code_.solver.solve(word, scratch_);
  }

  const LdpcCode& code_;
  Buffer<std::uint8_t> bytes_, scratch_;
};

/// Its inputs and posteriors have the layout of the batch.
class LdpcDecoder final : public CodeDecoder {
 public:
  LdpcDecoder(const LdpcCode& code, const CodeOptions& options)
      : code_(code), options_(options), encoder_(code) {}

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    restart();
    quantise(channel, batch, posteriors_.fit(code_.code_bits() * batch.lanes + kWordSlack));
    const BitSlice failed = decode(batch, false);
    take_info(posteriors_.data(), batch, info);
    return failed;
  }

  unsigned iterations(std::size_t frame) const override { return iterations_[frame]; }

  // The decoder's own decisions stand unless an outer code has changed one. Where it failed they
  // are mostly right, while parity made from wrong data would be wrong in half its bits.
  void recode(const BitSlice* info, Batch batch, BitSlice* word) override {
    const std::size_t bits = code_.code_bits(), count = bits * batch.lanes;
    widen_word(count, posteriors_.data(), llrs_.fit(count));
    decide_signs(llrs_.data(), bits, batch, word);
    BitSlice changed = 0;
    for (const Run& run : code_.runs) {
      for (std::size_t i = 0; i < run.length; ++i)
        changed |= info[run.first + i] ^ word[run.position + i];
    }
    if (!(changed &= batch.mask())) return;
    BitSlice* encoded = encoded_.fit(bits);
    encoder_.encode(info, batch.frames, encoded);
    for (std::size_t i = 0; i < bits; ++i) word[i] ^= (word[i] ^ encoded[i]) & changed;
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    const std::size_t lanes = batch.lanes, count = code_.code_bits() * lanes;
    const auto add_priors = [&](Llr* word) {
      if (!exchange.priors) return;
      for (const Run& run : code_.runs)
        add_llrs(exchange.priors + run.first * lanes, run.length * lanes,
                 word + run.position * lanes);
    };
    Llr* llrs = llrs_.fit(count);
    std::copy_n(exchange.channel, count, llrs);
    add_priors(llrs);
    exchange_inputs(llrs, batch);
    const BitSlice failed = decode(batch, true);

    // From here on `llrs` is what the checks alone say of each bit.
    const Belief *posteriors = posteriors_.data(), *inputs = inputs_.data();
    for (std::size_t i = 0; i < count; ++i) llrs[i] = kLlrsPerBelief * (inputs[i] - posteriors[i]);
    if (exchange.feedback) {
      std::copy_n(llrs, count, exchange.feedback);
      add_priors(exchange.feedback);
    }
    if (exchange.info) {
      // The channel counts as it did in the decoder, so that the signs are its decisions.
      quantise_word(count, exchange.channel, spare_.fit(count));
      take_info(spare_.data(), batch, exchange.info);
      for (const Run& run : code_.runs)
        add_llrs(llrs + run.position * lanes, run.length * lanes,
                 exchange.info + run.first * lanes);
    }
    return {failed, failed};
  }

  void restart() override { started_ = false; }

 private:
  void quantise(const Llr* llrs, Batch batch, Belief* word) const {
    quantise_word(code_.code_bits() * batch.lanes, llrs, word);
    for (const Run& run : code_.fillers)
      std::fill_n(word + run.position * batch.lanes, run.length * batch.lanes, kSurelyZero);
  }

  void take_info(const Belief* word, Batch batch, Llr* info) const {
    const std::size_t lanes = batch.lanes;
    for (const Run& run : code_.runs)
      widen_word(run.length * lanes, word + run.position * lanes, info + run.first * lanes);
  }

  /// After the first round the decoder keeps its messages, and only its inputs change.
  void exchange_inputs(const Llr* llrs, Batch batch) {
    const std::size_t count = code_.code_bits() * batch.lanes;
    Belief *inputs = inputs_.fit(count), *posteriors = posteriors_.fit(count + kWordSlack);
    Belief* fresh = started_ ? spare_.fit(count) : inputs;
    quantise(llrs, batch, fresh);
    if (!started_) return void(std::copy_n(inputs, count, posteriors));
    // As with a message, only as much of an input's change counts as the posterior has room for.
    for (std::size_t i = 0; i < count; ++i) {
      const int before = posteriors[i], input = inputs[i];
      const int after = std::clamp(before + fresh[i] - input, -128, 127);
      posteriors[i] = after;
      inputs[i] = input + after - before;
    }
  }

  /// Decodes the posteriors group by group, and returns the frames that failed. Unless it must
  /// keep their messages, the groups share the memory for them.
  BitSlice decode(Batch batch, bool keeps_messages) {
    const std::size_t bits = code_.code_bits(), lanes = batch.lanes;
    require((lanes & (lanes - 1)) == 0, "the lanes of a batch are a power of 2");
    std::size_t width = 1;
    while (width < lanes && width < vector_lanes() && width * code_.plan.lifting < kGroupedColumn)
      width *= 2;
    const Grouping grouping{bits, lanes, width, (bits * width / kWordSlack + 2) * kWordSlack};
    Belief* words = posteriors_.data();
    if (width < lanes) {
      words = spare_.fit(lanes / width * grouping.stride);
      split_groups(grouping, posteriors_.data(), words);
    }
    BitSlice failed = 0;
    for (std::size_t first = 0; first < batch.frames; first += width) {
      const Group group{width,
                        Batch{std::min(width, batch.frames - first), width}.mask(),
                        words + first / width * grouping.stride,
                        messages_[first * keeps_messages],
                        started_,
                        &iterations_[first]};
      const unsigned most = options_.ldpc_iterations;
      failed |= propagate(code_.plan, group, most, options_.early_stop, room_) << first;
    }
    if (width < lanes) join_groups(grouping, words, posteriors_.data());
    started_ = keeps_messages;
    return failed;
  }

  const LdpcCode& code_;
  const CodeOptions options_;
  LdpcEncoder encoder_;
  Workspace room_;
  std::array<Buffer<Belief>, kSliceFrames> messages_;  ///< by the first frame of a group
  std::array<unsigned, kSliceFrames> iterations_{};
  Buffer<Belief> inputs_, posteriors_, spare_;
  Buffer<Llr> llrs_;
  Buffer<BitSlice> encoded_;
  bool started_ = false;
};

}  // namespace

CodePtr ldpc_code(ParityChecks checks, Positions info, Positions fillers) {
  require(checks.lifting > 0 && !info.empty(), "an LDPC code needs a lifting and information bits");
  for (const auto& row : checks.rows) {
    require(!row.empty(), "a row of the matrix is empty");
    for (const Circulant& block : row) {
      require(block.column < checks.columns && block.shift < checks.lifting,
              "a block lies outside the matrix, or its shift is not less than the lifting");
      const auto clashes = [&](const Circulant& other) {
        return &other != &block && (other.cut || other.column == block.column);
      };
      require(!block.cut || std::none_of(row.begin(), row.end(), clashes),
              "a row may have one block that is cut, alone in its column");
    }
  }
  return make_code<LdpcCode, LdpcEncoder, LdpcDecoder>(checks, info, fillers);
}

}  // namespace mlcm
