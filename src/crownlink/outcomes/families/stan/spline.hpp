// The sums over trees of spline.stan, with their gradients written out.

#include "lanes.hpp"

namespace crownlink {

// Each tree's part is worked out in single precision, at twice the speed. Its rounding is far below
// the posterior's width, and the log density is summed in double precision.
struct alignas(64) Singles {
  float value[kLanes];
  float& operator[](int i) { return value[i]; }
  float operator[](int i) const { return value[i]; }
};

// As quick_exp, to 7 digits and within e^±30.
INLINE float single_exp(float x) {
  x -= (std::fabs(x - 30) + (x - 30)) / 2;
  x += (std::fabs(x + 30) - (x + 30)) / 2;
  constexpr float kRounder = 0x1.8p23f;
  const float rounded = x * float(M_LOG2E) + kRounder;
  const float r = x - (rounded - kRounder) * float(M_LN2), r2 = r * r;
  const float series = (1 + r) + r2 * ((1.f / 2 + r * (1.f / 6)) +
                                       r2 * ((1.f / 24 + r * (1.f / 120)) + r2 * (1.f / 720)));
  std::uint32_t bits;
  std::memcpy(&bits, &rounded, sizeof bits);
  bits = (bits + 127) << 23;
  float power_of_two;
  std::memcpy(&power_of_two, &bits, sizeof bits);
  return series * power_of_two;
}

// As fitting/sample.py writes it. A block is: its number of intervals; 1 in each lane that holds a
// tree; and for each interval its outcome, the logarithm of its length, and its `terms`.
class Block {
 public:
  Block(const Singles* start, int terms) : start_(start), lines_(2 + terms) {}
  int intervals() const { return static_cast<int>(start_[0][0]); }
  const Singles& present() const { return start_[1]; }
  const Singles& outcome(int j) const { return start_[2 + j * lines_]; }
  const Singles& log_years(int j) const { return start_[3 + j * lines_]; }
  const Singles* terms(int j) const { return start_ + 4 + j * lines_; }
  const Singles* end() const { return start_ + 2 + intervals() * lines_; }

 private:
  const Singles* start_;
  int lines_;
};

// An intercept, plus the first `count - 1` of `terms` times their coefficients.
INLINE void predict(const Singles* terms, const double* coefficients, int count, Singles& out) {
  const float intercept = coefficients[0];
  EACH_LANE out[i] = intercept;
  for (int k = 1; k < count; ++k) {
    const float coefficient = coefficients[k];
    const Singles& term = terms[k - 1];
    EACH_LANE out[i] += coefficient * term[i];
  }
}

// Passes the derivative by what `predict` gave on to its coefficients.
INLINE void pass_back(const Singles* terms, const Singles& by_prediction, int count, Singles* sums) {
  EACH_LANE sums[0][i] += by_prediction[i];
  for (int k = 1; k < count; ++k) {
    const Singles& term = terms[k - 1];
    Singles& by_coefficient = sums[k];
    EACH_LANE by_coefficient[i] += by_prediction[i] * term[i];
  }
}

// `inputs` and `gradient` hold, in turn: the median's `slopes` coefficients; the log scale's and
// the skew's `knots` each; the power of an interval's length; omega; and w, row by row.
template <bool kWithGradient>
INLINE double growth_sum(const double* inputs, int slopes, int knots, int most_intervals,
                         double* gradient) {
  struct Work {
    Singles precision, skew, z, near, steepness, u, by_u;
  };
  static std::vector<Work> work;
  static std::vector<Singles> sums;
  const int at_skew = slopes + knots, at_power = at_skew + knots, at_w = at_power + 2;
  work.resize(most_intervals);
  sums.assign(at_w + most_intervals * most_intervals, Singles{});
  const float power = inputs[at_power];
  const double omega = inputs[at_power + 1], *w = inputs + at_w;
  const float narrowness = 1 / omega;

  Lanes log_scales{}, pulls{};
  double log_steepness = 0, log_misfit = 0;
  const std::vector<Singles>& lines = trees<Singles>();
  for (const Singles* next = lines.data(); next < lines.data() + lines.size();) {
    const Block block(next, slopes - 1);
    const Singles& present = block.present();
    next = block.end();
    for (int j = 0; j < block.intervals(); ++j) {
      const Singles &growth = block.outcome(j), &log_years = block.log_years(j);
      Work& now = work[j];
      Singles median, log_scale, lean, e{}, by_e;
      Lanes misfit;  // in single precision, a large omega would round it to 1
      predict(block.terms(j), inputs, slopes, median);
      predict(block.terms(j), inputs + slopes, knots, log_scale);
      predict(block.terms(j), inputs + at_skew, knots, lean);
      EACH_LANE {
        log_scale[i] += power * log_years[i];
        log_scales[i] += log_scale[i] * present[i];
        now.precision[i] = single_exp(-log_scale[i]) * present[i];
      }
      EACH_LANE {
        const float z = (growth[i] - median[i]) * now.precision[i];
        const float skew = lean[i] / (1 + std::fabs(lean[i])), near = 1 / (1 + std::fabs(z));
        now.z[i] = z, now.skew[i] = skew, now.near[i] = near, now.by_u[i] = 0;
        now.u[i] = z - skew * z * z * near;
        now.steepness[i] = 1 - skew * z * (1 + near) * near;
      }
      for (int k = 0; k <= j; ++k) {
        const float weight = w[j * most_intervals + k];
        const Singles& u = work[k].u;
        EACH_LANE e[i] += weight * u[i];
      }
      EACH_LANE {
        const float excess = narrowness * e[i] * e[i];
        misfit[i] = 1.0 + excess;
        by_e[i] = -(1 + narrowness) * e[i] / (1 + excess);
        pulls[i] -= by_e[i] * e[i];
      }
      log_steepness += sum_of_logs(now.steepness);
      log_misfit += sum_of_logs(misfit);
      for (int k = 0; kWithGradient && k <= j; ++k) {
        const float weight = w[j * most_intervals + k];
        Work& then = work[k];
        Singles& by_weight = sums[at_w + j * most_intervals + k];
        EACH_LANE then.by_u[i] += weight * by_e[i], by_weight[i] += by_e[i] * then.u[i];
      }
    }

    for (int j = 0; kWithGradient && j < block.intervals(); ++j) {
      const Singles& log_years = block.log_years(j);
      const Work& now = work[j];
      Singles by_median, by_log_scale, by_lean, &by_power = sums[at_power];
      EACH_LANE {
        const float z = now.z[i], near = now.near[i], flatness = 1 / now.steepness[i];
        const float by_z =
            now.by_u[i] * now.steepness[i] - 2 * now.skew[i] * near * near * near * flatness;
        const float by_skew = -z * near * (now.by_u[i] * z + (1 + near) * flatness);
        const float room = 1 - std::fabs(now.skew[i]);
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
template <bool kWithGradient>
INLINE double hazard_sum(const double* inputs, int slopes, double* gradient) {
  static std::vector<Singles> sums;
  sums.assign(slopes, Singles{});
  Lanes survived{};
  double log_chances = 0;
  const std::vector<Singles>& lines = trees<Singles>();
  for (const Singles* next = lines.data(); next < lines.data() + lines.size();) {
    const Block block(next, slopes - 1);
    next = block.end();
    for (int j = 0; j < block.intervals(); ++j) {
      const Singles &present = block.present(), &fell = block.outcome(j);
      const Singles& log_years = block.log_years(j);
      Singles log_hazard, by_log_hazard;
      Lanes exposure, chance;  // a small chance needs double precision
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
      if (kWithGradient) pass_back(block.terms(j), by_log_hazard, slopes, sums.data());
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
  constexpr bool kWithGradient = stan::is_var<stan::return_type_t<Inputs>>::value;
  const double total = crownlink::at_best_speed<crownlink::growth_sum<kWithGradient>>(
      values.data(), slopes, knots, intervals, gradient.data());
  return crownlink::with_gradient(total, inputs, gradient);
}

template <typename Inputs>
stan::return_type_t<Inputs> hazard_log_mass(const Inputs& given, std::ostream*) {
  const Eigen::Matrix<stan::return_type_t<Inputs>, -1, 1> inputs = given;
  const Eigen::VectorXd values = stan::math::value_of(inputs);
  std::vector<double> gradient(inputs.size());
  constexpr bool kWithGradient = stan::is_var<stan::return_type_t<Inputs>>::value;
  const double total = crownlink::at_best_speed<crownlink::hazard_sum<kWithGradient>>(
      values.data(), inputs.size(), gradient.data());
  return crownlink::with_gradient(total, inputs, gradient);
}

#undef INLINE
#undef EACH_LANE
