// Cuts one frame into a window for each lane. Highway includes this once for each instruction set.
#if defined(MLCM_WINDOWS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_WINDOWS_INL_H
#undef MLCM_WINDOWS_INL_H
#else
#define MLCM_WINDOWS_INL_H
#endif

#include <algorithm>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Equally long stretches of a frame, laid out as the frames of a batch are. Erasures fill what the
/// frame leaves of the last ones.
class Windows {
 public:
  /// A circular frame is unrolled by `wrap` steps at each end. Its LLRs lie `stride` apart.
  Windows(std::size_t steps, std::size_t wrap, std::size_t stride)
      : steps_(steps),
        wrap_(wrap),
        stride_(stride),
        length_((unrolled() + kLlrLanes - 1) / kLlrLanes) {}

  /// The steps of each window, and of all together.
  std::size_t length() const { return length_; }
  std::size_t room() const { return length_ * kLlrLanes; }

  /// The window in which the frame ends, and how many of its steps belong to the frame.
  std::size_t last_lane() const { return (unrolled() - 1) / length_; }
  std::size_t last_length() const { return unrolled() - last_lane() * length_; }

  /// `frame` has `width` LLRs for each of its first `steps` steps. `spare` is as large as
  /// `windows`.
  void cut(const Llr* frame, std::size_t steps, std::size_t width, Llr* spare, Llr* windows) const {
    Llr* const first = spare + wrap_ * width;
    copy(frame, stride_, steps * width, first, 1);
    std::fill(first + steps * width, spare + room() * width, 0);
    unroll_circle(first, steps_ * width, wrap_ * width);
    transpose(spare, length_ * width, kLlrLanes, length_ * width, windows, kLlrLanes);
  }

  /// Undoes cut().
  void join(const Llr* windows, std::size_t steps, std::size_t width, Llr* spare,
            Llr* frame) const {
    transpose(windows, kLlrLanes, length_ * width, kLlrLanes, spare, length_ * width);
    copy(spare + wrap_ * width, 1, steps * width, frame, stride_);
  }

 private:
  std::size_t unrolled() const { return steps_ + 2 * wrap_; }

  void copy(const Llr* from, std::size_t from_stride, std::size_t count, Llr* to,
            std::size_t to_stride) const {
    if (stride_ == 1) return void(std::copy_n(from, count, to));
    for (std::size_t i = 0; i < count; ++i) to[i * to_stride] = from[i * from_stride];
  }

  std::size_t steps_, wrap_, stride_, length_;
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
