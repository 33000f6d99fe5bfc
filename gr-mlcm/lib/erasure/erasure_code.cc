#include "erasure/erasure_code.h"

#include <algorithm>

#include "erasure/field.h"
#include "require.h"

namespace mlcm {
namespace {

using gf65536::Element, gf65536::kOrder, gf65536::multiply_add, gf65536::Row;

/// W_j is the polynomial whose roots are the points below 2^j, scaled to be 1 at 2^j. It is linear
/// over GF(2), so its derivative is a constant. The products of the W_j are the transform's basis.
struct Basis {
  Basis() : skews(ErasureCode::kPoints) {
    std::array<Element, 16> at_bits;  // the values of W_j at the powers of two
    for (std::size_t bit = 0; bit < 16; ++bit) at_bits[bit] = 1 << bit;
    Element slope = 1;
    for (std::size_t half = 1, j = 0; j < 16; half *= 2, ++j) {
      const Element scale = gf65536::exp(kOrder - gf65536::log(at_bits[j]));
      for (Element& value : at_bits) value = gf65536::product(value, scale);
      slopes[j] = slope = gf65536::product(slope, scale);
      for (std::size_t first = 0; first < skews.size(); first += 2 * half) {
        for (std::size_t bit = j + 1; bit < 16; ++bit)
          skews[first + half] ^= (first >> bit & 1) * at_bits[bit];
      }
      // Before its scaling, the next polynomial is W_j (W_j + 1), which has the same slope.
      for (Element& value : at_bits) value = gf65536::product(value, value ^ 1);
    }
  }

  std::vector<Element> skews;  ///< at first + 2^j: W_j(first), for a multiple `first` of 2^(j + 1)
  std::array<Element, 16> slopes;
};

const Basis& basis() {
  static const Basis tables;
  return tables;
}

/// Turns `size` coefficients into the values at the points from `first` on.
void evaluate(Row* rows, std::size_t size, std::size_t first) {
  const std::size_t half = size / 2;
  if (!half) return;
  multiply_add(rows, rows + half, half, basis().skews[first + half]);
  multiply_add(rows + half, rows, half, 1);
  evaluate(rows, half, first);
  evaluate(rows + half, half, first + half);
}

/// Undoes evaluate(). The values at the points from `end` on are all 0.
void interpolate(Row* rows, std::size_t size, std::size_t first, std::size_t end) {
  const std::size_t half = size / 2;
  if (!half || first >= end) return;
  interpolate(rows, half, first, end);
  interpolate(rows + half, half, first + half, end);
  multiply_add(rows + half, rows, half, 1);
  multiply_add(rows, rows + half, half, basis().skews[first + half]);
}

/// Adds its formal derivative to a polynomial, but only in the first `needed` coefficients.
void add_derivative(Row* rows, std::size_t size, std::size_t needed) {
  const std::size_t half = size / 2;
  if (!half) return;
  add_derivative(rows, half, needed);
  multiply_add(rows, rows + half, std::min(half, needed), basis().slopes[__builtin_ctzl(half)]);
  if (needed > half) add_derivative(rows + half, half, needed);
}

void walsh_hadamard(std::vector<std::uint32_t>& values) {
  for (std::size_t half = 1; half < values.size(); half *= 2) {
    for (std::size_t first = 0; first < values.size(); first += 2 * half) {
      for (std::size_t i = first; i < first + half; ++i) {
        const std::uint32_t a = values[i], b = values[i + half];
        values[i] = (a + b) % kOrder;
        values[i + half] = (a + kOrder - b) % kOrder;
      }
    }
  }
}

/// Returns the logarithm of the erasure locator at each point, and at its roots of its derivative.
/// That is a sum of log(point + erased point), and so a convolution under exclusive or.
std::vector<std::uint32_t> locator_logarithms(std::vector<std::uint32_t> erased) {
  std::vector<std::uint32_t> logarithms(erased.size());
  for (std::size_t point = 0; point < erased.size(); ++point)
    logarithms[point] = gf65536::log(point);
  walsh_hadamard(erased);
  walsh_hadamard(logarithms);
  // Modulo 65535, to divide by the size is to multiply by 65536 / size.
  const std::uint64_t scale = ErasureCode::kPoints / erased.size();
  for (std::size_t i = 0; i < erased.size(); ++i)
    logarithms[i] = scale * erased[i] * logarithms[i] % kOrder;
  walsh_hadamard(logarithms);
  return logarithms;
}

/// Is one Row's width of every frame. The transforms take a strip at a time, to stay in the cache.
struct Strip {
  std::size_t frame_bytes, first;

  std::size_t width() const { return std::min(Row::kElements, frame_bytes / 2 - first); }

  Row read(const std::uint8_t* frames, std::size_t frame) const {
    Row row{};
    std::copy_n(frames + frame * frame_bytes + first, width(), row.low);
    std::copy_n(frames + frame * frame_bytes + frame_bytes / 2 + first, width(), row.high);
    return row;
  }

  void write(const Row& row, std::uint8_t* frames, std::size_t frame) const {
    std::copy_n(row.low, width(), frames + frame * frame_bytes + first);
    std::copy_n(row.high, width(), frames + frame * frame_bytes + frame_bytes / 2 + first);
  }
};

Row scaled(const Row& row, std::uint32_t logarithm) {
  Row result{};
  multiply_add(&result, &row, 1, gf65536::exp(logarithm));
  return result;
}

}  // namespace

ErasureCode::ErasureCode(std::size_t data_frames, std::size_t frame_bytes)
    : data_frames_(data_frames), frame_bytes_(frame_bytes) {
  require(data_frames > 0 && data_frames < kPoints && frame_bytes % 2 == 0,
          "an erasure code takes 1 to 65535 frames of an even length");
  while (degree_ < data_frames) degree_ *= 2;
}

void ErasureCode::encode(const std::uint8_t* data, std::size_t first, std::size_t count,
                         std::uint8_t* repair) const {
  const std::size_t begin = degree_ + first, end = begin + count;
  require(end <= kPoints, "the code has no more repair frames");
  std::vector<Row> coefficients(degree_), values;
  for (Strip strip{frame_bytes_, 0}; strip.first < frame_bytes_ / 2;
       strip.first += Row::kElements) {
    for (std::size_t i = 0; i < degree_; ++i)
      coefficients[i] = i < data_frames_ ? strip.read(data, i) : Row{};
    interpolate(coefficients.data(), degree_, 0, data_frames_);
    for (std::size_t coset = begin - begin % degree_; coset < end; coset += degree_) {
      values = coefficients;
      evaluate(values.data(), degree_, coset);
      for (std::size_t point = std::max(coset, begin); point < std::min(coset + degree_, end);
           ++point)
        strip.write(values[point - coset], repair, point - begin);
    }
  }
}

// The data's polynomial times the locator is known at every point. At a root of the locator, the
// derivative of that product is the missing value times the derivative of the locator.
void ErasureCode::recover(std::uint8_t* data, const std::vector<bool>& present,
                          const std::uint8_t* repair,
                          const std::vector<std::uint32_t>& numbers) const {
  require(present.size() == data_frames_, "expected a flag for each data frame");
  std::size_t end = degree_, size = degree_;
  for (const std::size_t number : numbers) end = std::max(end, degree_ + number + 1);
  require(end <= kPoints, "the code has no such repair frame");
  while (size < end) size *= 2;
  std::vector<std::uint32_t> erased(size, 1);
  for (std::size_t i = 0; i < degree_; ++i) erased[i] = i < data_frames_ && !present[i];
  for (const std::size_t number : numbers) erased[degree_ + number] = 0;
  require(std::size_t(std::count(erased.begin(), erased.end(), 0)) >= degree_,
          "there are too few repair frames");

  const std::vector<std::uint32_t> locator = locator_logarithms(erased);
  std::vector<Row> rows;
  for (Strip strip{frame_bytes_, 0}; strip.first < frame_bytes_ / 2;
       strip.first += Row::kElements) {
    rows.assign(size, {});
    for (std::size_t i = 0; i < data_frames_; ++i) {
      if (present[i]) rows[i] = scaled(strip.read(data, i), locator[i]);
    }
    for (std::size_t i = 0; i < numbers.size(); ++i)
      rows[degree_ + numbers[i]] = scaled(strip.read(repair, i), locator[degree_ + numbers[i]]);
    interpolate(rows.data(), size, 0, end);
    // The higher polynomials of the basis are 0 at all the data's points.
    add_derivative(rows.data(), size, degree_);
    evaluate(rows.data(), degree_, 0);
    for (std::size_t i = 0; i < data_frames_; ++i) {
      if (!present[i]) strip.write(scaled(rows[i], kOrder - locator[i]), data, i);
    }
  }
}

}  // namespace mlcm
