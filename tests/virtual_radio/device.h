// The virtual radio as SoapySDR sees it: one channel each way, and one oscillator for everything.
#pragma once

#include <SoapySDR/Formats.h>

#include <SoapySDR/Device.hpp>
#include <memory>

#include "receiver.h"
#include "transmitter.h"

namespace virtual_radio {

using Names = std::vector<std::string>;
using SoapySDR::Kwargs, SoapySDR::RangeList, SoapySDR::Stream;
using std::size_t, std::string;

class Device : public SoapySDR::Device {
 public:
  explicit Device(const Kwargs& given)
      : arguments_(given),
        clock_(arguments_.number("clock", 184.32e6)),
        pace_(1 + 1e-6 * arguments_.number("ppm", 0)),
        has_oscillator_(arguments_.text("lo") != "none") {
    for (Tuning& tuning : tunings_) tuning.bandwidth = has_oscillator_ ? 200e3 : 56e6;
  }

  string getDriverKey() const override { return "virtual"; }
  string getHardwareKey() const override { return "virtual radio"; }
  size_t getNumChannels(int) const override { return 1; }

  // The sample rate is the master clock divided by a whole number.
  double getMasterClockRate() const override { return clock_; }
  RangeList getSampleRateRange(int, size_t) const override { return {{10e3, clock_ / 4}}; }
  double getSampleRate(int way, size_t) const override { return tunings_[way].rate; }
  void setSampleRate(int way, size_t, double rate) override {
    tunings_[way].rate = clock_ / std::max(std::round(clock_ / rate), 4.0);
  }

  Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
  RangeList getFrequencyRange(int, size_t, const string& part) const override {
    if (part == "BB") return {{-clock_ / 2, clock_ / 2}};
    return {has_oscillator_ ? SoapySDR::Range(70e6, 6e9) : SoapySDR::Range(0, 0)};
  }
  double getFrequency(int way, size_t, const string& part) const override {
    return part == "BB" ? tunings_[way].baseband : tunings_[way].rf;
  }
  void setFrequency(int way, size_t, const string& part, double hertz, const Kwargs&) override {
    if (part == "BB") {
      tunings_[way].baseband = std::clamp(hertz, -clock_ / 2, clock_ / 2);
    } else if (has_oscillator_) {
      tunings_[way].rf = std::clamp(hertz, 70e6, arguments_.number("highest", 6e9));
    }
    arguments_.log(part, getFrequency(way, 0, part));
    retune(way);
  }

  RangeList getBandwidthRange(int, size_t) const override {
    return {{has_oscillator_ ? 200e3 : 56e6, 56e6}};
  }
  double getBandwidth(int way, size_t) const override { return tunings_[way].bandwidth; }
  void setBandwidth(int way, size_t, double hertz) override {
    arguments_.log("bandwidth", tunings_[way].bandwidth = hertz);
  }

  Names listGains(int, size_t) const override { return {"PGA"}; }
  SoapySDR::Range getGainRange(int, size_t, const string&) const override { return {0, 76, 1}; }
  double getGain(int way, size_t, const string&) const override { return tunings_[way].gain; }
  void setGain(int way, size_t, const string&, double decibels) override {
    arguments_.log("gain", tunings_[way].gain = decibels);
  }

  Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
  string getAntenna(int way, size_t) const override { return tunings_[way].antenna; }
  void setAntenna(int way, size_t, const string& name) override {
    arguments_.log("antenna", tunings_[way].antenna = name);
  }

  Names listClockSources() const override { return {"internal", "external"}; }
  string getClockSource() const override { return clock_source_; }
  void setClockSource(const string& name) override {
    arguments_.log("clock_source", clock_source_ = name);
    reference_locks_at_ = now() + arguments_.number("lock", 0);
  }

  Names listSensors() const override { return {"ref_locked"}; }
  Names listSensors(int, size_t) const override {
    return has_oscillator_ ? Names{"lo_locked"} : Names{};
  }
  SoapySDR::ArgInfo getSensorInfo(const string& key) const override {
    SoapySDR::ArgInfo info;
    info.key = info.name = key;
    info.type = SoapySDR::ArgInfo::BOOL;
    return info;
  }
  SoapySDR::ArgInfo getSensorInfo(int, size_t, const string& key) const override {
    return getSensorInfo(key);
  }
  string readSensor(const string&) const override {
    return now() >= reference_locks_at_ ? "true" : "false";
  }
  string readSensor(int, size_t, const string&) const override {
    return arguments_.text("lo") == "unlocked" ? "false" : "true";
  }

  bool hasHardwareTime(const string&) const override { return true; }
  long long getHardwareTime(const string&) const override { return own_nanoseconds(now()); }

  Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
  size_t getStreamMTU(Stream*) const override { return kPacket; }

  Stream* setupStream(int way, const string& format, const std::vector<size_t>&,
                      const Kwargs&) override {
    if (format != SOAPY_SDR_CF32) throw std::runtime_error("the virtual radio has only CF32");
    return reinterpret_cast<Stream*>(&tunings_[way]);
  }

  void closeStream(Stream* stream) override {
    sends(stream) ? transmitter_.reset() : receiver_.reset();
  }

  // A stream keeps the rate that it had when it was first activated.
  int activateStream(Stream* stream, int, long long, size_t) override {
    arguments_.reach("start");
    const int way = sends(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX;
    const double rate = pace_ * tunings_[way].rate, frequency = pace_ * centre(way);
    const std::lock_guard lock(streams_mutex_);
    if (way == SOAPY_SDR_TX) {
      if (!transmitter_) transmitter_ = std::make_unique<Transmitter>(arguments_, rate, frequency);
    } else {
      if (!receiver_) receiver_ = std::make_unique<Receiver>(arguments_, rate, frequency);
      receiver_->activate();
    }
    return 0;
  }

  int deactivateStream(Stream* stream, int, long long) override {
    if (sends(stream) && transmitter_) transmitter_->deactivate();
    if (!sends(stream) && receiver_) receiver_->deactivate();
    return 0;
  }

  int readStream(Stream*, void* const* buffers, size_t room, int& flags, long long& nanoseconds,
                 long microseconds) override {
    if (!receiver_) return time_out(microseconds);
    double time = 0;
    const int result =
        receiver_->read(static_cast<Sample*>(buffers[0]), room, time, microseconds * 1e-6);
    flags = result > 0 ? SOAPY_SDR_HAS_TIME : 0;
    nanoseconds = own_nanoseconds(time);
    return result;
  }

  int writeStream(Stream*, const void* const* buffers, size_t count, int& flags, long long,
                  long microseconds) override {
    if (!transmitter_) return time_out(microseconds);
    return transmitter_->write(static_cast<const Sample*>(buffers[0]), count, flags,
                               microseconds * 1e-6);
  }

  int readStreamStatus(Stream* stream, size_t& channels, int& flags, long long&,
                       long microseconds) override {
    std::unique_lock lock(streams_mutex_);
    Transmitter* transmitter = sends(stream) ? transmitter_.get() : nullptr;
    lock.unlock();
    channels = 1;
    return transmitter ? transmitter->status(flags, microseconds * 1e-6) : time_out(microseconds);
  }

 protected:
  void retune(int way) {
    const std::lock_guard lock(streams_mutex_);
    if (way == SOAPY_SDR_TX && transmitter_) transmitter_->tune(pace_ * centre(way));
    if (way == SOAPY_SDR_RX && receiver_) receiver_->tune(pace_ * centre(way));
  }

  bool sends(Stream* stream) const {
    return static_cast<const void*>(stream) == &tunings_[SOAPY_SDR_TX];
  }

  // UHD receives at RF minus BB, and its bridge to SoapySDR, which adds the type, keeps that sign.
  double centre(int way) const {
    const bool turned = way == SOAPY_SDR_RX && arguments_.text("type") == "soapy";
    return tunings_[way].rf + (turned ? -1 : 1) * tunings_[way].baseband;
  }

  long long own_nanoseconds(double time) const {
    return std::llround((time - made_) * pace_ * 1e9);
  }

  static int time_out(long microseconds) {
    sleep(microseconds * 1e-6);
    return SOAPY_SDR_TIMEOUT;
  }

  Arguments arguments_;
  const double clock_;
  const double pace_;  ///< of its oscillator, against true time
  const bool has_oscillator_;
  const double made_ = now();
  std::array<Tuning, 2> tunings_;
  string clock_source_ = "internal";
  double reference_locks_at_ = 0;
  std::mutex streams_mutex_;  ///< the status is read by a thread of its own
  std::unique_ptr<Transmitter> transmitter_;
  std::unique_ptr<Receiver> receiver_;
};

}  // namespace virtual_radio
