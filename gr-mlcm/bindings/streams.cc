// The parts of a PHY that touch every sample, as objects that take a stream piece by piece.
// Each is for one thread at a time, and lets go of the GIL while it works.
#include "core.h"
#include "mlcm/scheme.h"
#include "phy/am/carrier_lock.h"
#include "phy/burst/burst_demodulator.h"
#include "phy/continuous/framing.h"
#include "phy/continuous/waveform.h"
#include "phy/dsp/fir_filter.h"

namespace mlcm::bindings {
namespace {

/// Takes the bits of whole frames, one frame after the other.
Array<Symbol> encode(Encoder& encoder, const Array<Bit>& bits) {
  const std::size_t frames = bits.size() / encoder.scheme().info_bits();
  Array<Symbol> symbols(frames * encoder.scheme().symbols());
  Symbol* out = symbols.mutable_data();
  const py::gil_scoped_release release;
  encoder.encode(bits.data(), frames, out);
  return symbols;
}

class FramedModulator {
 public:
  FramedModulator(WaveformPtr waveform, Framing framing)
      : waveform_(std::move(waveform)),
        framing_(std::move(framing)),
        modulator_(waveform_->modulator()),
        cells_(framing_.cells()) {
    require(framing_.cells() == framing_.modem_frames() * waveform_->cells(),
            "the framing is for another waveform");
  }

  /// Takes the symbols of one group of frames.
  Array<Symbol> modulate(const Array<Symbol>& symbols) {
    require(std::size_t(symbols.size()) == framing_.symbols(), "expected one group's symbols");
    Array<Symbol> samples(framing_.modem_frames() * waveform_->frame_samples());
    Symbol* out = samples.mutable_data();
    const py::gil_scoped_release release;
    framing_.fill(symbols.data(), cells_.data());
    for (std::size_t i = 0; i < framing_.modem_frames(); ++i, out += waveform_->frame_samples())
      modulator_->modulate(&cells_[i * waveform_->cells()], i == 0, out);
    return samples;
  }

  Array<Symbol> tail() const { return array_of(modulator_->tail()); }

 private:
  const WaveformPtr waveform_;
  const Framing framing_;
  const std::unique_ptr<Modulator> modulator_;
  std::vector<Symbol> cells_;
};

class FrameDemodulator {
 public:
  explicit FrameDemodulator(WaveformPtr waveform)
      : waveform_(std::move(waveform)), demodulator_(waveform_->demodulator()) {}

  /// Returns the fields of Python's ModemFrame for each frame that these samples complete.
  py::list push(const Array<Symbol>& samples, bool last) {
    const std::size_t size = waveform_->cells();
    std::vector<ModemFrame> frames;
    {
      const py::gil_scoped_release release;
      demodulator_->push(samples.data(), samples.size());
      if (last) demodulator_->finish();
      for (std::size_t used = 0;; used += size) {
        cells_.resize(std::max(cells_.size(), used + size));
        weights_.resize(cells_.size());
        const auto frame = demodulator_->pull(&cells_[used], &weights_[used]);
        if (!frame) break;
        frames.push_back(*frame);
      }
    }
    py::list found;
    for (const ModemFrame& frame : frames) {
      const std::size_t first = found.size() * size;
      found.append(py::make_tuple(Array<Symbol>(size, &cells_[first]),
                                  Array<float>(size, &weights_[first]), frame.position, frame.snr,
                                  frame.frequency, frame.clock_error, frame.locked, frame.acquired,
                                  frame.start));
    }
    return found;
  }

 private:
  const WaveformPtr waveform_;
  const std::unique_ptr<Demodulator> demodulator_;
  std::vector<Symbol> cells_;
  std::vector<float> weights_;
};

class GuardedBurstModulator {
 public:
  explicit GuardedBurstModulator(BurstFormatPtr format) : format_(format), modulator_(format) {}

  /// Returns a burst, and the silence that ends it.
  Array<Symbol> modulate(std::size_t scheme, const Array<Symbol>& cells) {
    const BurstHeader header{scheme, static_cast<std::size_t>(cells.size())};
    Array<Symbol> samples(format_->period(header.cells));
    Symbol* out = samples.mutable_data();
    const py::gil_scoped_release release;
    modulator_.modulate(header, cells.data(), out);
    std::fill(out + format_->samples(header.cells), out + format_->period(header.cells), 0);
    return samples;
  }

 private:
  const BurstFormatPtr format_;
  BurstModulator modulator_;
};

/// Returns the fields of Python's Burst for each burst that these samples complete.
py::list push_bursts(BurstDemodulator& demodulator, const Array<Symbol>& samples, bool last) {
  std::vector<Burst> bursts;
  {
    const py::gil_scoped_release release;
    demodulator.push(samples.data(), samples.size());
    if (last) demodulator.finish();
    while (const Burst* burst = demodulator.pull()) bursts.push_back(*burst);
  }
  py::list found;
  for (const Burst& burst : bursts) {
    found.append(py::make_tuple(array_of(burst.cells), array_of(burst.weights), burst.position,
                                burst.snr, burst.cfo, burst.header.scheme));
  }
  return found;
}

/// Returns the samples with the AM carrier at 0 Hz and phase 0, and the carrier's modulation.
auto push_to_lock(CarrierLock& lock, const Array<Symbol>& samples, bool last) {
  // The lock holds back up to two blocks.
  const std::size_t room = samples.size() + 3 * CarrierLock::kBlock;
  Array<Symbol> locked(room);
  Array<float> programme(room);
  Symbol* locked_out = locked.mutable_data();
  float* programme_out = programme.mutable_data();
  std::size_t made = 0;
  {
    const py::gil_scoped_release release;
    lock.push(samples.data(), samples.size());
    if (last) lock.finish();
    while (const std::size_t count = lock.pull(locked_out + made, programme_out + made))
      made += count;
  }
  return std::pair(Array<Symbol>(made, locked_out, locked),
                   Array<float>(made, programme_out, programme));
}

Array<float> run_filter(FirFilter& filter, const Array<float>& input) {
  const float* output = nullptr;
  {
    const py::gil_scoped_release release;
    output = filter.run(input.data(), input.size());
  }
  return Array<float>(input.size(), output);
}

}  // namespace

void bind_streams(py::module_& module) {
  py::class_<Encoder>(module, "Encoder").def(py::init<SchemePtr>()).def("encode", &encode);
  py::class_<FramedModulator>(module, "Modulator")
      .def(py::init<WaveformPtr, Framing>())
      .def("modulate", &FramedModulator::modulate)
      .def("tail", &FramedModulator::tail);
  py::class_<FrameDemodulator>(module, "Demodulator")
      .def(py::init<WaveformPtr>())
      .def("push", &FrameDemodulator::push);
  py::class_<GuardedBurstModulator>(module, "BurstModulator")
      .def(py::init<BurstFormatPtr>())
      .def("modulate", &GuardedBurstModulator::modulate);
  py::class_<BurstDemodulator>(module, "BurstDemodulator")
      .def(py::init<BurstFormatPtr>())
      .def("push", &push_bursts)
      .def("limit_snr", &BurstDemodulator::limit_snr)
      .def_property_readonly("busy", &BurstDemodulator::busy);
  py::class_<CarrierLock>(module, "CarrierLock")
      .def(py::init<double, double, double>())
      .def("push", &push_to_lock)
      .def("frequency", &CarrierLock::frequency)
      .def("carrier_missing", &CarrierLock::carrier_missing);
  py::class_<FirFilter>(module, "FirFilter")
      .def(py::init<std::vector<float>, std::size_t>())
      .def("run", &run_filter);
}

}  // namespace mlcm::bindings
