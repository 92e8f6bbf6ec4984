// The sums over trees of spline.stan, with their gradients written out.

#include "lanes.hpp"

namespace crownlink {

// As ../packing.py writes it. A block is: its number of intervals; 1 in each lane that holds a
// tree; and for each interval its outcome, the logarithm of its length, and its `terms`.
class Block {
 public:
  Block(const Stored* start, int terms) : start_(start), lines_(2 + terms) {}
  int intervals() const { return static_cast<int>(start_[0][0]); }
  const Stored& present() const { return start_[1]; }
  const Stored& outcome(int j) const { return start_[2 + j * lines_]; }
  const Stored& log_years(int j) const { return start_[3 + j * lines_]; }
  const Stored* terms(int j) const { return start_ + 4 + j * lines_; }
  const Stored* end() const { return start_ + 2 + intervals() * lines_; }

 private:
  const Stored* start_;
  int lines_;
};

// An intercept, plus the first `count - 1` of `terms` times their coefficients.
INLINE void predict(const Stored* terms, const double* coefficients, int count, Lanes& out) {
  const double intercept = coefficients[0];
  EACH_LANE out[i] = intercept;
  for (int k = 1; k < count; ++k) {
    const double coefficient = coefficients[k];
    const Stored& term = terms[k - 1];
    EACH_LANE out[i] += coefficient * term[i];
  }
}

// Passes the derivative by what `predict` gave on to its coefficients.
INLINE void pass_back(const Stored* terms, const Lanes& by_prediction, int count, Lanes* sums) {
  EACH_LANE sums[0][i] += by_prediction[i];
  for (int k = 1; k < count; ++k) {
    const Stored& term = terms[k - 1];
    Lanes& by_coefficient = sums[k];
    EACH_LANE by_coefficient[i] += by_prediction[i] * term[i];
  }
}

// `inputs` and `gradient` hold, in turn: the median's `slopes` coefficients; the log scale's and
// the skew's `knots` each; the power of an interval's length; omega; and w, row by row.
INLINE double growth_sum(const double* inputs, int slopes, int knots, int most_intervals,
                         double* gradient) {
  struct Work {
    Lanes precision, skew, z, near, steepness, u, by_u;
  };
  static std::vector<Work> work;
  static std::vector<Lanes> sums;
  const int at_skew = slopes + knots, at_power = at_skew + knots, at_w = at_power + 2;
  work.resize(most_intervals);
  sums.assign(at_w + most_intervals * most_intervals, Lanes{});
  const double power = inputs[at_power], omega = inputs[at_power + 1], *w = inputs + at_w;
  const double narrowness = 1 / omega;

  Lanes log_scales{}, pulls{};
  double log_steepness = 0, log_misfit = 0;
  for (const Stored *next = trees().data(), *end = next + trees().size(); next < end;) {
    const Block block(next, slopes - 1);
    const Stored& present = block.present();
    next = block.end();
    for (int j = 0; j < block.intervals(); ++j) {
      const Stored &growth = block.outcome(j), &log_years = block.log_years(j);
      Work& now = work[j];
      Lanes median, log_scale, lean, e{}, misfit, by_e;
      predict(block.terms(j), inputs, slopes, median);
      predict(block.terms(j), inputs + slopes, knots, log_scale);
      predict(block.terms(j), inputs + at_skew, knots, lean);
      EACH_LANE {
        log_scale[i] += power * log_years[i];
        log_scales[i] += log_scale[i] * present[i];
        now.precision[i] = quick_exp(-log_scale[i]) * present[i];
      }
      EACH_LANE {
        const double z = (growth[i] - median[i]) * now.precision[i];
        const double skew = lean[i] / (1 + std::fabs(lean[i])), near = 1 / (1 + std::fabs(z));
        now.z[i] = z, now.skew[i] = skew, now.near[i] = near, now.by_u[i] = 0;
        now.u[i] = z - skew * z * z * near;
        now.steepness[i] = 1 - skew * z * (1 + near) * near;
      }
      for (int k = 0; k <= j; ++k) {
        const double weight = w[j * most_intervals + k];
        const Lanes& u = work[k].u;
        EACH_LANE e[i] += weight * u[i];
      }
      EACH_LANE {
        misfit[i] = 1 + narrowness * e[i] * e[i];
        by_e[i] = -(1 + narrowness) * e[i] / misfit[i];
        pulls[i] -= by_e[i] * e[i];
      }
      log_steepness += sum_of_logs(now.steepness);
      log_misfit += sum_of_logs(misfit);
      for (int k = 0; k <= j; ++k) {
        const double weight = w[j * most_intervals + k];
        Work& then = work[k];
        Lanes& by_weight = sums[at_w + j * most_intervals + k];
        EACH_LANE then.by_u[i] += weight * by_e[i], by_weight[i] += by_e[i] * then.u[i];
      }
    }

    for (int j = 0; j < block.intervals(); ++j) {
      const Stored& log_years = block.log_years(j);
      const Work& now = work[j];
      Lanes by_median, by_log_scale, by_lean, &by_power = sums[at_power];
      EACH_LANE {
        const double z = now.z[i], near = now.near[i], flatness = 1 / now.steepness[i];
        const double by_z =
            now.by_u[i] * now.steepness[i] - 2 * now.skew[i] * near * near * near * flatness;
        const double by_skew = -z * near * (now.by_u[i] * z + (1 + near) * flatness);
        const double room = 1 - std::fabs(now.skew[i]);
        by_median[i] = -by_z * now.precision[i];
        by_log_scale[i] = -by_z * z - present[i];
        by_lean[i] = by_skew * room * room;
        by_power[i] += by_log_scale[i] * log_years[i];
      }
      pass_back(block.terms(j), by_median, slopes, sums.data());
      pass_back(block.terms(j), by_log_scale, knots, sums.data() + slopes);
      pass_back(block.terms(j), by_lean, knots, sums.data() + at_skew);
    }
  }
  for (size_t k = 0; k < sums.size(); ++k) gradient[k] = sum(sums[k]);
  gradient[at_power + 1] = (narrowness * sum(pulls) - log_misfit) / 2;
  return log_steepness - sum(log_scales) - (omega + 1) / 2 * log_misfit;
}

// `inputs` are the log hazard's coefficients. An outcome is 1 for a tree that fell, and else 0.
INLINE double hazard_sum(const double* inputs, int slopes, double* gradient) {
  static std::vector<Lanes> sums;
  sums.assign(slopes, Lanes{});
  Lanes survived{};
  double log_chances = 0;
  for (const Stored *next = trees().data(), *end = next + trees().size(); next < end;) {
    const Block block(next, slopes - 1);
    next = block.end();
    for (int j = 0; j < block.intervals(); ++j) {
      const Stored &present = block.present(), &fell = block.outcome(j);
      const Stored& log_years = block.log_years(j);
      Lanes log_hazard, exposure, chance, by_log_hazard;
      predict(block.terms(j), inputs, slopes, log_hazard);
      EACH_LANE exposure[i] = quick_exp(log_hazard[i] + log_years[i]) * present[i];
      EACH_LANE {
        const double staying = quick_exp(-exposure[i]) * fell[i];
        const double endured = exposure[i] * (1 - fell[i]);
        chance[i] = 1 - staying;
        survived[i] += endured;
        by_log_hazard[i] = exposure[i] * staying / chance[i] - endured;
      }
      log_chances += sum_of_logs(chance);
      pass_back(block.terms(j), by_log_hazard, slopes, sums.data());
    }
  }
  for (int k = 0; k < slopes; ++k) gradient[k] = sum(sums[k]);
  return log_chances - sum(survived);
}

}  // namespace crownlink

template <typename Inputs>
stan::return_type_t<Inputs> growth_log_density(const Inputs& given, int slopes, int knots,
                                               int intervals, std::ostream*) {
  const Eigen::Matrix<stan::return_type_t<Inputs>, -1, 1> inputs = given;
  const Eigen::VectorXd values = stan::math::value_of(inputs);
  std::vector<double> gradient(inputs.size());
  const double total = crownlink::at_best_speed<crownlink::growth_sum>(
      values.data(), slopes, knots, intervals, gradient.data());
  return crownlink::with_gradient(total, inputs, gradient);
}

template <typename Inputs>
stan::return_type_t<Inputs> hazard_log_mass(const Inputs& given, std::ostream*) {
  const Eigen::Matrix<stan::return_type_t<Inputs>, -1, 1> inputs = given;
  const Eigen::VectorXd values = stan::math::value_of(inputs);
  std::vector<double> gradient(inputs.size());
  const double total = crownlink::at_best_speed<crownlink::hazard_sum>(
      values.data(), inputs.size(), gradient.data());
  return crownlink::with_gradient(total, inputs, gradient);
}

#undef INLINE
#undef EACH_LANE
