// The sums over trees of growth_fast.stan, with their gradient written out.

#include "lanes.hpp"

namespace crownlink {

enum Family { kSkewT = 1, kSkewNormal, kNormal, kLinear };
enum Setting {
  kAlpha, kLogGamma, kLogTau, kSizePower, kYearsPower, kSlope, kShift, kSkew, kNarrowness, kSettings
};

// Reading the trees takes as long as the arithmetic, so they are kept in single precision.
struct alignas(64) Stored {
  float value[kLanes];
  double operator[](int i) const { return value[i]; }
};

// `curve_input` is the log volume, or the scaled volume for the linear model.
struct Interval {
  Stored curve_input, log_size, log_years, growth, share;
};

// As fitting/sample.py writes it. A block is: its number of intervals; 1 in each lane that holds a
// tree; each covariate; each interval.
class Block {
 public:
  Block(const Stored* start, int covariates) : start_(start), covariates_(covariates) {}
  int intervals() const { return static_cast<int>(start_[0][0]); }
  const Stored& present() const { return start_[1]; }
  const Stored& covariate(int k) const { return start_[2 + k]; }
  const Interval& interval(int j) const {
    return reinterpret_cast<const Interval*>(start_ + 2 + covariates_)[j];
  }
  const Stored* end() const { return start_ + 2 + covariates_ + 5 * intervals(); }

 private:
  const Stored* start_;
  int covariates_;
};

// beta0 + x beta. The linear model's last coefficient belongs to the interval, not the tree.
INLINE void asymptote(const Block& block, const double* level, int covariates, Lanes& out) {
  const double intercept = level[0];
  EACH_LANE out[i] = intercept;
  for (int k = 0; k < covariates; ++k) {
    const double effect = level[1 + k];
    const Stored& x = block.covariate(k);
    EACH_LANE out[i] += effect * x[i];
  }
}

INLINE void curve(int family, const Stored& input, const Lanes& height, double last_level,
                  const double* settings, Lanes& saturation, Lanes& mu) {
  const double alpha = settings[kAlpha], log_gamma = settings[kLogGamma];
  if (family == kLinear) {
    EACH_LANE saturation[i] = 1, mu[i] = height[i] + last_level * input[i];
  } else {
    EACH_LANE saturation[i] = 1 / (1 + quick_exp(alpha * (log_gamma - input[i])));
    EACH_LANE mu[i] = height[i] * saturation[i];
  }
}

// Adds up the misfit of u = slope e + shift, and sets `by_u` to its derivative:
//   skewed t     log(1 + narrowness (u - skew |u|)^2)
//   skew normal  u^2 / 2 - log Phi(skew u)
//   normal       u^2 / 2
INLINE double misfit(int family, const Lanes& e, const Stored& present, const double* settings,
                     Lanes& by_u, Lanes* by_setting) {
  const double slope = settings[kSlope], shift = settings[kShift], skew = settings[kSkew];
  const double narrowness = settings[kNarrowness];
  Lanes term;
  if (family == kSkewT) {
    EACH_LANE {
      const double u = (slope * e[i] + shift) * present[i], bent = u - skew * std::fabs(u);
      term[i] = 1 + narrowness * bent * bent;
      const double pull = bent / term[i], by_bent = 2 * narrowness * pull;
      by_u[i] = by_bent * (1 - skew * std::copysign(1.0, u));
      by_setting[kSkew][i] -= by_bent * std::fabs(u);
      by_setting[kNarrowness][i] += bent * pull;
    }
    return sum_of_logs(term);
  }
  EACH_LANE by_u[i] = (slope * e[i] + shift) * present[i], term[i] = by_u[i] * by_u[i] / 2;
  for (int i = 0; family == kSkewNormal && i < kLanes; ++i) {
    const double u = by_u[i], t = skew * u, s = 1 / (t * t);
    // Far out on the short side erfc underflows, and Mills' ratio takes over.
    const double log_pdf = -t * t / 2 - 0.91893853320467274;
    const double log_cdf = t > -30 ? std::log(std::erfc(-t * M_SQRT1_2) / 2)
                                   : log_pdf + std::log((1 - s * (1 - s * (3 - 15 * s))) / -t);
    const double hazard = present[i] * std::exp(log_pdf - log_cdf);
    term[i] -= present[i] * log_cdf;
    by_u[i] -= skew * hazard;
    by_setting[kSkew][i] -= u * hazard;
  }
  return sum(term);
}

// `gradient` is by level, settings and w, one after another. w is the decorrelation, row by row.
INLINE double misfit_with_gradient(int family, const double* level, int levels,
                                   const double* settings, const double* w, int most_intervals,
                                   double* gradient) {
  struct Work {
    Lanes saturation, mu, precision, z, by_z;
  };
  static std::vector<Work> work;
  static std::vector<Lanes> sums;
  work.resize(most_intervals);
  sums.assign(levels + kSettings + most_intervals * most_intervals, Lanes{});
  Lanes *by_level = sums.data(), *by_setting = by_level + levels, *by_w = by_setting + kSettings;

  const int covariates = levels - 1 - (family == kLinear);
  const double alpha = settings[kAlpha], log_gamma = settings[kLogGamma], slope = settings[kSlope];
  const double log_tau = settings[kLogTau], size_power = settings[kSizePower];
  const double years_power = settings[kYearsPower], one_over_tau = std::exp(-log_tau);
  double total = 0;
  const Stored *next = trees<Stored>().data(), *end = next + trees<Stored>().size();
  while (next < end) {
    const Block block(next, covariates);
    next = block.end();
    for (const char* line = reinterpret_cast<const char*>(next);
         line < reinterpret_cast<const char*>(std::min(next + covariates + 6, end)); line += 64)
      __builtin_prefetch(line);
    Lanes height, by_height, e, by_u;
    EACH_LANE by_height[i] = 0;
    asymptote(block, level, covariates, height);

    for (int j = 0; j < block.intervals(); ++j) {
      const Interval& row = block.interval(j);
      Work& now = work[j];
      curve(family, row.curve_input, height, level[levels - 1], settings, now.saturation, now.mu);
      if (size_power == 0 && years_power == 0) {
        EACH_LANE now.precision[i] = one_over_tau;
      } else {
        EACH_LANE now.precision[i] =
            quick_exp(-log_tau - size_power * row.log_size[i] - years_power * row.log_years[i]);
      }
      EACH_LANE now.z[i] = (row.growth[i] - now.mu[i]) * now.precision[i], now.by_z[i] = e[i] = 0;
      for (int k = 0; k <= j; ++k) {
        const double weight = w[j * most_intervals + k];
        const Lanes& z = work[k].z;
        EACH_LANE e[i] += weight * z[i];
      }
      total += misfit(family, e, block.present(), settings, by_u, by_setting);
      EACH_LANE by_setting[kSlope][i] += by_u[i] * e[i], by_setting[kShift][i] += by_u[i];
      for (int k = 0; k <= j; ++k) {
        const double weight = slope * w[j * most_intervals + k];
        Work& then = work[k];
        Lanes& by_weight = by_w[j * most_intervals + k];
        EACH_LANE then.by_z[i] += weight * by_u[i], by_weight[i] += slope * by_u[i] * then.z[i];
      }
    }

    for (int j = 0; j < block.intervals(); ++j) {
      const Interval& row = block.interval(j);
      const Work& now = work[j];
      EACH_LANE {
        const double by_log_sd = -now.by_z[i] * now.z[i], by_mu = -now.by_z[i] * now.precision[i];
        by_setting[kLogTau][i] += by_log_sd;
        by_setting[kSizePower][i] += by_log_sd * row.log_size[i];
        by_setting[kYearsPower][i] += by_log_sd * row.log_years[i];
        const double by_logit = by_mu * now.mu[i] * (1 - now.saturation[i]);
        by_setting[kAlpha][i] += by_logit * (row.curve_input[i] - log_gamma);
        by_setting[kLogGamma][i] -= by_logit * alpha;
        by_height[i] += by_mu * now.saturation[i];
      }
      if (family == kLinear) {
        EACH_LANE by_level[levels - 1][i] -= now.by_z[i] * now.precision[i] * row.curve_input[i];
      }
    }
    EACH_LANE by_level[0][i] += by_height[i];
    for (int k = 0; k < covariates; ++k) {
      const Stored& x = block.covariate(k);
      Lanes& by_effect = by_level[1 + k];
      EACH_LANE by_effect[i] += by_height[i] * x[i];
    }
  }
  for (size_t k = 0; k < sums.size(); ++k) gradient[k] = sum(sums[k]);
  return total;
}

INLINE double weighted_mean(int family, const double* level, int levels, const double* settings) {
  const int covariates = levels - 1 - (family == kLinear);
  Lanes total{}, height, saturation, mu;
  const Stored *next = trees<Stored>().data(), *end = next + trees<Stored>().size();
  while (next < end) {
    const Block block(next, covariates);
    next = block.end();
    asymptote(block, level, covariates, height);
    for (int j = 0; j < block.intervals(); ++j) {
      const Interval& row = block.interval(j);
      curve(family, row.curve_input, height, level[levels - 1], settings, saturation, mu);
      EACH_LANE total[i] += row.share[i] * mu[i];
    }
  }
  return sum(total);
}

}  // namespace crownlink

template <typename Level, typename Settings, typename Decorrelation>
stan::return_type_t<Level, Settings, Decorrelation> total_misfit(int family, const Level& level,
                                                                 const Settings& settings,
                                                                 const Decorrelation& w,
                                                                 std::ostream*) {
  using Scalar = stan::return_type_t<Level, Settings, Decorrelation>;
  Eigen::Matrix<Scalar, -1, 1> inputs(level.size() + settings.size() + w.size());
  inputs << level, settings, w;
  const Eigen::VectorXd values = stan::math::value_of(inputs);
  std::vector<double> gradient(inputs.size());
  const double* after_level = values.data() + level.size();
  const double total = crownlink::at_best_speed<crownlink::misfit_with_gradient>(
      family, values.data(), level.size(), after_level, after_level + settings.size(),
      std::lround(std::sqrt(w.size())), gradient.data());
  return crownlink::with_gradient(total, inputs, gradient);
}

// The three functions of fitting/warp.py at u, and the log of the first one's slope.
template <typename Scalar, typename Knots, typename Weights>
Eigen::Matrix<Scalar, -1, 1> warp_at(const Scalar& u, const Knots& knots, double width,
                                     const Weights& weights, std::ostream*) {
  const double at = stan::math::value_of(u);
  Eigen::Vector3d value = weights.col(0) + weights.col(1) * at, slope = weights.col(1);
  double bend = 0;
  for (int k = 0; k < knots.size(); ++k) {
    const double step = 1 / (1 + std::exp((knots[k] - at) / width));
    const double steepness = step * (1 - step) / width;
    value += weights.col(2 + k) * step;
    slope += weights.col(2 + k) * steepness;
    bend += weights(0, 2 + k) * steepness * (1 - 2 * step) / width;
  }
  const Scalar away = u - at;  // 0, but it carries the gradient
  Eigen::Matrix<Scalar, -1, 1> out(4);
  for (int i = 0; i < 3; ++i) out[i] = value[i] + slope[i] * away;
  out[3] = std::log(slope[0]) + bend / slope[0] * away;
  return out;
}

inline double average_growth(int family, const Eigen::VectorXd& level,
                             const Eigen::VectorXd& settings, std::ostream*) {
  return crownlink::at_best_speed<crownlink::weighted_mean>(family, level.data(), level.size(),
                                                            settings.data());
}

#undef INLINE
#undef EACH_LANE
