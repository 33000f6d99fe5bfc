#include "turbo/rows.h"

#include <array>
#include <numeric>

#include "batch/shuffles.h"
#include "mlcm/batch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "turbo/rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

void move_vectors(const std::vector<Run>& runs, const std::uint32_t* sources, Llr* rows) {
  const LlrTag d;
  for (const Run run : runs) {
    for (std::size_t row = run.position; row < run.position + run.length; ++row)
      hn::Store(hn::Load(d, rows + *sources++ * kLlrLanes), d, rows + row * kLlrLanes);
  }
}

void shuffle_vectors([[maybe_unused]] const RowMoves::Shuffles& shuffles,
                     [[maybe_unused]] Llr* llrs) {
#if MLCM_VECTORS
  const LlrTag d;
  const auto shuffle = [&](std::size_t blocks) HWY_ATTR __attribute__((always_inline)) {
    const std::uint32_t* block = shuffles.blocks.data();
    const Llr* picks = shuffles.picks.data();
    for (const std::size_t first : shuffles.vectors) {
      auto vector = hn::Zero(d);
      for (std::size_t i = 0; i < blocks; ++i, picks += kLlrLanes) {
        vector = hn::Or(vector, hn::TableLookupBytesOr0(hn::LoadDup128(d, llrs + *block++),
                                                        hn::Load(d, picks)));
      }
      hn::Store(vector, d, llrs + first);
    }
  };
  // A step of 32 windows is four blocks, and the compiler unrolls a count that it knows.
  const std::size_t blocks = shuffles.blocks.size() / shuffles.vectors.size();
  blocks == 4 ? shuffle(4) : shuffle(blocks);
#endif
}

void transpose_squares(const std::vector<RowMoves::Square>& squares, Llr* llrs) {
  for (const RowMoves::Square& square : squares) {
    transpose(llrs + square.from, square.stride, square.kSide, square.kSide,
              [&](std::size_t column) { return llrs + square.to[column]; });
  }
}

void sum_in_lanes(const Llr* a, const std::vector<std::uint32_t>& offsets, const Llr* b,
                  const Llr* floors, BitSlice lanes, Llr* sums, Llr* least) {
  const LlrTag d;
  const auto chosen = mask_of(d, lanes);
  auto smallest = hn::Set(d, kCertain);
  std::size_t i = 0;
  for (const std::size_t offset : offsets) {
    const auto sum = hn::Add(hn::Load(d, a + offset), hn::Load(d, b + i));
    smallest = hn::Min(smallest, hn::Max(hn::Abs(sum), hn::Load(d, floors + i)));
    hn::Store(hn::IfThenElse(chosen, sum, hn::Load(d, sums + i)), d, sums + i);
    i += kLlrLanes;
  }
  hn::StoreU(smallest, d, least);
}

void to_turbo_steps(const Llr* llrs, std::size_t count, Llr* out) {
  for_each_vector<Llr>(count, [&](auto d, std::size_t i) HWY_ATTR {
    // With a factor just under a quarter, no product is a tie, so ones and zeros round alike.
    const auto factor = hn::Set(d, 32768 / kTurboStep - 1);
    hn::StoreU(hn::MulFixedPoint15(hn::LoadU(d, llrs + i), factor), d, out + i);
  });
}

// The compiler vectorises this for each instruction set.
void from_turbo_steps(const Llr* llrs, std::size_t count, Llr* out) {
  constexpr Llr kMost = kCertain / kTurboStep;
  for (std::size_t i = 0; i < count; ++i)
    out[i] = kTurboStep * std::min<Llr>(std::max<Llr>(llrs[i], -kMost), kMost);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

RowMoves::RowMoves(Moves moves, std::size_t lanes) : lanes_(lanes) {
  std::sort(moves.begin(), moves.end());
  if (lanes == 1 && plan_shuffles(moves)) return;
  if (lanes == 1) moves = plan_squares(moves);
  std::size_t end = 0;
  for (const auto& [to, from] : moves) {
    if (runs_.empty() || to >= end + 4) runs_.push_back({sources_.size(), end = to, 0});
    Run& run = runs_.back();
    for (; to >= end || run.length % 4; ++run.length) sources_.push_back(end++);
    sources_[run.first + to - run.position] = from;
  }
}

bool RowMoves::plan_shuffles(const Moves& moves) {
  constexpr std::size_t kBlock = 16 / sizeof(Llr);
  const std::size_t lanes = vector_lanes();
  std::vector<std::uint32_t> vectors, sources;
  for (const auto& [to, from] : moves) {
    if (vectors.empty() || to >= vectors.back() + lanes) {
      vectors.push_back(to - to % lanes);
      sources.resize(sources.size() + lanes);
      std::iota(sources.end() - lanes, sources.end(), vectors.back());
    }
    sources[sources.size() - lanes + to % lanes] = from;
  }

  std::vector<std::vector<std::uint32_t>> blocks(vectors.size());
  std::size_t most = 0;
  for (std::size_t i = 0; i < sources.size(); ++i) {
    std::vector<std::uint32_t>& own = blocks[i / lanes];
    const std::uint32_t block = sources[i] - sources[i] % kBlock;
    if (!std::count(own.begin(), own.end(), block)) own.push_back(block);
    // A shuffle costs about as much as moving two LLRs.
    if (2 * (most = std::max(most, own.size())) * vectors.size() > moves.size()) return false;
  }

  Llr* picks = shuffles_.picks.fit(most * sources.size());
  for (std::size_t v = 0; v < vectors.size(); ++v) {
    blocks[v].resize(most, blocks[v].back());
    for (const std::uint32_t block : blocks[v]) {
      shuffles_.blocks.push_back(block);
      for (std::size_t i = v * lanes; i < (v + 1) * lanes; ++i)
        *picks++ = sources[i] - block < kBlock ? bytes_of_entry(sources[i] - block) : kNoEntry;
    }
  }
  shuffles_.vectors = std::move(vectors);
  return true;
}

RowMoves::Moves RowMoves::plan_squares(const Moves& moves) {
  constexpr std::size_t kSide = Square::kSide;
  // A line has neighbouring destinations, and sources at equal distances.
  std::vector<std::array<std::uint32_t, 3>> lines;  // the distance, the first source and first move
  for (std::uint32_t first = 0; first + kSide <= moves.size(); ++first) {
    const auto [to, from] = moves[first];
    if (to % kSide || moves[first + 1].second <= from) continue;
    const std::uint32_t stride = moves[first + 1].second - from;
    std::uint32_t i = 1;
    while (i < kSide && moves[first + i] == std::pair{to + i, from + i * stride}) ++i;
    if (i == kSide) lines.push_back({stride, from, first});
  }
  std::sort(lines.begin(), lines.end());

  // No two lines have one source, so a square's lines are neighbours now.
  std::vector<bool> taken(moves.size());
  for (std::size_t next = 0; next + kSide <= lines.size();) {
    const auto &first = lines[next], &last = lines[next + kSide - 1];
    if (last[0] != first[0] || last[1] != first[1] + kSide - 1) {
      ++next;
      continue;
    }
    for (std::uint32_t& to : squares_.emplace_back(Square{first[1], first[0], {}}).to) {
      const std::size_t move = lines[next++][2];
      to = moves[move].first;
      std::fill_n(taken.begin() + move, kSide, true);
    }
  }
  Moves rest;
  for (std::size_t i = 0; i < moves.size(); ++i) {
    if (!taken[i]) rest.push_back(moves[i]);
  }
  return rest;
}

HWY_EXPORT(transpose_squares);
HWY_EXPORT(shuffle_vectors);
HWY_EXPORT(move_vectors);
void RowMoves::apply(Llr* rows) const {
  if (!shuffles_.vectors.empty()) return HWY_DYNAMIC_DISPATCH(shuffle_vectors)(shuffles_, rows);
  const std::uint32_t* source = sources_.data();
  if (lanes_ > 1) return HWY_DYNAMIC_DISPATCH(move_vectors)(runs_, source, rows);
  if (!squares_.empty()) HWY_DYNAMIC_DISPATCH(transpose_squares)(squares_, rows);
  // No gather instruction is as quick as a load for each LLR.
  for (const Run run : runs_) {
    for (Llr *to = rows + run.position, *end = to + run.length; to != end; to += 4) {
      std::uint64_t four = 0;
      for (std::size_t i = 0; i < 4; ++i)
        four |= std::uint64_t{std::uint16_t(rows[*source++])} << 16 * i;
      std::memcpy(to, &four, sizeof four);
    }
  }
}

HWY_EXPORT(sum_in_lanes);
void sum_in_lanes(const Llr* a, const std::vector<std::uint32_t>& offsets, const Llr* b,
                  const Llr* floors, BitSlice lanes, Llr* sums, Llr* least) {
  HWY_DYNAMIC_DISPATCH(sum_in_lanes)(a, offsets, b, floors, lanes, sums, least);
}

HWY_EXPORT(to_turbo_steps);
void to_turbo_steps(const Llr* llrs, std::size_t count, Llr* out) {
  HWY_DYNAMIC_DISPATCH(to_turbo_steps)(llrs, count, out);
}

HWY_EXPORT(from_turbo_steps);
void from_turbo_steps(const Llr* llrs, std::size_t count, Llr* out) {
  HWY_DYNAMIC_DISPATCH(from_turbo_steps)(llrs, count, out);
}

}  // namespace mlcm
#endif
