#pragma once

#include <SoapySDR/Types.hpp>
#include <chrono>
#include <complex>
#include <fstream>
#include <sstream>
#include <thread>
#include <utility>

namespace virtual_radio {

using Sample = std::complex<float>;
using Seconds = std::chrono::duration<double>;

/// What a B2xx moves at once, and how much its host buffers hold.
constexpr std::int64_t kPacket = 2040, kUsualFifo = 16 * kPacket;

/// True time. The monotonic clock is the same in every process.
inline double now() { return Seconds(std::chrono::steady_clock::now().time_since_epoch()).count(); }

inline void sleep(double seconds) { std::this_thread::sleep_for(Seconds(seconds)); }

/// The device arguments. README.md lists them.
class Arguments {
 public:
  explicit Arguments(SoapySDR::Kwargs given) : given_(std::move(given)) {}

  std::string text(const std::string& key) const { return given_.count(key) ? given_.at(key) : ""; }

  /// Gives an argument a value, unless it has one.
  void suggest(const std::string& key, double value) { given_.emplace(key, std::to_string(value)); }

  void set(const std::string& key, double value) { given_[key] = std::to_string(value); }

  double number(const std::string& key, double otherwise) const {
    return given_.count(key) ? std::stod(given_.at(key)) : otherwise;
  }

  /// Reads a list such as `1.5:a/2:b`, of times in seconds and what happens then.
  std::multimap<double, std::string> timetable(const std::string& key) const {
    std::multimap<double, std::string> entries;
    std::istringstream list(text(key));
    for (std::string entry; std::getline(list, entry, '/');) {
      entries.emplace(std::stod(entry), entry.substr(entry.find(':') + 1));
    }
    return entries;
  }

  /// Adds a line to the log, if there is one.
  template <class Value>
  void log(const std::string& name, const Value& value) const {
    std::ofstream file(text("log"), std::ios::app);
    file.precision(12);
    file << name << ' ' << value << '\n';
  }

  /// Throws the first time that the radio reaches the stage that `fail` names.
  void reach(const std::string& stage) {
    if (text("fail") == stage && !std::exchange(failed_, true)) {
      throw std::runtime_error("the virtual radio was unplugged");
    }
  }

 private:
  SoapySDR::Kwargs given_;
  bool failed_ = false;
};

/// What the host has set in one direction, by the radio's own oscillator.
struct Tuning {
  double rate = 1e6, rf = 0, baseband = 0, gain = 0, bandwidth = 0;
  std::string antenna = "TX/RX";
};

}  // namespace virtual_radio
