#pragma once

#include <unistd.h>

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace mlcm {

/// Runs one task on several threads at once. The caller's thread is number 0.
class ThreadPool {
 public:
  using Task = std::function<void(std::size_t thread)>;

  explicit ThreadPool(std::size_t threads);
  ~ThreadPool();

  /// Returns when every thread is done, and throws what any of them threw.
  void run(const Task& task);

  /// Says whether this is a copy that fork() made, whose threads stayed behind in the parent.
  bool forked() const { return getpid() != process_; }

 private:
  void serve(std::size_t thread);
  void attempt(const Task& task, std::size_t thread);
  void stop();

  const pid_t process_ = getpid();
  std::mutex mutex_;
  std::condition_variable changed_;
  const Task* task_ = nullptr;
  std::size_t round_ = 0, busy_ = 0;
  bool stopping_ = false;
  std::exception_ptr failure_;
  std::vector<std::thread> helpers_;
};

}  // namespace mlcm
