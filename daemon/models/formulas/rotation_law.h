#pragma once

#include <span>
#include <vector>

#include "daemon/models/queueing/prediction.h"
#include "daemon/models/scenario/scenario.h"

// What Hong's two models share. Times are in seconds.
namespace fieldtap::models::inline formulas {

// Queues that the formulas treat as alike.
struct QueueClass {
  int priority = 0;
  int count = 0;       // N
  double rate = 0;     // λ, of each
  double service = 0;  // L
  double timer = 0;
};

// The queues of one station and priority, which take one turn a visit between them.
struct ClassMember {
  std::size_t station = 0;
  QueueClass own;
  std::size_t index = 0;  // of its class
  std::vector<const Queue*> queues;
};

struct QueueClasses {
  std::vector<QueueClass> classes;
  std::vector<ClassMember> members;
  std::vector<std::string> departures;  // from the models' assumptions, as sentences
};

QueueClasses classify(const Scenario& scenario);

// R / (1 - G), but with no queue sending more than one message a rotation.
double mean_rotation(double idle, std::span<const QueueClass> classes);

// The distribution of a rotation.
class RotationLaw {
 public:
  struct Atom {
    double time;
    double chance;
  };

  // `base` + the sum of service × Binomial(count, chance) over the classes. Exact while that has
  // few terms, and on a grid beyond.
  RotationLaw(double base, std::span<const QueueClass> classes, std::span<const double> chances);
  // `first` with the chance `share`, else `second`.
  RotationLaw(const RotationLaw& first, double share, const RotationLaw& second);

  // E[C^power; C > limit].
  double moment(int power, double limit = 0) const;
  double at_most(double limit) const;
  double below(double limit) const;
  std::span<const Atom> atoms() const { return atoms_; }
  Estimate estimate() const;

 private:
  std::vector<Atom> atoms_;
};

// A formula's result for one member. Without `wait` it is unstable.
struct MemberResult {
  const ClassMember* member = nullptr;
  std::optional<Estimate> wait;
  std::function<double(double)> wait_exceeds;  // where the model gives the distribution
};

// Fills in the stations, and the priorities pooled over them.
void add_results(Prediction& prediction, const Scenario& scenario,
                 std::span<const MemberResult> results);

}  // namespace fieldtap::models::inline formulas
