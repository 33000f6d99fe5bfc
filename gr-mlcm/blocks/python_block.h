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
  /// Lets the Python half use its block without owning it.
  struct Handle {
    std::weak_ptr<gr::basic_block> block;

    // Any thread may call these. They do nothing once the block is gone.
    bool has_listeners(const std::string& port) const;
    void publish(const std::string& port, const pmt::pmt_t& message) const;

    /// Ends the block's wait for input or a message.
    void wake() const;

    /// Returns the block, for calls that it has made to the Python half in its own thread.
    PythonBlock& running() const { return static_cast<PythonBlock&>(*block.lock()); }
  };

  /// The sizes are those of the items on each port. Outputs after the first are optional. An
  /// `eager` block is run even while no input comes.
  PythonBlock(const std::string& name, const std::vector<int>& input_sizes,
              const std::vector<int>& output_sizes, const std::vector<std::string>& message_inputs,
              const std::vector<std::string>& message_outputs, bool eager, pybind11::object runner);
  ~PythonBlock() override;

  Handle handle() { return {weak_from_this()}; }

  /// Lets input wait until `seconds` have passed since the last was handed over, or until the first
  /// port has `items`. A call into Python costs as much as a few hundred samples do.
  void gather(std::size_t items, double seconds) { most_gathered_ = items, patience_ = seconds; }

  /// The offset counts from the first item that the present call of general_work() writes.
  void add_tag(std::size_t port, std::size_t offset, const pmt::pmt_t& key,
               const pmt::pmt_t& value) {
    add_item_tag(port, nitems_written(port) + offset, key, value);
  }

  bool check_topology(int inputs, int outputs) override;
  bool start() override;
  bool stop() override;
  void forecast(int noutput_items, gr_vector_int& required) override;
  int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                   gr_vector_void_star& outputs) override;

 private:
  bool take_inputs();
  bool has_gathered() const;
  bool inputs_ended() const;
  double seconds_left_to_gather() const;
  void hand_over();
  void take_back_output(std::size_t port);

  const bool eager_;
  pybind11::object runner_;
  bool busy_ = false;  ///< the runner has more output for what it was last given
  bool finishing_ = false;
  std::vector<std::string> gathered_;  ///< each input's bytes that the runner has not had yet
  std::size_t most_gathered_ = 0;
  double patience_ = 0, last_call_ended_ = 0;
  RunDetector runs_;
};

}  // namespace mlcm::blocks
