// Layered sum-product decoding in doubles, which shares nothing with the library's decoder. Frames
// lie in the lanes of a vector. Values are likelihood ratios P(1) / P(0), so it needs no logarithm.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace {

constexpr int kLanes = 8;
using Ratios = double __attribute__((vector_size(8 * kLanes)));
using Flags = decltype(Ratios{} > 0);

// Messages stop at 20 nats, so that the product of 30 of them still fits in a double.
constexpr double kMostRatio = 4.85e8;

/// The probabilities that a set of bits has an even and an odd number of ones.
struct Parity {
  Ratios even = Ratios{} + 1, odd{};

  Parity with(const Parity& other) const {
    return {even * other.even + odd * other.odd, even * other.odd + odd * other.even};
  }
};

/// Check c has the bits from bits[starts[c]] up to bits[starts[c + 1]].
struct Matrix {
  const int *starts, *bits;
  int checks;
};

void iterate(const Matrix& matrix, Ratios* posteriors, Ratios* messages, Flags fresh) {
  constexpr int kMostDegree = 64;
  static thread_local Parity own[kMostDegree], before[kMostDegree + 1];
  for (int check = 0; check < matrix.checks; ++check) {
    const int first = matrix.starts[check], degree = matrix.starts[check + 1] - first;
    const int* bits = matrix.bits + first;
    for (int i = 0; i < degree; ++i) {
      const Ratios extrinsic = posteriors[bits[i]] /= fresh ? 1 : messages[first + i];
      const Ratios zero = 1 / (1 + extrinsic);
      own[i] = {zero, extrinsic * zero};
      before[i + 1] = before[i].with(own[i]);
    }
    Parity after;
    for (int i = degree; i-- > 0; after = after.with(own[i])) {
      const Parity others = before[i].with(after);
      Ratios message = others.odd / others.even;
      message = message > kMostRatio ? kMostRatio : message;
      message = message < 1 / kMostRatio ? 1 / kMostRatio : message;
      posteriors[bits[i]] *= messages[first + i] = message;
    }
  }
}

Flags unsatisfied(const Matrix& matrix, const Ratios* posteriors) {
  Flags any{};
  for (int check = 0; check < matrix.checks; ++check) {
    Flags odd{};
    for (int edge = matrix.starts[check]; edge < matrix.starts[check + 1]; ++edge)
      odd ^= posteriors[matrix.bits[edge]] > 1;
    any |= odd;
  }
  return any;
}

/// SplitMix64's mixing function makes random bits from a counter.
std::uint64_t mixed(std::uint64_t x) {
  x *= 0x9E3779B97F4A7C15;
  x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9;
  x = (x ^ x >> 27) * 0x94D049BB133111EB;
  return x ^ x >> 31;
}

}  // namespace

/// Decodes frames of `length` LLRs, ln(P(1) / P(0)), each until its checks hold.
extern "C" void sum_product(const int* starts, const int* bits, int checks, int length,
                            const float* llrs, int frames, int iterations, std::uint8_t* words) {
  const Matrix matrix{starts, bits, checks};
  std::vector<Ratios> posteriors(length, Ratios{} + 1), messages(starts[checks]);
  std::vector<float> ratios(length);
  int frame_in[kLanes], spent[kLanes]{}, next = 0;
  for (int finished = 0; finished < frames;) {
    Flags fresh{};
    for (int lane = 0; lane < kLanes; ++lane) {
      if (spent[lane]++ > 0) continue;
      fresh[lane] = -1;
      frame_in[lane] = next++;
      const float* row = llrs + std::min(frame_in[lane], frames - 1) * length;
      for (int i = 0; i < length; ++i) ratios[i] = std::exp(std::clamp(row[i], -80.f, 80.f));
      for (int i = 0; i < length; ++i) posteriors[i][lane] = ratios[i];
    }
    iterate(matrix, posteriors.data(), messages.data(), fresh);
    const Flags failing = unsatisfied(matrix, posteriors.data());
    for (int lane = 0; lane < kLanes; ++lane) {
      if (failing[lane] && spent[lane] < iterations) continue;
      spent[lane] = 0;
      if (frame_in[lane] >= frames) continue;
      std::uint8_t* word = words + frame_in[lane] * length;
      for (int i = 0; i < length; ++i) word[i] = posteriors[i][lane] > 1;
      ++finished;
    }
  }
}

/// Sends an even `count` of bits as BPSK in noise of `variance`, by Box and Muller's method, and
/// gives their LLRs. The noise reaches 6.6 deviations.
extern "C" void bpsk_llrs(const std::uint8_t* __restrict bits, int count, float variance,
                          std::uint64_t seed, float* __restrict llrs) {
  constexpr float kUnit = 0x1p-31f, kTurn = 6.28318531f;
  const int half = count / 2;
  for (int i = 0; i < half; ++i) {
    const std::uint64_t random = mixed((seed << 32) + i);
    const float uniform = (std::int32_t(random >> 33) + 0.5f) * kUnit;
    const float angle = std::int32_t(random & 0x7FFFFFFF) * kUnit * kTurn;
    const float radius = std::sqrt(std::abs(2 * variance * std::log(uniform)));
    llrs[i] = (2 * bits[i] - 1 + radius * std::cos(angle)) * 2 / variance;
    llrs[half + i] = (2 * bits[half + i] - 1 + radius * std::cos(angle - kTurn / 4)) * 2 / variance;
  }
}
