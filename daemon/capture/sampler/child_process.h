#pragma once

#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "daemon/base/descriptor.h"

namespace fieldtap::capture::inline sampler {

// Where PATH has the program, if it does.
std::optional<std::string> find_program(const std::string& name);

// A program that runs without a shell, and whose standard input stays open and empty. It is killed
// when this object goes, or the thread that made it does, however that comes about.
class ChildProcess {
 public:
  // The first word is the program's path. Throws UserError.
  explicit ChildProcess(std::vector<std::string> command);
  ~ChildProcess();
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  int output() const { return output_.get(); }
  int errors() const { return errors_.get(); }

  struct Exit {
    int status = 0;
    int signal = 0;  // zero unless one ended it
  };
  // Empty while it runs.
  std::optional<Exit> exit() const;

 private:
  base::Descriptor input_;
  base::Descriptor output_;
  base::Descriptor errors_;
  pid_t id_ = -1;
};

}  // namespace fieldtap::capture::inline sampler
