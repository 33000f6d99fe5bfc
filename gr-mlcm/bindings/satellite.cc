// The parts of DVB-S2 and DVB-S that touch every sample or byte. Each object is for one thread at a
// time, and lets go of the GIL while it works.
#include <pybind11/functional.h>

#include "core.h"
#include "phy/dsp/periodogram.h"
#include "phy/dvbs/s2_demodulator.h"
#include "phy/single_carrier/pulse_shaper.h"
#include "phy/single_carrier/qpsk_demodulator.h"

namespace mlcm::bindings {
namespace {

using dvbs2::Pls;

Pls known_pls(unsigned value) {
  require(value < Pls::kValues && Pls{value}.is_known(), "DVB-S2 has no frame of the kind ", value);
  return {value};
}

Array<Symbol> make_frames(unsigned value, const Array<Symbol>& data,
                          const Array<Symbol>& scrambler) {
  const Pls pls = known_pls(value);
  const std::size_t frames = rows_of(data, pls.data_symbols());
  require(std::size_t(scrambler.size()) >= pls.length() - dvbs2::kHeader,
          "the scrambler is too short");
  Array<Symbol> symbols = matrix<Symbol>(frames, pls.length());
  Symbol* out = symbols.mutable_data();
  const py::gil_scoped_release release;
  for (std::size_t i = 0; i < frames; ++i)
    make_frame(pls, data.data() + i * pls.data_symbols(), scrambler.data(), out + i * pls.length());
  return symbols;
}

/// Returns the CRC-8 of each row, with DVB-S2's polynomial and from a register of zeros.
Array<std::uint8_t> crc8_of_rows(const Array<std::uint8_t>& rows) {
  static const auto table = [] {
    std::array<std::uint8_t, 256> remainders;
    for (unsigned byte = 0; byte < 256; ++byte) {
      unsigned value = byte;
      for (int bit = 0; bit < 8; ++bit) value = value << 1 ^ (value & 0x80 ? 0x1D5 : 0);
      remainders[byte] = value;
    }
    return remainders;
  }();
  require(rows.ndim() == 2, "expected rows of bytes");
  const std::size_t length = rows.shape(1);
  std::vector<std::uint8_t> sums(rows.shape(0));
  for (std::size_t row = 0; row < sums.size(); ++row) {
    const std::uint8_t* bytes = rows.data() + row * length;
    std::uint8_t sum = 0;
    for (std::size_t i = 0; i < length; ++i) sum = table[sum ^ bytes[i]];
    sums[row] = sum;
  }
  return array_of(sums);
}

Array<Symbol> shape(PulseShaper& shaper, const Array<Symbol>& symbols) {
  Array<Symbol> samples(symbols.size() * shaper.samples_per_symbol());
  Symbol* out = samples.mutable_data();
  const py::gil_scoped_release release;
  shaper.shape(symbols.data(), symbols.size(), out);
  return samples;
}

Array<double> power_spectrum(Periodogram& periodogram, const Array<Symbol>& samples) {
  std::vector<double> powers;
  {
    const py::gil_scoped_release release;
    powers = periodogram.of(samples.data(), samples.size());
  }
  return array_of(powers);
}

/// Returns all that a demodulator can pull once it has these samples.
template <class Item, class Demodulator>
std::vector<Item> pull_all(Demodulator& demodulator, const Array<Symbol>& samples, bool last) {
  const py::gil_scoped_release release;
  demodulator.stream().push(samples.data(), samples.size());
  if (last) demodulator.stream().finish();
  std::vector<Item> items;
  while (auto item = demodulator.pull()) items.push_back(std::move(*item));
  return items;
}

/// Each frame is the fields of dvbs2::Demodulator::Frame, in their order.
py::list push_frames(dvbs2::Demodulator& demodulator, const Array<Symbol>& samples, bool last) {
  py::list found;
  for (const auto& frame : pull_all<dvbs2::Demodulator::Frame>(demodulator, samples, last)) {
    found.append(py::make_tuple(frame.pls.value, frame.start, frame.end, frame.snr, frame.acquired,
                                array_of(frame.data), array_of(frame.cells)));
  }
  return found;
}

py::list push_stretches(QpskDemodulator& demodulator, const Array<Symbol>& samples, bool last) {
  py::list found;
  for (const auto& stretch : pull_all<QpskDemodulator::Stretch>(demodulator, samples, last))
    found.append(py::make_tuple(array_of(stretch.symbols), stretch.locked, stretch.snr));
  return found;
}

/// `modcods` returns the scheme and the threshold for a signalling value.
auto make_demodulator(const PulsedCarrier& carrier,
                      std::function<std::pair<SchemePtr, float>(unsigned)> modcods,
                      const Array<Symbol>& scrambler) {
  const auto source = [modcods](unsigned pls) {
    const auto [scheme, threshold_db] = modcods(pls);
    return dvbs2::Modcod{std::dynamic_pointer_cast<MultilevelScheme>(scheme), threshold_db};
  };
  return std::make_unique<dvbs2::Demodulator>(carrier, source, to_vector(scrambler));
}

}  // namespace

void bind_satellite(py::module_& module) {
  module.def("dvbs2_frames", &make_frames);
  module.def("dvbs2_frame_symbols", [](unsigned pls) { return known_pls(pls).length(); });
  module.def("dvbs2_crc8", &crc8_of_rows);
  py::class_<PulseShaper>(module, "PulseShaper")
      .def(py::init<std::vector<float>, std::size_t>())
      .def("shape", &shape)
      .def("tail", [](const PulseShaper& shaper) { return array_of(shaper.tail()); });
  py::class_<Periodogram>(module, "Periodogram")
      .def(py::init<std::size_t>())
      .def("of", &power_spectrum);
  py::class_<PulsedCarrier>(module, "PulsedCarrier")
      .def(py::init([](double symbol_rate, double centre, double roll_off,
                       const Array<float>& pulse, std::size_t phases) {
        return PulsedCarrier{symbol_rate, centre, roll_off, to_vector(pulse), phases};
      }));
  py::class_<SymbolStream>(module, "SymbolStream")
      .def_property_readonly("centre", &SymbolStream::centre)
      .def_property_readonly("symbol_rate", &SymbolStream::symbol_rate)
      .def_property_readonly("inverted", &SymbolStream::inverted);
  py::class_<dvbs2::Demodulator>(module, "Dvbs2Demodulator")
      .def(py::init(&make_demodulator))
      .def_property_readonly("stream", &dvbs2::Demodulator::stream)
      .def("push", &push_frames);
  py::class_<QpskDemodulator>(module, "QpskDemodulator")
      .def(py::init<PulsedCarrier>())
      .def_property_readonly("stream", &QpskDemodulator::stream)
      .def("push", &push_stretches);
}

}  // namespace mlcm::bindings
