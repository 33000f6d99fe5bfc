#pragma once

#include <gnuradio/block.h>
#include <pybind11/pybind11.h>

#include "scheduler.h"

namespace mlcm::blocks {

/// Runs work that is written in Python, and owns it.
///
/// GNU Radio's own Python blocks are owned by their Python half, and crash a flowgraph that
/// outlives it. This block lives as any C++ block does, so its Python half must not refer to it
/// but through a Handle. flowgraph/python_block.py has the `runner`, which must not throw.
class PythonBlock final : public gr::block {
 public:
  /// Lets the Python half use its block without owning it. It does nothing once that is gone.
  struct Handle {
    std::weak_ptr<gr::basic_block> block;

    bool has_listeners(const std::string& port) const;
    void publish(const std::string& port, const pmt::pmt_t& message) const;

    /// Returns whether the blocks that send it messages have ended.
    bool messages_ended() const;
  };

  /// The sizes are those of the items on each port. An `eager` block is run even while no input
  /// comes.
  PythonBlock(const std::string& name, const std::vector<int>& input_sizes,
              const std::vector<int>& output_sizes, const std::vector<std::string>& message_inputs,
              const std::vector<std::string>& message_outputs, bool eager, pybind11::object runner);
  ~PythonBlock() override;

  /// Puts frame_start on every so many items of the first output. Call it before a run.
  void tag_frames(std::size_t items) { frame_items_ = items; }

  Handle handle() { return {weak_from_this()}; }

  bool start() override;
  bool stop() override;
  void forecast(int noutput_items, gr_vector_int& required) override;
  int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                   gr_vector_void_star& outputs) override;

 private:
  bool any_input_waits() const;
  bool inputs_ended() const;
  void hand_over(const gr_vector_int& available, const gr_vector_const_void_star& inputs);

  void tag_frames_among(std::size_t count);

  const bool eager_;
  pybind11::object runner_;
  bool busy_ = false;  ///< the runner has more output for what it was last given
  bool finishing_ = false;
  std::size_t frame_items_ = 0, until_frame_ = 0;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
