// What the drivers of real radios say of themselves, as read from their source.
#pragma once

#include <SoapySDR/Types.hpp>
#include <stdexcept>

namespace virtual_radio {

struct Stage {
  std::string name;
  SoapySDR::Range decibels;
};

struct Model {
  std::string label;
  SoapySDR::RangeList rates, bands;
  std::vector<Stage> receive_gains, transmit_gains;  ///< without the second it cannot transmit
  std::vector<std::string> antennas;
  std::vector<std::string> parts = {"RF"};  ///< of its tuning
  std::vector<std::string> stream_keys, sensors;
  bool has_time = false, reports_overflows = true;
  int bits = 12;
  int transfer = 1;  ///< it sends only whole buffers of this size in samples
};

inline SoapySDR::RangeList points(const std::vector<double>& values) {
  SoapySDR::RangeList ranges;
  for (const double value : values) ranges.emplace_back(value, value);
  return ranges;
}

inline Model model_named(const std::string& name) {
  Model model;
  model.label = "virtual " + name;
  if (name == "rtlsdr") {
    model.rates = {{225001, 300e3}, {900001, 3.2e6}};
    model.bands = {{24e6, 1764e6}};
    model.receive_gains = {{"TUNER", {0, 49.6}}};
    model.antennas = {"RX"};
    model.parts = {"RF", "CORR"};
    model.stream_keys = {"bufflen", "buffers"};
    model.has_time = true;
    model.bits = 8;
  } else if (name == "hackrf") {
    for (int millions = 1; millions <= 20; ++millions) {
      model.rates.emplace_back(millions * 1e6, millions * 1e6);
    }
    model.bands = {{0, 7.25e9}};
    model.receive_gains = {{"LNA", {0, 40}}, {"VGA", {0, 62}}, {"AMP", {0, 14}}};
    model.transmit_gains = {{"VGA", {0, 47}}, {"AMP", {0, 14}}};
    model.antennas = {"TX/RX"};
    model.stream_keys = {"buffers"};
    model.bits = 8;
    model.transfer = 131072;
  } else if (name == "pluto" || name == "old-pluto") {
    model.rates = name == "pluto"
                      ? SoapySDR::RangeList{{65105, 61.44e6}}
                      : points({65105, 1e6, 2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 10e6});
    model.bands = {{70e6, 6e9}};
    model.receive_gains = {{"PGA", {0, 73}}};
    model.transmit_gains = {{"PGA", {0, 89}}};
    model.antennas = {"A"};
    model.reports_overflows = false;
    model.transfer = 4096;
  } else if (name == "airspy") {
    model.rates = points({10e6, 2.5e6});
    model.bands = {{24e6, 1800e6}};
    model.receive_gains = {{"LNA", {0, 15}}, {"MIX", {0, 15}}, {"VGA", {0, 15}}};
    model.antennas = {"RX"};
  } else if (name == "airspyhf") {
    model.rates = points({768e3, 384e3, 256e3, 192e3});
    model.bands = {{9e3, 31e6}, {60e6, 260e6}};
    model.receive_gains = {{"LNA", {0, 6}}, {"RF", {-48, 0}}};
    model.antennas = {"RX"};
    model.bits = 16;
  } else if (name == "lime") {
    model.rates = {{100e3, 61.44e6}};
    model.bands = {{30e6, 3.8e9}};
    model.receive_gains = {{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}};
    model.transmit_gains = {{"PAD", {0, 52}}, {"IAMP", {-12, 12}}};
    model.antennas = {"LNAH", "LNAL", "LNAW"};
    model.parts = {"RF", "BB"};
    model.sensors = {"lo_locked"};
    model.has_time = true;
    model.reports_overflows = false;  // it does so only in the stream's status
  } else {
    throw std::runtime_error("there is no model " + name);
  }
  return model;
}

}  // namespace virtual_radio
