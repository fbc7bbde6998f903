#pragma once

#include <any>

namespace fieldtap::measure::inline statistics {

// What only one kind of bus counts. That bus's folder names the type, which needs `+=` and `==`.
class OwnStats {
 public:
  template <typename Stats>
  Stats& as() {
    if (auto* const stats = std::any_cast<Stats>(&value_)) [[likely]]
      return *stats;
    add_ = [](OwnStats& into, const OwnStats& from) { into.as<Stats>() += from.as<Stats>(); };
    equal_ = [](const OwnStats& a, const OwnStats& b) { return a.as<Stats>() == b.as<Stats>(); };
    return value_.emplace<Stats>();
  }
  template <typename Stats>
  const Stats& as() const {
    static const Stats none{};
    const auto* const stats = std::any_cast<Stats>(&value_);
    return stats != nullptr ? *stats : none;
  }

  OwnStats& operator+=(const OwnStats& other) {
    if (other.add_ != nullptr) other.add_(*this, other);
    return *this;
  }
  bool operator==(const OwnStats& other) const {
    const auto equal = equal_ != nullptr ? equal_ : other.equal_;
    return equal == nullptr || equal(*this, other);
  }

 private:
  std::any value_;
  void (*add_)(OwnStats&, const OwnStats&) = nullptr;
  bool (*equal_)(const OwnStats&, const OwnStats&) = nullptr;
};

}  // namespace fieldtap::measure::inline statistics
