#include "daemon/capture/live/error_marks.h"

#include <algorithm>

namespace fieldtap::capture::inline live {

Reading ErrorMarks::undo(Bytes marked) {
  const Bytes plain = marked.first(std::min(unmarked_, marked.size()));
  unmarked_ -= plain.size();
  bytes_.assign(plain.begin(), plain.end());
  errors_.clear();
  for (auto at = marked.begin() + std::ssize(plain); at != marked.end();) {
    if (state_ == State::kPlain) {
      const auto mark = std::find(at, marked.end(), 0xFF);
      bytes_.insert(bytes_.end(), at, mark);
      if (mark == marked.end()) break;
      at = mark + 1;
      state_ = State::kAfterFf;
    } else if (state_ == State::kAfterMark) {
      errors_.resize(bytes_.size());
      errors_.push_back(1);
      bytes_.push_back(*at++);
      state_ = State::kPlain;
    } else if (*at == 0) {
      ++at;
      state_ = State::kAfterMark;
    } else {
      if (*at == 0xFF) ++at;
      bytes_.push_back(0xFF);
      state_ = State::kPlain;
    }
  }
  if (!errors_.empty()) errors_.resize(bytes_.size());
  return {.bytes = bytes_, .errors = errors_};
}

}  // namespace fieldtap::capture::inline live
