#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>

#include "settings.h"

namespace virtual_radio {

/// What one transmitter sends, in a file that any number of receivers map.
///
/// Sample n is on the air at the true time n / rate(). The transmitter writes ahead of that time,
/// so the samples of the future are its FIFO.
class Air {
 public:
  static constexpr std::int64_t kSamples = 1 << 23;

  /// Without a path, nobody else hears it.
  explicit Air(const std::string& path) {
    const int file =
        path.empty() ? memfd_create("air", 0) : open(path.c_str(), O_RDWR | O_CREAT, 0600);
    void* mapped = ftruncate(file, sizeof(Shared)) == 0
                       ? mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                       : MAP_FAILED;
    close(file);
    if (mapped == MAP_FAILED) throw std::runtime_error("the air " + path + " cannot be mapped");
    shared_ = static_cast<Shared*>(mapped);
  }
  ~Air() { munmap(shared_, sizeof(Shared)); }
  Air(const Air&) = delete;
  Air& operator=(const Air&) = delete;

  double rate() const { return shared_->rate; }
  double frequency() const { return shared_->frequency; }

  /// The sample that is on the air now, and the first that has not been written.
  std::int64_t present() const { return std::ceil(now() * rate()); }
  std::int64_t end() const { return shared_->end; }

  /// Starts a transmission now, and forgets the one before.
  void begin(double rate, double frequency) {
    shared_->end = 0;
    shared_->rate = rate;
    shared_->frequency = frequency;
    shared_->begin = present();
    shared_->end = shared_->begin.load();
  }

  void tune(double frequency) { shared_->frequency = frequency; }

  void append(const Sample* samples, std::int64_t count) {
    const std::int64_t first = end();
    for (std::int64_t i = 0; i < count; ++i) shared_->ring[(first + i) % kSamples] = samples[i];
    shared_->end += count;
  }

  void append_silence(std::int64_t count) {
    const std::int64_t first = end();
    for (std::int64_t i = 0; i < count; ++i) shared_->ring[(first + i) % kSamples] = 0;
    shared_->end += count;
  }

  /// Takes back what has not been sent yet, and returns how much that was.
  std::int64_t cut() {
    const std::int64_t unsent = std::max<std::int64_t>(end() - present(), 0);
    shared_->end -= unsent;
    return unsent;
  }

  /// Gives zeros where nothing was sent.
  void copy(std::int64_t first, std::vector<Sample>& samples) const {
    const std::int64_t until = end(), from = std::max(shared_->begin.load(), until - kSamples);
    for (Sample& sample : samples) {
      sample = first >= from && first < until ? shared_->ring[first % kSamples] : 0;
      ++first;
    }
  }

 private:
  struct Shared {
    std::atomic<double> rate, frequency;
    std::atomic<std::int64_t> begin, end;
    Sample ring[kSamples];
  };

  Shared* shared_;
};

}  // namespace virtual_radio
