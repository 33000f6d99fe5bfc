#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <array>
#include <random>

#include "air.h"

namespace virtual_radio {

/// A stream from the air, or from a file. Packets fall due by its own clock.
class Receiver {
 public:
  /// `rate` and `frequency` are the true ones.
  Receiver(Arguments& arguments, double rate, double frequency)
      : arguments_(arguments),
        air_(arguments.text(arguments.text("hears").empty() ? "air" : "hears")),
        rate_(rate),
        frequency_(frequency),
        fifo_(arguments.number("fifo", kUsualFifo)),
        stall_(arguments.number("stall", INFINITY)),
        overflows_(arguments.timetable("overflows")),
        path_gains_(arguments.timetable("path")),
        played_(arguments.text("play"), std::ios::binary),
        noise_(kNoiseSamples) {
    std::normal_distribution<float> part(0, std::pow(10, arguments.number("noise", -60) / 20));
    for (Sample& sample : noise_) sample = Sample{part(random_), part(random_)} / std::sqrt(2.f);
    for (int phase = 0; phase <= kPhases; ++phase) {
      for (int tap = 0; tap < kTaps; ++tap) {
        const double x = M_PI * (tap - (kTaps / 2 - 1) - static_cast<double>(phase) / kPhases);
        const double window = 0.42 + 0.5 * std::cos(2 * x / kTaps) + 0.08 * std::cos(4 * x / kTaps);
        interpolator_[phase][tap] = window * (x == 0 ? 1 : std::sin(x) / x);
      }
    }
  }

  void activate() {
    began_ = now();
    next_ = 0;
    active_ = true;
    arguments_.log("receiving", began_);
  }

  void tune(double frequency) { frequency_ = frequency; }

  void deactivate() {
    active_ = false;
    arguments_.reach("stop");
  }

  /// Returns when so many more samples can be read.
  void wait_for(std::int64_t count) const { sleep(time_of(next_ + count) + kLatency - now()); }

  /// Gives the true time of the first sample too.
  int read(Sample* samples, std::int64_t room, double& time, double timeout) {
    if (active_ && next_ / rate_ >= stall_) arguments_.reach("stream");
    const std::int64_t count = std::min(room, kPacket);
    const double wait = time_of(next_ + count) + kLatency - now();
    if (!active_ || next_ / rate_ >= stall_ || wait > timeout) {
      sleep(timeout);
      return SOAPY_SDR_TIMEOUT;
    }
    if (const std::int64_t lost = samples_lost(-wait * rate_)) {
      next_ += lost;
      return SOAPY_SDR_OVERFLOW;
    }
    sleep(wait);
    time = time_of(next_);
    std::fill_n(samples, count, 0);
    if (played_.is_open()) {
      play(samples, count);
    } else {
      listen(samples, count);
    }
    const Sample* noise = &noise_[random_() % (kNoiseSamples - kPacket)];
    const float gain = path_gain(next_ / rate_);
    for (std::int64_t i = 0; i < count; ++i) samples[i] = gain * samples[i] + noise[i];
    next_ += count;
    return count;
  }

 private:
  static constexpr int kTaps = 12, kPhases = 1024, kNoiseSamples = 1 << 16;

  // From the antenna to the host. It also keeps the interpolator out of the future.
  static constexpr double kLatency = 0.001;

  double time_of(std::int64_t sample) const { return began_ + sample / rate_; }

  std::int64_t samples_lost(std::int64_t backlog) {
    if (backlog > fifo_) return backlog;
    if (overflows_.empty() || overflows_.begin()->first > next_ / rate_) return 0;
    return std::stol(overflows_.extract(overflows_.begin()).mapped());
  }

  /// The gain moves in a straight line, in decibels, from each entry of the timetable to the next.
  float path_gain(double seconds) const {
    if (path_gains_.empty()) return 1;
    const auto next = path_gains_.upper_bound(seconds);
    const auto last = next == path_gains_.begin() ? next : std::prev(next);
    double decibels = std::stod(last->second);
    if (next != last && next != path_gains_.end()) {
      const double share = (seconds - last->first) / (next->first - last->first);
      decibels += share * (std::stod(next->second) - decibels);
    }
    return std::pow(10, decibels / 20);
  }

  void play(Sample* samples, std::int64_t count) {
    played_.clear();
    played_.seekg(next_ * sizeof(Sample));
    played_.read(reinterpret_cast<char*>(samples), count * sizeof(Sample));
  }

  /// Samples the air at this radio's instants, and moves it by the difference in tuning.
  void listen(Sample* samples, std::int64_t count) {
    const double step = air_.rate() / rate_, cycles = (air_.frequency() - frequency_) / rate_;
    if (step == 0 || std::abs(cycles) >= (1 + step) / 2) return;
    const long double place = (began_ + static_cast<long double>(next_) / rate_) * air_.rate();
    const std::int64_t whole = place;
    if (whole - kTaps > air_.end()) return;
    const double fraction = place - whole;
    heard_.resize(count * step + kTaps + 2);
    air_.copy(whole - (kTaps / 2 - 1), heard_);

    std::complex<double> turn = std::polar(1.0, 2 * M_PI * std::fmod(cycles * next_, 1));
    const std::complex<double> turn_step = std::polar(1.0, 2 * M_PI * cycles);
    for (std::int64_t i = 0; i < count; ++i, turn *= turn_step) {
      const double at = fraction + i * step;
      const int first = at;
      const auto& taps = interpolator_[static_cast<int>((at - first) * kPhases + 0.5)];
      Sample sum = 0;
      for (int tap = 0; tap < kTaps; ++tap) sum += taps[tap] * heard_[first + tap];
      samples[i] = sum * Sample(turn);
    }
  }

  Arguments& arguments_;
  Air air_;
  const double rate_;
  std::atomic<double> frequency_;
  const std::int64_t fifo_;
  const double stall_;
  std::multimap<double, std::string> overflows_;
  const std::multimap<double, std::string> path_gains_;
  std::ifstream played_;
  std::mt19937 random_;
  std::vector<Sample> noise_, heard_;
  std::array<std::array<float, kTaps>, kPhases + 1> interpolator_;
  double began_ = 0;
  std::int64_t next_ = 0;
  bool active_ = false;
};

}  // namespace virtual_radio
